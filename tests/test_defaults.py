"""Scores are of what was asked, intervals count what is independent, and no work is lost."""

import json
import shutil
import tracemalloc
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper

from reliefzoo.baselines import team
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.envs.core import files
from reliefzoo.evaluation import (
    PolicyError,
    benchmark,
    evaluate,
    format_table,
    load_results,
    run,
    sweep,
)
from reliefzoo.evaluation.commands import sweeping
from reliefzoo.evaluation.core.engine import planner

SMALL = {"communities": 6, "stations": 2, "slots": 8}
pytestmark = pytest.mark.usefixtures("few_episodes")
STORED_RUN = Path(__file__).parent / "release/1424228/run"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def played(monkeypatch):
    jobs, do = [], planner._do
    monkeypatch.setattr(planner, "_do", lambda job: jobs.append(job) or do(job))
    return jobs


def worth(weight, slots=1):
    """A map on which `stay` scores `weight` in each slot."""
    station = {"start": 0, "budget": 1}
    return {"communities": [[0, 0]], "stations": [station], "weights": [[weight]] * slots}


def total(results, policy="stay"):
    return results["policies"][policy]["total_weight"]


def stay(observations):
    return dict.fromkeys(observations, 1)


# Statistics.


def test_policies_that_were_given_different_instances_are_not_compared():
    stages = count(1)
    with pytest.raises(InputError, match="'a' and 'b' were given different instances"):
        evaluate("dispatch", dict.fromkeys("ab", "stay"), instances=lambda _: worth(next(stages)))


def test_each_draw_of_a_generator_counts():
    found = total(
        evaluate("dispatch", "stay", instances=lambda r: worth(1 + 99 * (r.random() < 0.1)))
    )
    severe = found["values"].count(100)
    assert 0 < severe < 25
    assert found["mean"] == pytest.approx((100 - severe + 100 * severe) / 100)


def test_each_item_of_a_list_counts_even_if_it_equals_another():
    assert total(evaluate("dispatch", "stay", instances=[worth(1)] * 3 + [worth(9)]))["mean"] == 3


@pytest.mark.parametrize("loss", [0, 1e-12])
def test_the_unit_of_a_list_is_its_item_whatever_is_drawn_on_top(loss):
    # The mean of 1, 2 and 3 has a standard error of 1 / sqrt(3), and t is 4.303 with 2 degrees.
    options = {"observation": "local", "link_loss": loss, "episodes": 61}
    found = total(evaluate("dispatch", "stay", instances=[*map(worth, (1, 2, 3))], **options))
    assert (found["mean"], found["high"] - 2) == pytest.approx((2, 4.303 / 3**0.5), rel=1e-3)


def test_a_policy_that_failed_has_no_mean_and_no_lead():
    def fragile(observations):
        assert next(calls) < 2
        return stay(observations)

    calls = count()
    with pytest.raises(PolicyError):
        evaluate("dispatch", [fragile, "stay"], instances=[*map(worth, (9, 8, 1))], out="out")
    results = load_results("out")
    assert (total(results, "fragile")["values"], total(results)["mean"]) == ([9, 8, None], 6)
    assert total(results, "fragile")["mean"] is results["comparisons"][0]["mean"] is None
    assert "8.5" not in format_table(results)


@pytest.fixture
def seeds():
    """Two finished runs, one that was killed at once, and one that has no weights yet."""
    for seed in range(4):
        folder = shutil.copytree(STORED_RUN, Path(f"runs/seed-{seed}"))
        if seed > 1:
            curve = {"format": 1, "metric": "total_weight", "finished": False, "curve": []}
            (folder / "curve.json").write_text(json.dumps(curve))
    for name in ("best.npz", "latest.npz"):
        (folder / name).unlink()
    return Path("runs")


def test_unfinished_runs_are_left_out_and_named(seeds):
    results = evaluate("dispatch", seeds, episodes=2, **SMALL)
    spread = results["training_seeds"]["runs"]
    assert spread["runs"] == ["runs/seed-0", "runs/seed-1"] == list(results["policies"])
    assert spread["unfinished"] == ["runs/seed-2", "runs/seed-3"]
    assert "runs/seed-3 did not finish training" in format_table(results)
    for seed in range(2):
        shutil.rmtree(seeds / f"seed-{seed}")
    with pytest.raises(InputError, match="No run in runs has finished"):
        evaluate("dispatch", seeds)


