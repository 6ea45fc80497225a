"""`sweep`, and the engine that it shares with the other commands."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from reliefzoo.envs import InputError
from reliefzoo.evaluation import PolicyError, evaluate, load_results, sweep
from reliefzoo.evaluation.core.engine import planner

FEW = {"communities": 6, "slots": 8, "episodes": 4}


def untimed(results):
    details = {n: each | {"seconds_per_decision": 0} for n, each in results["details"].items()}
    return {**results, "details": details}


@pytest.fixture
def played(monkeypatch):
    jobs, do = [], planner._do
    monkeypatch.setattr(planner, "_do", lambda job: jobs.append(job) or do(job))
    return jobs


def test_each_point_equals_evaluate_and_every_file_is_written(cli):
    axes = ["--over", "stations=1,3", "--over", "budget=2.5,[9,9,9]"]
    words = ["--policy", "greedy", "--policy", "random", "--episodes", 4, "--set", "slots=8"]
    refused = cli("sweep", "dispatch", *axes, *words, "--out", "out")
    assert (refused.code, "At stations=1, budget=[9, 9, 9]: budget" in refused.err) == (2, True)

    axes[3] = "budget=2.5,20"
    results = json.loads(
        cli("sweep", "dispatch", *axes, *words, "--out", "out", "--jobs", 2, "--json").out
    )
    assert results == load_results("out")
    assert results["over"] == {"stations": [1, 3], "budget": [2.5, 20]}
    table = Path("out/sweep.tex").read_text(encoding="utf-8")
    for point in results["points"]:
        at = point.pop("at")
        alone = evaluate("dispatch", ["greedy", "random"], episodes=4, slots=8, **at)
        assert untimed(point) == untimed(alone)
        assert f"{alone['policies']['greedy']['total_weight']['mean']:.2f} $\\pm$" in table
    suffixes = {path.suffix for path in Path("out").glob("sweep.*")}
    assert suffixes == {".json", ".csv", ".png", ".pdf", ".md", ".tex"}
    assert "budget=2.5" in Path("out/index.html").read_text(encoding="utf-8")


def test_a_target_is_reached_from_below_or_from_above(mine):
    # `stay` serves in each of 8 slots, so it makes 8 moves per station.
    options = {"metrics": {"moves": mine.moves}, **FEW}
    rising = sweep(
        "dispatch", "stay", over={"stations": [1, 2, 3]}, maximise="moves", target=16, **options
    )
    falling = sweep(
        "dispatch", "stay", over={"stations": [3, 2, 1]}, minimise="moves", target=9, **options
    )
    never = sweep("dispatch", "stay", over={"stations": [1]}, maximise="moves", target=9, **options)
    assert [each["reaches"]["stay"] for each in (rising, falling, never)] == [2, 1, None]
    assert "reaches 16 first at `stations=2`" in rising._text()


def test_the_report_says_where_pretrained_takes_another_network():
    changing, steady = (
        sweep("dispatch", "pretrained", over={"stations": each}, episodes=2)
        for each in ([4, 5], [3, 4])
    )
    assert "takes another network" in changing._text()
    assert "takes another network" not in steady._text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {"stations": [2, 0]}}, "At stations=0"),
        ({"over": {"statons": [2]}}, "Did you mean 'stations'"),
        ({"over": {"stations": [2, 2]}}, "only once"),
        ({"over": {"stations": 2}}, "a list of values"),
        ({"over": {"stations": range(10**12)}}, "at most 1,000 points"),
        ({"over": {"slots": [2]}}, "both an axis and a fixed setting"),
        ({"over": {"stations": [2], "budget": [3]}, "target": 1}, "one axis"),
        ({"over": {}}, "one or two axes"),
    ],
)
def test_a_bad_value_is_refused_before_any_point_is_played(played, options, message):
    with pytest.raises(InputError, match=message):
        sweep("dispatch", "greedy", out="out", **options, **FEW)
    assert (played, Path("out").exists()) == ([], False)


def test_an_axis_may_hold_words():
    results = sweep("dispatch", "greedy", over={"preset": ["paper", "scarce"]}, **FEW)
    assert [label.get_text() for label in results.plot().axes[0].get_xticklabels()] == [
        "paper",
        "scarce",
    ]
    frame = results.to_frame()
    assert list(frame.columns[:4]) == ["preset", "policy", "seed", "total_weight"]
    means = [point["policies"]["greedy"]["total_weight"]["mean"] for point in results["points"]]
    assert frame.groupby("preset")["total_weight"].mean().tolist() == pytest.approx(means)


def test_a_failure_voids_its_point_and_keeps_the_rest():
    def alone_only(observations):
        (agent,) = observations
        return {agent: 0}

    with pytest.raises(PolicyError, match="too many values"):
        sweep("dispatch", [alone_only, "stay"], over={"stations": [1, 2]}, out="out", **FEW)
    assert [[*point["policies"]] for point in load_results("out")["points"]] == [
        ["alone_only", "stay"],
        ["stay"],
    ]
    assert "has no score" in Path("out/sweep.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "words",
    [
        ["evaluate", "dispatch", "--episodes", "400"],
        ["sweep", "dispatch", "--over", "stations=2,3", "--episodes", "200"],
        ["benchmark", "dispatch-features", "dispatch-raw"],
    ],
    ids=lambda words: words[0],
)
def test_a_killed_command_resumes(cli, played, words):
    words = [*words, "--policy", "stay", "--policy", "fixed", "--out", "out"]
    with subprocess.Popen([sys.executable, "-m", "reliefzoo.cli", *words]) as process:
        while process.poll() is None and len(list(Path().glob("out/work/[!.]*"))) < 3:
            time.sleep(0.005)
        process.kill()
    finished = {path.stem for path in Path().glob("out/work/[!.]*")}
    assert cli(*words).code == 0
    assert len(played) + len(finished) == 40
    assert finished
    assert finished.isdisjoint(job.key for job in played)


def test_evaluate_leaves_only_its_results():
    Path("out/work").mkdir(parents=True)
    Path("out/work/mine.json").write_text("{}")
    evaluate("dispatch", "stay", out="out", **FEW)
    left = {path.name for path in Path("out").rglob("*.*")}
    assert left == {"results.json", "episodes.csv", "results.png", "mine.json"}


def test_stored_work_is_never_reused_for_code_that_we_cannot_see(mine, played):
    def jobs_run(env="dispatch", policy="stay", **options):
        counts = []
        for _ in range(2):
            played.clear()
            sweep(env, policy, over={"budget": [5]}, episodes=1, out="out", **options)
            counts.append(len(played))
        return counts

    listed = [mine.line(mine.np.random.default_rng(seed)) for seed in range(2)]
    assert jobs_run() == jobs_run(instances=listed[:1]) == jobs_run(instances=listed[1:]) == [1, 0]
    for options in (
        {"policy": "mine:Goes"},
        {"instances": mine.line},
        {"wrapper": mine.PaidToWait},
        {"metrics": [mine.moves]},
        {"env": "recharging:PROBLEM", "policy": "random"},
    ):
        assert jobs_run(**options) == [1, 1], options


def test_an_edit_of_our_own_code_leaves_no_stale_result(monkeypatch, tmp_path):
    file = tmp_path / "rules.py"
    monkeypatch.setattr(sys.modules["reliefzoo.baselines"], "__path__", [str(tmp_path)])
    digests = []
    # The last edit is made while this process runs, which may still hold the code from before it.
    for text, edited in (("a = 1", 0), ("a = 1", 5), ("a = 2", 5), ("a = 2", time.time() - 0.01)):
        file.write_text(text)
        for each in tmp_path.glob("*.py"):
            os.utime(each, (edited, edited))
        digests.append(planner.code_digest())
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3
