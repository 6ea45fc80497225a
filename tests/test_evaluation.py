import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import stats

from reliefzoo.envs import dispatch_v0
from reliefzoo.envs.dispatch.simulator import Simulator
from reliefzoo.evaluation import AuditError, audit, evaluate, format_table, load_results, run
from reliefzoo.evaluation.core.statistics import interquartile_mean, summarise

SHORT = ["--set", "slots=4"]


def idle(observations):
    return dict.fromkeys(observations, 0)


@given(st.lists(st.integers(-99, 99), min_size=2, max_size=30, unique=True), st.integers(0, 3))
def test_intervals_are_students(values, nulls):
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert summarise(values + [None] * nulls) == pytest.approx(
        {"mean": np.mean(values), "low": expected.low, "high": expected.high, "nulls": nulls}
    )


def test_few_values_and_nulls():
    assert summarise([None]) == {"mean": None, "low": None, "high": None, "nulls": 1}
    assert summarise([5, None, 1], [2, 2, None]) == {
        "mean": 3,
        "low": None,
        "high": None,
        "nulls": 2,
    }
    assert interquartile_mean([0, 1, 3, 100]) == 2


def test_episode_k_is_reset_with_seed_k():
    results = evaluate("dispatch", ["stay", "greedy"], episodes=3, seed=10)
    assert results["seeds"] == [10, 11, 12]
    env = dispatch_v0.parallel_env()
    env.reset(seed=12)
    weights, starts = np.array(env.instance().weights), [s.start for s in env.instance().stations]
    stay, greedy = (metrics["total_weight"]["values"] for metrics in results["policies"].values())
    assert stay[2] == pytest.approx(weights[:, starts].sum())

    (comparison,) = results["comparisons"]
    assert (comparison["policy"], comparison["against"]) == ("greedy", "stay")
    assert comparison["low"] == pytest.approx(
        stats.ttest_rel(greedy, stay).confidence_interval().low
    )


def test_the_recorded_config_makes_the_same_results():
    instance = run("dispatch", "stay", slots=3)["instance"]
    for config in ({"preset": "noto", "budget": 50}, {"instance": instance, "budget": 2}):
        results = evaluate("dispatch", "paced", episodes=2, **config)
        again = evaluate(
            "dispatch", "paced", episodes=2, **json.loads(json.dumps(results["config"]))
        )
        assert again["policies"] == results["policies"]


def test_a_wrong_simulator_cannot_pass(monkeypatch):
    monkeypatch.setattr(Simulator, "metrics", lambda self, env: {"total_weight": 999.0})
    with pytest.raises(AuditError, match="seed 0 failed its audit"):
        evaluate("dispatch", "stay", episodes=1, seed=0)


def test_users_callables_are_checked():
    results = evaluate("dispatch", [idle], episodes=2)
    assert results["policies"]["idle"]["total_weight"]["values"] == [0, 0]
    with pytest.raises(ValueError, match="action of station_0"):
        evaluate("dispatch", lambda seen: dict.fromkeys(seen, 99), episodes=1)
    too_far = evaluate(
        "dispatch", lambda seen: dict.fromkeys(seen, 1), episodes=1, budget=0, stations=30
    )
    assert "1160 actions did nothing" in format_table(too_far)  # 29 stations in 40 slots


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_module_in_the_current_folder_is_a_policy(cli, tmp_path, monkeypatch, jobs):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"mine{jobs}.py").write_text(
        "class Once:\n"
        "    def reset(self): self.action = 1\n"
        "    def __call__(self, seen):\n"
        "        print('noise')\n"
        "        action, self.action = self.action, 0\n"
        "        return dict.fromkeys(seen, action)\n"
    )
    name = f"mine{jobs}:Once"
    result = cli(
        "evaluate", "dispatch", "--policy", name, "--episodes", 12, "--jobs", jobs, "--json", *SHORT
    )
    assert json.loads(result.out)["policies"][name]["tasks_served"]["values"] == [1] * 12


