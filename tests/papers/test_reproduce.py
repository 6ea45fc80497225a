import json
import re
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from reliefzoo.envs.core.files import locked
from reliefzoo.evaluation import evaluate, reproduce, run
from reliefzoo.evaluation.commands import reproducing
from reliefzoo.evaluation.core.engine import planner
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult
from reliefzoo.evaluation.core.reports.formats import to_latex, to_markdown
from reliefzoo.evaluation.papers import runner
from reliefzoo.evaluation.papers.declarations import all_experiments

FIGURES = {
    "li2017": range(5, 12),
    "guo2009": range(7, 12),
    "dottin2009": range(1, 9),
    "wang2016": range(5, 10),
    "zhong2017": range(6, 10),
}


RELEASED_KEYS = {"paper", "figure", "claim", "stated", "measured", "verdict", "rule"}


def hurried(experiment):
    """With no time for solvers, and with no `pretrained` in most figures."""
    limit = {} if experiment.env == "operation" else {"time_limit": 0.05}
    first, *others = experiment.figures
    figures = [first, *(replace(figure, added_curves=[]) for figure in others)]
    return experiment._replace(config={**experiment.config, **limit}, figures=figures)


def test_every_figure_and_claim_of_the_papers_comes_out(tmp_path, monkeypatch, curves):
    monkeypatch.setattr(runner, "QUICK_EPISODES", 1)
    monkeypatch.setattr(runner, "_QUICK_SOLVER_EPISODES", 1)
    monkeypatch.setattr(reproducing, "all_experiments", lambda: [*map(hurried, all_experiments())])
    claims = reproduce(out=tmp_path, quick=True, jobs=1)
    assert json.loads((tmp_path / "claims.json").read_text(encoding="utf-8")) == claims
    assert len(claims) == sum(len(f.claims) for e in all_experiments() for f in e.figures)
    assert all(claim.keys() > RELEASED_KEYS and claim["section"] for claim in claims)
    # One instance gives no interval, and so no evidence either way.
    assert {claim["verdict"] for claim in claims} == {"inconclusive", "not testable"}
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert not re.search(r"https?://|<script|<link|could not play", page)
    for paper, numbers in FIGURES.items():
        assert any("pretrained" in c for c in curves(tmp_path / f"{paper}-figure-{numbers[0]}.csv"))
        for name in (f"{paper}-figure-{number}" for number in numbers):
            assert f'id="{name}"' in page
            suffixes = {path.suffix for path in tmp_path.glob(f"{name}.*")}
            assert suffixes == {".png", ".pdf", ".csv", ".md", ".tex"}
    assert len({row["scenario"] for row in curves(tmp_path / "guo2009-figure-9.csv")["gico"]}) == 4


def test_a_table_holds_what_evaluate_measures_beside_the_papers_number(tmp_path, toy, curves):
    rises, ends = reproduce("toy", out=tmp_path, jobs=1)
    assert (rises["verdict"], ends["verdict"]) == ("reproduced", "not reproduced")
    found = curves(tmp_path / "toy-figure-1.csv")
    results = evaluate("dispatch", ["greedy", "stay"], episodes=12, seed=0, slots=5, budget=50)[
        "policies"
    ]
    expected = results["greedy"]["total_weight"]
    for key, claimed in (("mean", "measured"), ("low", "low"), ("high", "high")):
        assert float(found["greedy"][1][key]) == pytest.approx(expected[key])
        assert ends[claimed] == pytest.approx(expected[key], rel=1e-3)
    assert [row["paper"] for row in found["greedy"]] == ["", "99"]
    assert float(found["half"][1]["mean"]) == pytest.approx(
        np.mean(results["stay"]["total_weight"]["values"][:4]) / 2
    )
    table = re.sub(" +", " ", (tmp_path / "toy-figure-1.md").read_text(encoding="utf-8"))
    cell = f"{expected['mean']:.1f} ± {expected['high'] - expected['mean']:.1f}"
    assert f"| {cell} | central |\n| greedy, in the paper | | 99 |" in table
    assert "These rows use only the first 4 instances: half." in table
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    order = [page.index(part) for part in ("1 reproduced", "&lt;b&gt;Toy", cell, "It rises.")]
    assert order == sorted(order)


