import csv
import json
import re
import subprocess
import sys
import time

import numpy as np
import pytest

from reliefzoo.evaluation import evaluate, reproduce, run
from reliefzoo.evaluation.core.tables import to_latex, to_markdown
from reliefzoo.evaluation.papers import checks, reproducing, runner
from reliefzoo.evaluation.papers.declarations import (
    Claim,
    Curve,
    Experiment,
    Figure,
    Sweep,
    all_experiments,
)
from reliefzoo.evaluation.papers.measurements import Series, mean_of

FIGURES = {
    "li2017": range(5, 12),
    "guo2009": range(7, 12),
    "dottin2009": range(1, 9),
    "wang2016": range(5, 10),
    "zhong2017": range(6, 10),
}


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_every_figure_and_claim_of_the_papers_comes_out(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "QUICK_EPISODES", 1)
    monkeypatch.setattr(runner, "_QUICK_SOLVER_EPISODES", 1)
    hurried = [e._replace(config={**e.config, "time_limit": 0.05}) for e in all_experiments()]
    hurried = [e._replace(config={}) if e.env == "operation" else e for e in hurried]  # no solver
    monkeypatch.setattr(reproducing, "all_experiments", lambda: hurried)
    claims = reproduce(out=tmp_path, quick=True, jobs=1)
    assert json.loads((tmp_path / "claims.json").read_text(encoding="utf-8")) == claims
    assert len(claims) == sum(len(f.claims) for e in all_experiments() for f in e.figures)
    assert {claim["verdict"] for claim in claims} == set(checks.VERDICTS)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert not re.search(r"https?://|<script|<link", page)
    assert page.index('id="claims"') < page.index('id="figures"')
    for paper, numbers in FIGURES.items():
        for name in (f"{paper}-figure-{number}" for number in numbers):
            assert f'id="{name}"' in page
            assert {path.suffix for path in tmp_path.glob(f"{name}.*")} == {
                ".png",
                ".pdf",
                ".csv",
                ".md",
                ".tex",
            }
    assert len({row["scenario"] for row in rows_of(tmp_path / "guo2009-figure-9.csv")}) == 4


@pytest.fixture
def toy(monkeypatch):
    """One small figure in place of the papers', and a log of the jobs that ran."""
    figure = Figure(
        1,
        "<b>Toy</b>",
        Sweep("Budget", "budget", (5, 50)),
        "total_weight",
        "Total weight",
        [Curve("greedy"), Curve("stay", "half", times=0.5, episodes=4)],
        [Claim("It rises.", "rises", checks.rises("greedy"))],
        map_panels=[""],
    )
    toy = Experiment("toy", "Toy paper", "dispatch", {"slots": 5}, 12, [figure])
    monkeypatch.setattr(reproducing, "all_experiments", lambda: [toy])
    done, do = [], runner._do
    monkeypatch.setattr(runner, "_do", lambda *job: done.append(job) or do(*job))
    return done


def test_a_table_holds_what_evaluate_measures(tmp_path, toy):
    (claim,) = reproduce(out=tmp_path, jobs=1)
    assert claim["verdict"] == "reproduced"
    _, greedy, _, half = rows_of(tmp_path / "toy-figure-1.csv")
    results = evaluate("dispatch", ["greedy", "stay"], episodes=12, slots=5, budget=50)["policies"]
    for key in ("mean", "low", "high"):
        assert float(greedy[key]) == pytest.approx(results["greedy"]["total_weight"][key])
    assert float(half["mean"]) == pytest.approx(
        np.mean(results["stay"]["total_weight"]["values"][:4]) / 2
    )
    assert "half over the first 4" in (tmp_path / "toy-figure-1.md").read_text(encoding="utf-8")
    assert "&lt;b&gt;Toy" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_only_the_same_code_and_settings_reuse_work(tmp_path, toy, monkeypatch):
    def jobs_run(**options):
        toy.clear()
        reproduce(out=tmp_path, jobs=1, **options)
        return len(toy)

    assert jobs_run() == 6
    first = (tmp_path / "toy-figure-1.csv").read_text()
    assert jobs_run() == 0
    next((tmp_path / "work").iterdir()).write_text('{"format": 1, "epi')
    assert jobs_run() == 1
    assert not (tmp_path / "earlier-1").exists()

    assert jobs_run(seed=100) == 6
    assert (tmp_path / "earlier-1/toy-figure-1.csv").read_text() == first
    assert jobs_run(instance=run("dispatch", "stay", slots=3)["instance"]) == 6
    assert "given map" in (tmp_path / "toy-figure-1.md").read_text(encoding="utf-8")
    monkeypatch.setattr(runner, "versions", lambda: {"reliefzoo": "9.9"})
    assert jobs_run() == 6