def test_results_are_saved_and_not_overwritten_unasked(cli, tmp_path):
    command = ["evaluate", "dispatch", "--episodes", 3, "--out", tmp_path, *SHORT]
    results = json.loads(cli(*command, "--json").out)
    assert load_results(tmp_path) == results
    assert {"random", "primal-dual", "paced"} <= set(results["policies"])
    assert "offline" not in results["policies"]
    assert "numba" in results["versions"]
    assert Image.open(tmp_path / "results.png").width > 500

    assert cli(*command, "--seed", 9).code == 2
    assert load_results(tmp_path) == results
    assert "primal-dual" in cli(*command, "--seed", 9, "--overwrite").out
    assert load_results(tmp_path)["seeds"][0] == 9


def test_a_policys_name_stays_text(tmp_path):
    names = ["=1+1", "[red]x", r"$\bad{$", "避難所"]
    results = evaluate("dispatch", dict.fromkeys(names, idle), episodes=1, slots=2, out=tmp_path)
    assert all(name in format_table(results) for name in names)
    with (tmp_path / "episodes.csv").open(encoding="utf-8-sig") as file:
        assert [row["policy"] for row in csv.DictReader(file)] == ["'=1+1", *names[1:]]


def test_run_then_audit(cli, tmp_path):
    files = [tmp_path / f"episode.{kind}" for kind in ("json", "gif", "png")]
    outs = [word for file in files for word in ("--out", file)]
    printed = cli("run", "dispatch", "--policy", "greedy", "--json", *SHORT, *outs)
    episode = json.loads(files[0].read_text())
    assert json.loads(printed.out) == episode
    assert Image.open(files[1]).n_frames == 5
    assert Image.open(files[2]).format == "PNG"
    assert cli("audit", files[0]).code == 0
    assert run("dispatch", "greedy", instance=files[0])["plan"] == episode["plan"]

    episode["instance"]["stations"][0]["budget"] = 0
    files[0].write_text(json.dumps(episode))
    failed = cli("audit", files[0])
    assert failed.code == 1
    assert "budget: station 0" in failed.out
    assert json.loads(cli("audit", files[0], "--json").out)["passed"] is False


def test_list(cli):
    assert "primal-dual" in cli("list").out
    assert "Chance of a task" in cli("list", "dispatch").out
    listed = json.loads(cli("list", "--json").out)["environments"]["dispatch"]
    assert listed["settings"]["stations"]["default"] == 5
    assert listed["policies"]["offline"]["online"] is False


def test_the_audit_refuses_a_claim_that_it_cannot_check():
    with pytest.raises(ValueError, match="Did you mean 'total_weight'"):
        audit({**run("dispatch", "stay", slots=2), "metrics": {"total_wieght": 9.0}})


def test_an_episode_given_as_the_instance_keeps_its_policys_settings():
    episode = run("operation", "primal-dual+nearest", preset="noto")
    assert run("operation", "primal-dual+nearest", instance=episode)["plan"] == episode["plan"]
    other = run("operation", "primal-dual+nearest", instance=episode, delta=10)
    assert other["plan"] != episode["plan"]


def test_off_is_false_for_a_flag_and_otherwise_unset(cli):
    sets = ["--set", "thin=off", "--set", "outside_coverage=OFF", "--set", "max_targets=off"]
    config = json.loads(cli("run", "recovery", "--policy", "greedy", *sets, "--json").out)["config"]
    assert (config["thin"], config["outside_coverage"], config["max_targets"]) == (
        False,
        False,
        None,
    )


def test_the_table_says_when_a_network_was_trained_for_another_case():
    own, other = (
        evaluate("dispatch", "pretrained", episodes=1, preset=p) for p in ("paper", "noto")
    )
    assert "dispatch_v0.paper" not in format_table(own)
    assert "uses dispatch_v0.varied.total_weight.npz" in format_table(other)


def test_a_bound_without_a_plan_is_not_drawn_and_leaves_no_file(tmp_path):
    with pytest.raises(ValueError, match="no plan to draw"):
        run("relay", "ces", size=3, out=[tmp_path / "a.json", tmp_path / "a.png"])
    assert list(tmp_path.iterdir()) == []


def test_a_policy_class_that_needs_arguments_is_refused():
    with pytest.raises(ValueError, match="needs arguments"):
        run("dispatch", "string:Template")