def test_the_benchmark_leaves_out_unfinished_runs_too(seeds):
    found = benchmark("dispatch-local", {"it": seeds}, out="out")["tasks"]["dispatch-local"]
    assert found["policies"]["it"]["runs"] == 2
    assert "seed-2 did not finish training" in found["policies"]["it"]["about"]


def test_a_target_is_found_at_an_axis_value_of_null():
    options = {"observation": "local", "episodes": 10, "policies": "paced"}
    blind, seeing = (total(evaluate("dispatch", sight=s, **options), "paced") for s in (0, None))
    found = sweep("dispatch", over={"sight": [0, None]}, target=seeing["mean"], **options)
    assert blind["mean"] < seeing["mean"]
    assert (found["reached"], found["reaches"]) == ({"paced": True}, {"paced": None})
    assert "first at `sight=null`" in found._text()


def test_a_target_is_not_reached_by_the_few_episodes_that_have_a_value():
    def rare(instance, plan):
        return 5 if instance.weights[0][0] == 9 else None

    options = {"instances": [worth(9), worth(1)], "metrics": [rare], "maximise": "rare"}
    found = sweep("dispatch", "stay", over={"budget": [1]}, target=1, **options)
    assert found["reached"] == {"stay": False}


def test_the_default_seeds_are_none_that_a_learner_starts_from():
    results = evaluate("dispatch", "stay", **SMALL)
    assert min(results["seeds"]) > 2**42
    again = evaluate("dispatch", "stay", seed=results["seeds"][0], **SMALL)
    assert again["policies"] == results["policies"]


@pytest.mark.parametrize("items", [1, 3, 7, 11])
def test_episode_k_of_a_list_is_item_k(items):
    listed = [worth(k + 1) for k in range(items)]
    for options in ({}, {"seed": 0}):
        found = total(evaluate("dispatch", "stay", instances=listed, **options))
        assert found["values"] == list(range(1, items + 1))


# What was asked, and what was played.


@pytest.mark.parametrize("command", [evaluate, run])
@pytest.mark.parametrize(
    ("policy", "config", "setting"),
    [
        ("greedy", {"link_loss": 0.5}, "link_loss"),
        ("greedy", {"observation": "raw", "sight": 9}, "sight"),
        ("greedy", {"radio_range": 0}, "radio_range"),
        ("greedy", {"remember": False}, "remember"),
        ("greedy", {"observation": "local", "bandwidth": 4}, "bandwidth"),
        ("offline", {"observation": "local", "sight": 9}, "sight"),
    ],
)
def test_a_setting_that_no_policy_can_feel_is_refused(command, policy, config, setting):
    with pytest.raises(InputError, match=f"{setting} has no effect"):
        command("dispatch", policy, **config)


def test_a_setting_is_taken_if_one_policy_feels_it_or_a_preset_gives_it(played):
    with pytest.raises(InputError, match=r"At link_loss=0\.5: link_loss has no effect"):
        sweep("dispatch", "greedy", over={"link_loss": [0, 0.5]})
    assert played == []
    feeling = evaluate("dispatch", ["greedy", STORED_RUN], link_loss=0.5, episodes=1, **SMALL)
    assert feeling["config"]["link_loss"] == 0.5
    assert evaluate("dispatch", "greedy", preset="drones", episodes=1)["policies"]
    assert evaluate("dispatch-drones-narrow", "greedy", episodes=1)["policies"]


def test_two_metrics_with_one_name_are_refused():
    with pytest.raises(InputError, match="same name"):
        evaluate("dispatch", "stay", metrics=[lambda *_: 1, lambda *_: 2])


def test_a_team_carries_its_members_marks():
    policies = {"alone": STORED_RUN, "team": team({"*_0": "scout", "*": STORED_RUN})}
    found = benchmark("dispatch-local-large", policies, out="out")["tasks"].popitem()[1]["policies"]
    for name in policies:
        assert (found[name]["marks"], found[name]["ranked"]) == (
            ["trained on other settings"],
            False,
        )


