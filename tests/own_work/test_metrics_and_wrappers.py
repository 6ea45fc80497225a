"""A user's metrics, and a user's wrappers."""

import json
import sys
from pathlib import Path

import pytest
from pettingzoo.utils.wrappers import BaseParallelWrapper

from reliefzoo.baselines import as_policy
from reliefzoo.envs import FlatObservations, InputError, dispatch_v0
from reliefzoo.evaluation import audit, evaluate, format_table, load_results, run
from reliefzoo.training import make_vec_env, train


def values(results, policy, metric="total_weight"):
    return results["policies"][policy][metric]["values"]


def test_a_metric_is_a_column_and_may_be_the_one_that_is_compared(cli, mine):
    words = ["--policy", "stay", "--policy", "random", "--episodes", 3, *mine.FLAGS, "--jobs", 2]
    result = cli(
        "evaluate",
        "dispatch",
        *words,
        "--metric",
        "moves=mine:moves",
        "--minimise",
        "moves",
        "--out",
        "out",
    )
    results = load_results("out")
    assert values(results, "stay", "moves") == [16] * 3  # 2 stations in each of 8 slots
    (compared,) = results["comparisons"]
    assert (results["headline"], compared["metric"]) == ("moves", "moves")
    assert compared["mean"] == pytest.approx(results["policies"]["random"]["moves"]["mean"] - 16)
    assert results["added_metrics"] == {"moves": "mine:moves"}
    assert "Less moves is better" in result.out
    assert "moves" in Path("out/episodes.csv").read_text()
    run("dispatch", "stay", metrics=[mine.moves], out="episode.json", **mine.SMALL)
    assert audit("episode.json").passed


def test_a_bound_is_not_drawn_on_another_metric(mine):
    results = evaluate("dispatch", "offline", episodes=2, minimise="distance", **mine.SMALL)
    assert (results.plot().legends, "for total_weight" in format_table(results)) == ([], True)


def test_a_metric_cannot_change_what_is_scored(mine):
    def erase(instance, plan):
        instance.weights[0][0] = 99.0
        return 0

    given = mine.line(mine.np.random.default_rng(0))
    results = evaluate("dispatch", "stay", instance=given, metrics=[erase], episodes=3)
    assert values(results, "stay") == pytest.approx([given["weights"][:, 0].sum()] * 3)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: {}["x"], r"test_metrics_and_wrappers.py.*KeyError: 'x'"),
        (lambda: float("nan"), "finite number or None, not nan"),
        (lambda: "high", "finite number or None, not 'high'"),
        (sys.exit, "SystemExit"),
    ],
)
def test_a_failing_metric_gets_one_error_and_finished_work_is_kept(mine, fault, message):
    calls = []

    def third(instance, plan):
        calls.append(1)
        return fault() if len(calls) == 3 else 1

    with pytest.raises(InputError, match=f"(?s)On seed 2, the metric 'third' failed.*{message}"):
        evaluate("dispatch", "stay", metrics=[third], episodes=4, seed=0, out="out", **mine.SMALL)
    assert values(load_results("out"), "stay", "third") == [1, 1, None, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximise": "distanse"}, "Did you mean 'distance'"),
        ({"maximise": "distance", "minimise": "distance"}, "not both"),
        ({"metrics": {"distance": len}}, "cannot be called 'distance'"),
        ({"metrics": {"m": 3}}, "must be a function"),
        ({"wrapper": lambda env: None}, "must return a parallel environment"),
        ({"wrapper": lambda env: dispatch_v0.parallel_env()}, "around the one that it is given"),
        ({"wrapper": dispatch_v0.parallel_env()}, "not an object"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        evaluate("dispatch", "stay", **options)


@pytest.mark.parametrize("command", [evaluate, run, train, make_vec_env])
def test_an_environment_object_is_refused(command):
    wrapped = BaseParallelWrapper(dispatch_v0.parallel_env(preset="scarce", stations=2))
    with pytest.raises(InputError, match="wrapper="):
        command(wrapped, 2 if command is make_vec_env else "paced")


def test_a_wrapper_of_rewards_changes_no_score(mine):
    policies = {
        "paced": "paced",
        "random": "random",
        "net": as_policy("pretrained", play="simultaneous"),
    }
    plain, wrapped = (
        evaluate("dispatch", policies, episodes=3, wrapper=w, **mine.SMALL)
        for w in (None, mine.PaidToWait)
    )
    assert wrapped["policies"] == plain["policies"]
    assert wrapped["config"]["wrapper"] == "mine:PaidToWait"


def test_an_action_that_the_wrapper_masks_does_nothing_and_is_counted(cli):
    words = ["--instances", "mine:line", "--wrapper", "mine:NeverTheFirst", "--episodes", 2]
    policies = ["--policy", "stay", "--policy", "random", "--policy", "pretrained"]
    results = json.loads(cli("evaluate", "dispatch", *words, *policies, "--jobs", 2, "--json").out)
    # Both stations start at the masked community, and `stay` asks for it in each of 6 slots.
    assert values(results, "stay") == [0, 0]
    assert [each["masked_actions"] for each in results["details"].values()] == [2 * 2 * 6, 0, 0]
    assert results["details"]["pretrained"]["play"] == "simultaneous"
    assert "trained in turns" in format_table(results)
    served = run("dispatch", "random", instances="mine:line", wrapper="mine:NeverTheFirst")["plan"][
        "served"
    ]
    assert 0 not in {place for slot in served for place in slot}


def test_policies_are_given_the_wrappers_observations(mine):
    shapes = set()

    def looking(observations):
        shapes.update(each.shape for each in observations.values())
        return dict.fromkeys(observations, 0)

    evaluate("dispatch", [looking, "random"], wrapper=FlatObservations, episodes=2, **mine.SMALL)
    assert shapes == {(7 * len(dispatch_v0.FEATURES),)}


def test_a_wrappers_chance_follows_the_seed(mine):
    both, later = (
        values(
            evaluate("dispatch", "pretrained", wrapper=mine.Noisy, **mine.SMALL, **seeds),
            "pretrained",
        )
        for seeds in ({"episodes": 3, "seed": 0}, {"episodes": 2, "seed": 1})
    )
    assert both[1:] == later


@pytest.mark.parametrize(
    ("policy", "wrapper", "message"),
    [
        ("offline", "PaidToWait", "offline is an offline solver, so it cannot play through"),
        (as_policy("pretrained", play="turns"), "PaidToWait", "pretrained cannot take turns"),
        ("pretrained", "Wider", "pretrained cannot play through the wrapper mine:Wider"),
    ],
)
def test_a_policy_that_cannot_play_through_is_refused_by_name(policy, wrapper, message):
    with pytest.raises(InputError, match=message):
        evaluate("dispatch", policy, wrapper=f"mine:{wrapper}")


def test_a_wrapper_that_returns_nonsense_is_told_what_is_needed():
    class OneReward(BaseParallelWrapper):
        def step(self, actions):
            seen, _, *rest = self.env.step(actions)
            return seen, 1.0, *rest

    with pytest.raises(InputError, match=r"step must return 5 dicts by agent.*\(dict, float,"):
        evaluate("dispatch", "stay", wrapper=OneReward)


def test_a_failing_wrapper_is_not_blamed_on_the_policy(mine):
    class Broken(BaseParallelWrapper):
        def step(self, actions):
            raise KeyError("reward")

    with pytest.raises(InputError, match=r"(?s)^The wrapper .*Broken failed.*in step.*KeyError"):
        evaluate("dispatch", mine.Goes, wrapper=Broken)
