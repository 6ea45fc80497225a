"""A user's problem, in plain Python."""

import json
import random
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test

from reliefzoo.baselines import Rule, as_solver
from reliefzoo.envs import Dynamics, InputError, Problem, environment_ids, register
from reliefzoo.envs.core import registry
from reliefzoo.evaluation import (
    Audit,
    AuditError,
    audit,
    check_problem,
    evaluate,
    format_table,
    load_results,
    run,
    sweep,
)


@pytest.fixture
def example():
    import recharging

    return recharging


class Counting(Dynamics):
    """The least that a problem needs. In each of three rounds, action 1 scores a point."""

    agents, actions = ("a", "b"), 2
    rounds = points = 0

    def act(self, agent, action):
        self.points += action

    def end_round(self):
        self.rounds += 1
        return self.rounds == 3

    def observe(self, agent):
        return [self.rounds / 3]

    def metrics(self):
        return {"points": self.points}


COUNTING = Problem("counting", Counting, {"points": "How often agents took action 1."})


def test_rules_an_observation_and_a_metric_are_enough():
    check_problem(COUNTING)
    plan = as_solver(lambda instance: {"actions": [[1, 0], [1, 1], [0, 0]]})
    results = evaluate(
        COUNTING, {"all": lambda seen: dict.fromkeys(seen, 1), "plan": plan}, episodes=2
    )
    assert [each["points"]["mean"] for each in results["policies"].values()] == [6, 3]
    assert "not audited" in format_table(results)
    assert "not audited" in run("counting", "random")._text()
    env = register(COUNTING).parallel_env(reward="individual")
    env.reset()
    assert env.step({"a": 0, "b": 1})[1] == {"a": 0, "b": 1}


def test_what_a_problem_lacks_is_named():
    class Idle(Rule):
        def decide(self, view):
            return [0, 0]

    with pytest.raises(InputError, match="defines no view"):
        evaluate(COUNTING, Idle)
    with pytest.raises(InputError, match="picture="):
        run(COUNTING, "random", out="episode.png")
    with pytest.raises(InputError, match="ends before the episode does"):
        evaluate(COUNTING, as_solver(lambda _: {"actions": [[1, 1]]}))
    with pytest.raises(InputError, match="built-in problem"):
        register(replace(COUNTING, name="dispatch"))


@pytest.mark.filterwarnings("ignore")
def test_a_registered_problem_has_every_interface(example):
    made = register(example.PROBLEM)
    assert "recharging_v0" in environment_ids()
    parallel_api_test(pettingzoo.make("parallel", "reliefzoo/recharging-v0", slots=4), 20)
    api_test(made.env(slots=4), 20)
    check_env(gymnasium.make("reliefzoo/recharging-v0", slots=4).unwrapped, skip_render_check=True)
    batch, single = gymnasium.make_vec("reliefzoo/recharging-v0", 3), made.parallel_env()
    seen = batch.reset(seed=5)[0]["observation"]
    assert np.array_equal(seen[2, 0], single.reset(seed=7)[0]["station_0"]["observation"])


def test_a_batch_plays_listed_instances_of_a_users_problem(example):
    listed = [
        example.Recharging.generate(example.RechargingSettings(slots=n), np.random.default_rng(n))
        for n in (1, 2)
    ]
    batch = register(example.PROBLEM).vector_env(2, instances=listed)
    batch.reset(seed=0)
    assert batch.step(np.zeros((2, 2), int))[2].tolist() == [True, False]


def test_without_refills_the_example_scores_as_dispatch_does(example):
    # The depot lies out of reach, so both simulators have the same rules.
    given = example.Recharging.generate(example.RechargingSettings(), np.random.default_rng(0))
    given["places"][0], given["starts"] = (99, 99), np.array([1, 2])
    stations = [{"start": start, "budget": given["budget"]} for start in (1, 2)]
    same = {"communities": given["places"], "stations": stations, "weights": given["weights"]}
    ours, theirs = (
        run("dispatch", "primal-dual", instance=same),
        run(example.PROBLEM, "primal-dual", instance=given),
    )
    assert theirs["metrics"] == pytest.approx(
        {"total_weight": ours["metrics"]["total_weight"], "refills": 0}
    )


def test_every_command_takes_a_problem_by_its_module(cli, example):
    name = "recharging:PROBLEM"
    assert "left_after" in cli("list", name).out
    assert cli("evaluate", name, "--episodes", 4, "--jobs", 2, "--out", "out").code == 0
    assert (
        cli(
            "run",
            name,
            "--policy",
            "primal-dual",
            "--set",
            "slots=3",
            "--out",
            "e.json",
            "--out",
            "e.gif",
        ).code
        == 0
    )
    results = sweep(name, "primal-dual", over={"budget": [15.0]}, episodes=4, jobs=2)
    assert (
        results["points"][0]["policies"]["primal-dual"]
        == load_results("out")["policies"]["primal-dual"]
    )
    del registry._problems["recharging_v0"]  # as in a later process
    assert "primal-dual" in format_table(load_results("out"))
    assert cli("audit", "e.json").code == 2
    assert cli("audit", "e.json", "--env", name, "--out", "e.png").code == 0
    stored = json.loads(Path("e.json").read_text())
    Path("e.json").write_text(json.dumps(stored | {"env": name}))
    assert "does not name its environment" in cli("audit", "e.json").err  # a file imports no code