def test_pretrained_is_shown_and_not_ranked():
    results = benchmark("local", {"mine": team({"*": "pretrained"})}, out="out")
    assert {"pretrained", "mine"} <= set(results["unranked"]["local"])
    assert not {"pretrained", "mine"} & set(results["tracks"]["local"])


def test_a_wrapper_that_does_nothing_keeps_the_network():
    plain, wrapped = (
        evaluate("dispatch-local", "pretrained", episodes=2, **options)
        for options in ({}, {"wrapper": BaseParallelWrapper})
    )
    assert plain["policies"] == wrapped["policies"]
    for key in ("network", "trained_for_this", "control"):
        assert plain["details"]["pretrained"][key] == wrapped["details"]["pretrained"][key]


@pytest.mark.parametrize("change", [{}, {"bandwidth": 2}, {"link_loss": 0.3}])
def test_a_network_says_that_it_was_trained_for_its_own_case_alone(change):
    found = run("dispatch-drones", "pretrained", **change)
    assert found["network"] == "dispatch_v0.drones.total_weight.npz"
    assert found["trained_for_this"] == (not change)


# Nothing lost.


def test_every_output_keeps_a_second_command_out():
    def intruder(observations):
        for second in seconds:
            with pytest.raises(InputError, match="Another command"):
                second()
        run("dispatch", "stay", out=f"beside-{next(calls)}.json", slots=1)
        return stay(observations)

    calls, options = count(), {"instance": worth(1), "overwrite": True}
    seconds = [
        lambda: evaluate("dispatch", "stay", out="out", **options),
        lambda: sweep("dispatch", "stay", over={"budget": [1]}, out="out", **options),
        lambda: benchmark("tasking-local", out="out"),
    ]
    assert (
        total(evaluate("dispatch", intruder, episodes=1, out="out", **options), "intruder")["mean"]
        == 1
    )
    seconds = [lambda: run("dispatch", "stay", out="one.json", **options)]
    run("dispatch", intruder, out="one.json", **options)
    assert json.loads(Path("one.json").read_text())["policy"] == "intruder"


def test_evaluate_leaves_a_sweeps_jobs_alone(played):
    options = {"episodes": 2, "out": "out", "slots": 3}
    sweep("dispatch", "stay", over={"stations": [2]}, **options)
    evaluate("dispatch", "stay", stations=2, **options)
    played.clear()
    sweep("dispatch", "stay", over={"stations": [2]}, **options)
    assert played == []


@pytest.mark.parametrize("stop", ["killed", "last write"])
def test_resume_reuses_the_jobs_of_a_users_code(played, monkeypatch, stop):
    def mine(observations):
        if stop == "killed" and len(played) == 4 and not resumes:
            raise KeyboardInterrupt
        return stay(observations)

    def swept(**more):
        over = {"budget": [1, 2, 3, 4, 5]}
        return sweep("dispatch", mine, over=over, instance=worth(2), episodes=1, out="out", **more)

    resumes = False
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, ZeroDivisionError)):  # noqa: PT012
        patch.setattr(sweeping, "_write", lambda *_: 1 / 0)
        swept()
    resumes = True
    played.clear()
    assert [total(point, "mine")["mean"] for point in swept(resume=True)["points"]] == [2] * 5
    assert len(played) == (2 if stop == "killed" else 0)
    played.clear()
    swept()
    assert len(played) == 5


def test_resume_needs_a_folder(cli):
    assert "--resume needs the folder" in cli("evaluate", "dispatch", "--resume").err


def test_a_report_survives_a_scanner_that_holds_each_file_for_a_moment(monkeypatch):
    replace, refused = Path.replace, set()

    def held_once(self, target):
        if target not in refused:
            refused.add(target)
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held_once)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    assert evaluate("dispatch", "stay", episodes=1, out="out", **SMALL) == load_results("out")


@pytest.mark.parametrize("axis", ["epsilon", "budget"])
def test_a_sweeps_memory_does_not_grow_with_its_points(axis):
    for number in range(10):
        instance = dispatch_v0.Instance(env="dispatch", **worth(number + 0.5, slots=400))
        instance.save(f"maps/{number}.json")

    def peak(points):
        tracemalloc.start()
        over = {axis: np.linspace(1.1, 2, points)}
        sweep("dispatch", "random", over=over, instances="maps", episodes=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(8) < 1.5 * peak(2)
