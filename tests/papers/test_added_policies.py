"""`reproduce --policy`."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from reliefzoo.baselines import Rule, as_policy, as_solver, solve
from reliefzoo.baselines.core.builtin import WEIGHTS
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.envs import InputError
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.evaluation import evaluate, reproduce
from reliefzoo.evaluation.recovery.experiments import on_smallest_budget

RUN = Path(__file__).parents[1] / "release/stored/run"  # of dispatch


class StayPut(Rule):
    def decide(self, view):
        return view.positions + 1


def first_legal(observations):
    return {agent: int(seen["action_mask"][1]) for agent, seen in observations.items()}


@pytest.mark.parametrize("policy", [str(RUN), StayPut, first_legal, "paced"])
def test_a_policy_gets_the_curve_that_evaluate_measures(tmp_path, toy, curves, policy):
    without = reproduce("toy", out=tmp_path, jobs=1)
    assert reproduce("toy", out=tmp_path, jobs=1, policies={"mine": policy}) == without
    expected = evaluate("dispatch", {"mine": policy}, episodes=12, seed=0, slots=5, budget=50)[
        "policies"
    ]
    ours = curves(tmp_path / "toy-figure-1.csv")["mine"][1]
    for key in ("mean", "low", "high"):
        assert float(ours[key]) == pytest.approx(expected["mine"]["total_weight"][key])
    for name in ("index.html", "toy-report.md", "toy-figure-1.md", "toy-figure-1.tex"):
        assert "mine" in (tmp_path / name).read_text(encoding="utf-8")


def test_a_policy_named_like_a_papers_curve_changes_no_verdict(tmp_path, toy, curves):
    without = reproduce("toy", out=tmp_path, jobs=1)
    assert reproduce("toy", out=tmp_path, jobs=1, policies={"greedy": "stay"}) == without
    found = curves(tmp_path / "toy-figure-1.csv")
    assert found["greedy"][1]["mean"] != found["greedy (added)"][1]["mean"]


def test_every_table_says_who_is_in_control(tmp_path, toy, curves):
    policies = {"alone": as_policy(RUN, play="simultaneous"), "seer": "offline", "rule": StayPut}
    reproduce("toy", out=tmp_path, jobs=1, quick=True, policies=policies)
    expected = {"greedy": "central", "alone": "decentralised", "seer": "offline", "rule": "central"}
    found = curves(tmp_path / "toy-figure-1.csv")
    assert {name: found[name][0]["control"] for name in expected} == expected
    for file in ("index.html", "toy-report.md", "toy-figure-1.md", "toy-figure-1.tex"):
        rows = re.split(r"\n|<tr", (tmp_path / file).read_text(encoding="utf-8"))
        for name, control in expected.items():
            assert any(re.search(rf"\b{name}\b.*\d.*\W{control}\b", row) for row in rows), file
        explained = re.findall(r"(\w+)(?:`|</code>)? means that", " ".join(rows))
        assert explained == ["central", "decentralised", "offline"], file


def test_a_baseline_that_is_shown_already_is_not_doubled(tmp_path, toy, curves):
    reproduce("toy", out=tmp_path, jobs=1, policies=["greedy", "pretrained"])
    found = curves(tmp_path / "toy-figure-1.csv")
    assert [len(found[name]) for name in ("greedy", "pretrained")] == [2, 2]


def test_the_command_says_which_figures_a_run_could_not_play(cli, tmp_path, toy, curves):
    result = cli("reproduce", "--policy", RUN, "--out", tmp_path, "--jobs", 1, "--json")
    assert result.code == 0
    assert len(json.loads(result.out)) == 2
    assert "could not play other-figure-1" in result.err
    assert str(RUN) not in curves(tmp_path / "other-figure-1.csv")
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert page.count("could not play this figure") == 1
    assert f"{RUN} (observation: features)" in page


def test_one_failed_episode_voids_its_point(tmp_path, toy, curves):
    calls = []

    class Brittle(StayPut):
        def __init__(self, settings, first, rng):
            calls.append(settings.budget)
            assert calls.count(50) != 12, "the last episode"

    with pytest.warns(UserWarning, match=r"(?s)all points of toy-figure-1.*the last episode"):
        reproduce("toy", out=tmp_path, jobs=1, policies=[Brittle])
    played, voided = curves(tmp_path / "toy-figure-1.csv")["Brittle"]
    assert (float(played["mean"]) > 0, voided["mean"]) == (True, "")
    assert __file__ not in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_policy_that_plays_nothing_is_refused_before_the_papers_run(cli, tmp_path, toy):
    result = cli("reproduce", "toy", "--policy", "pacd", "--out", tmp_path)
    assert (result.code, "Did you mean 'paced'" in result.err, toy) == (2, True, [])
    with pytest.raises(InputError, match=r"(?s)none of these figures.*ZeroDivisionError"):
        reproduce("toy", out=tmp_path, jobs=1, policies=[lambda _: 1 / 0])
    assert {job.player.name for job in toy} == {"<lambda>"}
    for options in ([], ["--policy", "paced"]):
        result = cli("reproduce", "toy", "--sample", *options, "--out", tmp_path, "--jobs", 1)
        assert "for networks and models" in result.err


def test_a_file_is_known_by_its_bytes_and_code_is_never_reused(tmp_path, toy):
    def jobs_run(policy, **options):
        toy.clear()
        reproduce("toy", out=tmp_path / "out", jobs=1, policies=[policy], **options)
        return len(toy)

    run = shutil.copytree(RUN, tmp_path / "run")
    jobs_run("stay")
    assert [jobs_run(run), jobs_run(run), jobs_run(RUN)] == [4, 0, 0]
    assert jobs_run(run, play="simultaneous") == 4
    shutil.copy(WEIGHTS / "dispatch_v0.scarce.total_weight.npz", run / "best.npz")
    assert jobs_run(run) == 4
    assert [jobs_run(StayPut), jobs_run(StayPut)] == [4, 4]


def test_a_name_stays_text(tmp_path, toy):
    reproduce("toy", out=tmp_path, jobs=1, policies={"_<script>$\\x{$`": StayPut})
    assert "<script" not in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_policy_that_only_spends_a_budget_gets_the_smallest_that_will_do():
    class Nearest(Rule):
        def decide(self, view):
            costs = np.where(view.cut_off > 0, view.costs[: len(view.cut_off)], np.inf)
            return np.array([costs.argmin() + 1 if costs.min() <= view.budget_left else 0])

    # The shelters take 1, 2 and 4 relays, and hold a third of the people each.
    shelters = [{"at": at, "people": 1} for at in ([600, 0], [-700, 0], [0, 900])]
    instance = {"shelters": shelters, "stations": [[0, 0]], "budget": 1000}
    for ratio, relays in ((0.3, 1), (0.6, 3), (1, 7)):
        config = {"instance": instance, "crews": 1, "target_ratio": ratio}
        scenario = make_scenario("recovery", config)
        (found,) = on_smallest_budget(scenario, resolve(Nearest, scenario), [0])
        assert found.metrics["relays_used"] == relays
    with pytest.raises(InputError, match="stops short of 100%"):
        next(on_smallest_budget(scenario, resolve(lambda _: {"crew_0": 0}, scenario), [0]))


def test_a_users_planner_gets_the_curve_of_the_built_in_one_that_it_calls(tmp_path, toy, curves):
    mine = as_solver(lambda instance: solve("recovery", "pcst-grid", instance).plan)
    reproduce("other", out=tmp_path, jobs=1, policies={"mine": mine, "ours": "pcst-grid"})
    found = curves(tmp_path / "other-figure-1.csv")
    assert [row["mean"] for row in found["mine"]] == [row["mean"] for row in found["ours"]]
    assert found["mine"][0]["control"] == "offline"