def test_the_example_is_short_and_uses_only_public_names(example):
    check_problem(example.PROBLEM, episodes=2)
    source = Path(example.__file__).read_text(encoding="utf-8")
    assert (source.count("\n") <= 200, ".core" in source) == (True, False)


def changed(example, **methods):
    return replace(example.PROBLEM, dynamics=type("Changed", (example.Recharging,), methods))


def test_each_mistake_fails_the_check_by_name(example):
    right = example.Recharging

    def unseeded(settings, rng):
        return right.generate(settings, np.random.default_rng())

    def lucky(self, agent, action):
        right.act(self, agent, action if random.random() < 0.5 else 0)

    def doubled(self):
        return {"total_weight": 2 * self.total_weight, "refills": self.refills}

    for methods, message in (
        ({"legal": Dynamics.legal}, "The mask allows actions that the audit rejects. budget"),
        (
            {"legal": lambda self, agent: right.legal(self, agent)[1:]},
            "mask .* must be 13 booleans",
        ),
        ({"legal": lambda self, agent: ~right.legal(self, agent)}, "mask .* bars action 0"),
        (
            {"observe": lambda self, agent: right.observe(self, agent) * [9, *[1] * 6]},
            "out of range: the feature weight",
        ),
        ({"generate": staticmethod(unseeded)}, "generate uses chance that is not seeded"),
        ({"act": lucky}, "the rules use chance that is not seeded"),
        ({"metrics": doubled}, "compute different metrics: total_weight"),
        ({"end_round": lambda self: None}, "end_round must return True or False"),
        ({"act": lambda *_: 1 / 0}, "(?s)test_problems.py.*ZeroDivisionError"),
    ):
        with pytest.raises(InputError, match=message):
            check_problem(changed(example, **methods), episodes=1)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([[1, 1, 1]] * 3, "round 0 needs 2"),
        ([[1, 2]] * 3, "each from 0 to 1"),
        ([[1, 1]] * 4, "has 4, not 3"),
        ([[1, 1]] * 2, "ends before"),
    ],
)
def test_a_trusting_audit_lets_no_impossible_plan_through(actions, message):
    trusting = replace(COUNTING, audit=lambda _, plan: Audit([], {"points": np.sum(plan.actions)}))
    with pytest.raises(InputError, match=message):
        evaluate(trusting, as_solver(lambda _: {"actions": actions}))
    assert (
        message in audit({"instance": {}, "plan": {"actions": actions}}, env=trusting).violations[0]
    )


def test_the_check_takes_a_users_instances(example):
    def heavy(rng):
        drawn = example.Recharging.generate(example.RechargingSettings(), rng)
        return drawn | {"budget": -1}

    with pytest.raises(InputError, match="audit rejects"):
        check_problem(changed(example, legal=Dynamics.legal), instances=heavy)


def test_a_score_that_the_audit_disputes_is_never_reported(example):
    with pytest.raises(AuditError, match="budget"):
        evaluate(changed(example, legal=Dynamics.legal), "random", episodes=1)


@pytest.mark.parametrize("name", ["dispatch", "tasking"])
def test_our_own_problems_pass_the_check(name):
    check_problem(name, episodes=1)


class Lucky(Counting):
    """It draws from the global generators, and not from the one that it is given."""

    @staticmethod
    def generate(settings, rng):
        return {"bonus": np.random.rand()}  # noqa: NPY002

    def __init__(self, instance):
        self.points = instance.bonus

    def act(self, agent, action):
        self.points += np.random.rand() + random.random()  # noqa: NPY002


def test_global_generators_follow_the_seed_in_every_interface():
    lucky = register(Problem("lucky", Lucky, {"points": "Chance alone."}))
    before = np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    rounds, turns, batch = lucky.parallel_env(), lucky.gym_env(), lucky.vector_env(3)
    rounds.reset(seed=6)
    turns.reset(seed=6)
    batch.reset(seed=5)
    for _ in range(3):
        rounds.step({"a": 0, "b": 0})
        turns.step(0)
        batch.step(np.zeros((3, 2), int))
        turns.step(0)
    assert rounds.metrics() == turns.metrics() == batch.metrics(1) != batch.metrics(0)
    assert before == (np.random.get_state()[1].tolist(), random.getstate())  # noqa: NPY002
    assert run("lucky", "random", seed=6)["metrics"] == rounds.metrics()