def test_only_the_same_code_and_settings_reuse_work(tmp_path, toy, monkeypatch):
    def jobs_run(**options):
        toy.clear()
        reproduce("toy", out=tmp_path, jobs=1, **options)
        return len(toy)

    assert jobs_run() == 10
    first = (tmp_path / "toy-figure-1.csv").read_text()
    assert jobs_run() == 0
    next((tmp_path / "work").iterdir()).write_text('{"format": 1, "epi')
    assert jobs_run() == 1
    assert not (tmp_path / "earlier-1").exists()

    assert jobs_run(seed=100) == 10
    assert (tmp_path / "earlier-1/toy-figure-1.csv").read_text() == first
    assert jobs_run(instance=run("dispatch", "stay", slots=3)["instance"]) == 10
    assert "given map" in (tmp_path / "toy-figure-1.md").read_text(encoding="utf-8")
    monkeypatch.setattr(planner, "versions", lambda: {"reliefzoo": "9.9"})
    assert jobs_run() == 10


def test_a_killed_run_resumes_and_jobs_change_no_table(tmp_path):
    command = ["reproduce", "wang2016", "--quick", "--jobs", "1", "--out", tmp_path / "killed"]
    with subprocess.Popen([sys.executable, "-m", "reliefzoo.cli", *command]) as process:
        while process.poll() is None and len(list(tmp_path.glob("killed/work/[!.]*"))) < 5:
            time.sleep(0.01)
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("killed/work/[!.]*")}
    assert not (tmp_path / "killed/index.html").exists()
    reproduce("wang2016", out=tmp_path / "killed", quick=True, jobs=1)
    assert finished == {path: path.stat().st_mtime_ns for path in finished} != {}

    reproduce("wang2016", out=tmp_path / "whole", quick=True, jobs=2)
    for name in (f"wang2016-figure-{n}.csv" for n in (5, 6, 7, 8)):  # 9 shows timings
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


def test_what_a_time_limit_cut_short_is_measured_again(tmp_path, toy, monkeypatch):
    with monkeypatch.context() as patch:
        cut_short = EpisodeResult({"total_weight": 0}, timed_out=True)
        patch.setattr(planner, "_do", lambda job: planner._Done([cut_short] * len(job.seeds)))
        reproduce("toy", out=tmp_path, jobs=1)
    assert "time limit" in (tmp_path / "index.html").read_text(encoding="utf-8")
    reproduce("toy", out=tmp_path, jobs=1)
    assert len(toy) == 10


def test_a_second_command_keeps_out_of_the_folder(cli, tmp_path, toy):
    with locked(tmp_path):
        result = cli("reproduce", "--out", tmp_path)
    assert (result.code, "Another command" in result.err, toy) == (2, True, [])


def test_a_released_report_is_kept_whole(tmp_path, toy):
    manifest = {"format": 1, "papers": ["toy"], "quick": False, "seed": 0, "code": "0.1.0"}
    files = {"reproduction.json": json.dumps(manifest), "claims.json": "[]", "toy-figure-1.md": "x"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    reproduce("toy", out=tmp_path, jobs=1)
    assert {path.name: path.read_text() for path in (tmp_path / "earlier-1").iterdir()} == files


def test_cells_stay_text():
    assert to_markdown([["a|b"], ["<b>"]]).split()[1::4] == ["a\\|b", "&lt;b>"]
    assert r"5\% \& \textbackslash{}x & 1 $\pm$ 2 \\" in to_latex(
        [["a", "b"], ["5% & \\x", "1 ± 2"]], ""
    )


def test_zhongs_figure_6_says_that_it_has_outages():
    (zhong,) = (each for each in all_experiments() if each.paper == "zhong2017")
    noted = {figure.number for figure in zhong.figures if "outages" in figure.note}
    assert (
        noted == {figure.number for figure in zhong.figures if any(figure.panels.values())} == {6}
    )