def test_a_killed_run_resumes_and_jobs_change_no_table(tmp_path):
    command = ["reproduce", "zhong2017", "--quick", "--jobs", "1", "--out", tmp_path / "killed"]
    with subprocess.Popen([sys.executable, "-m", "reliefzoo.cli", *command]) as process:
        while process.poll() is None and len(list(tmp_path.glob("killed/work/[!.]*"))) < 5:
            time.sleep(0.01)
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("killed/work/[!.]*")}
    assert not (tmp_path / "killed/index.html").exists()
    reproduce("zhong2017", out=tmp_path / "killed", quick=True, jobs=1)
    assert finished == {path: path.stat().st_mtime_ns for path in finished} != {}

    reproduce("zhong2017", out=tmp_path / "whole", quick=True, jobs=2)
    for name in (f"zhong2017-figure-{n}.csv" for n in (6, 7, 8)):  # 9 shows timings
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "killed" / name).read_bytes()


def test_refusals(cli, tmp_path):
    assert "Did you mean 'li2017'" in cli("reproduce", "li2018", "--out", tmp_path).err
    run("dispatch", "stay", out=tmp_path / "map.json")
    assert (
        "takes a dispatch map"
        in cli("reproduce", "--out", tmp_path, "--instance", tmp_path / "map.json").err
    )
    (tmp_path / "index.html").write_text("mine")
    assert "not ours" in cli("reproduce", "--out", tmp_path).err
    assert (tmp_path / "index.html").read_text() == "mine"


def curve(*means, noise=0.01):
    values = np.array(means)[:, None] + noise * np.random.default_rng(len(str(means))).normal(
        size=(len(means), 20)
    )
    return Series(np.arange(len(means), dtype=float), values)


PANELS = {
    "": {
        "up": curve(1, 2, 3),
        "just under": curve(0.98, 1.95, 2.9),
        "crossing": curve(0, 1, 3.5),
        "hump": curve(1, 3, 2),
        "bend": curve(1, 3, 3.1),
        "flat": curve(2, 2, 2, noise=0),
    }
}


@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        (checks.about(mean_of("up", 2)), checks.about(mean_of("up"))),  # 3 and 2, against 3.2
        (checks.within(mean_of("up"), 1.9, 2.1), checks.within(mean_of("up"), high=1.9)),
        (checks.above("up", "just under"), checks.above("up", "just under", "crossing")),
        (checks.above("up", "crossing", where=lambda x: x < 2), checks.above("flat", "flat")),
        (checks.rises("up", "bend"), checks.rises("up", "hump")),
        (checks.falls(checks.gap("flat", "up")), checks.falls("flat")),
        (checks.levels_off("bend"), checks.levels_off("up")),
        (checks.steady("flat"), checks.steady("bend")),
        (checks.close_to("just under", "up"), checks.close_to("crossing", "up")),
    ],
)
def test_each_rule_can_pass_and_fail(holds, fails):
    assert holds.apply(PANELS, 3.2).verdict == "reproduced"
    assert fails.apply(PANELS, 3.2).verdict == "not reproduced"
    assert checks.calibrated(holds, "").apply(PANELS, 3.2).verdict == "calibrated"
    assert checks.calibrated(fails, "").apply(PANELS, 3.2).verdict == "not reproduced"


def test_cells_stay_text():
    assert to_markdown([["a|b"], ["<b>"]]) == "| a\\|b |\n| --- |\n| \\<b> |"
    assert r"5\% \& \textbackslash{}x & 1 $\pm$ 2 \\" in to_latex([["5% & \\x", "1 ± 2"]], "")
