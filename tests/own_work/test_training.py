"""Training on a user's instances, reward, metric and problem."""

import json
from pathlib import Path

import numpy as np
import pytest

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs import InputError
from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import make_vec_env, train
from reliefzoo.training.selection import SELECTION_SEED

pytest.importorskip("sb3_contrib")
QUICK = {
    "envs": 32,
    "rollout": 16,
    "batch_size": 128,
    "epochs": 4,
    "select_episodes": 8,
    "hidden": 8,
}


def mean(results, metric):
    (summaries,) = results["policies"].values()
    return summaries[metric]["mean"]


def test_a_network_learns_the_wrappers_reward(mine):
    # The wrapper pays for waiting, where our own reward pays for serving.
    options = {"steps": 8000, "training": QUICK, **mine.SMALL}
    trained = train("dispatch", "lazy", wrapper=mine.PaidToWait, **options)
    train("dispatch", "usual", **options)
    lazy, usual = (
        evaluate("dispatch", run, episodes=5, metrics=[mine.moves], **mine.SMALL)
        for run in ("lazy", "usual")
    )
    assert (mean(lazy, "moves"), mean(usual, "moves") > 12) == (0, True)
    assert (trained["metric"], trained["runs"][0]["best_score"]) == ("wrapper_return", 8)


def test_the_checkpoint_is_the_best_by_the_users_metric(mine):
    from reliefzoo.baselines.core.policies.resolving import resolve
    from reliefzoo.envs.core.registry import make_scenario
    from reliefzoo.evaluation.core.engine.episodes import play_episodes

    def served(instance, plan):
        return sum(
            instance.weights[at][place]
            for at, slot in enumerate(plan.served)
            for place in set(slot) - {None}
        )

    training = QUICK | {"select_every": 512}
    train(
        "dispatch",
        "run",
        steps=4000,
        training=training,
        metrics=[served],
        minimise="served",
        **mine.SMALL,
    )
    curve = [point["score"] for point in json.loads(Path("run/curve.json").read_text())["curve"]]
    scenario = make_scenario("dispatch", mine.SMALL)
    episodes = play_episodes(
        scenario, resolve("run", scenario), range(SELECTION_SEED, SELECTION_SEED + 8)
    )
    assert np.mean([each.result.metrics["total_weight"] for each in episodes]) == pytest.approx(
        min(curve)
    )
    assert min(curve) < curve[-1]


def test_a_run_on_changed_observations_needs_its_wrapper_and_resumes_with_it(cli, mine):
    Path("quick.toml").write_text("\n".join(f"{name} = {value}" for name, value in QUICK.items()))
    words = [
        "train",
        "dispatch",
        "--out",
        "run",
        "--config",
        "quick.toml",
        "--instances",
        "mine:line",
        "--seeds",
        2,
    ]
    result = cli(*words, "--wrapper", "mine:Wider", "--steps", 512, "--jobs", 2)
    assert "--instances mine:line --wrapper mine:Wider" in result.out
    assert (
        cli(
            "evaluate", "dispatch", "--policy", "run", "--wrapper", "mine:Wider", "--episodes", 1
        ).code
        == 0
    )
    for wrapper in (None, mine.PaidToWait):
        with pytest.raises(InputError, match="observations that the wrapper mine:Wider changed"):
            evaluate("dispatch", "run", wrapper=wrapper)
    assert "another value of `wrapper`" in cli(*words, "--steps", 1024, "--resume").err
    assert "1,024 steps" in cli(*words, "--wrapper", "mine:Wider", "--steps", 1024, "--resume").out


@pytest.mark.parametrize("edited", ["wrapper", "metric", "generator"])
def test_resuming_scores_the_best_checkpoint_again(mine, edited):
    """The edit lowers every score, so that no later checkpoint could beat the recorded one."""
    factor = [100.0]

    class Paid(mine.PaidToWait):
        def step(self, actions):
            seen, rewards, *rest = super().step(actions)
            return seen, {agent: factor[0] * (1 + paid) for agent, paid in rewards.items()}, *rest

    def moved(instance, plan):
        return factor[0] * (1 + mine.moves(instance, plan))

    def heavy(rng):
        drawn = dict(mine.line(rng))
        return drawn | {"weights": (factor[0] * np.array(drawn["weights"])).tolist()}

    options = {
        "wrapper": {"wrapper": Paid, **mine.SMALL},
        "metric": {"metrics": {"moved": moved}, "maximise": "moved", **mine.SMALL},
        "generator": {"instances": heavy},
    }[edited] | {"training": QUICK}
    (before,) = train("dispatch", "run", steps=512, **options)["runs"]
    factor[0] = 1.0
    (after,) = train("dispatch", "run", steps=1024, resume=True, **options)["runs"]
    best = Network.load("run/best.npz").info.provenance["selection_score"]
    last = json.loads(Path("run/curve.json").read_text())["curve"][-1]["score"]
    assert max(last, before["best_score"] / 100 - 1e-6) <= best < before["best_score"] / 10
    assert after["best_score"] == best


def test_a_run_is_marked_on_the_instances_that_it_trained_on(mine):
    listed = [mine.line(np.random.default_rng(seed)) for seed in range(4)]
    train("dispatch", "run", steps=512, training=QUICK, instances=listed[:3])
    seen, unseen = (
        format_table(evaluate("dispatch", "run", instances=own)) for own in (listed[1:], listed[3:])
    )
    assert ("trained on 2 of these 3 instances" in seen, "trained on" in unseen) == (True, False)
    with pytest.raises(InputError, match="another value of `instances`"):
        train("dispatch", "run", steps=1024, resume=True, instances=listed[1:])


def test_a_users_problem_trains():
    options = {"steps": 6000, "training": QUICK, "slots": 6}
    train("recharging:PROBLEM", "run", **options)
    results = evaluate("recharging", ["random", "run"], episodes=20, slots=6)
    assert results["comparisons"][0]["low"] > 0


def test_a_wrappers_failure_keeps_the_steps_so_far(mine):
    calls = []

    class Brittle(mine.PaidToWait):
        def step(self, actions):
            calls.append(1)
            assert len(calls) < 4500, "worn out"
            return super().step(actions)

    with pytest.raises(InputError, match="worn out"):
        train("dispatch", "run", steps=10**6, training=QUICK, wrapper=Brittle, **mine.SMALL)
    assert json.loads(Path("run/curve.json").read_text())["curve"][-1]["steps"] > 0


def test_a_vec_env_gives_what_the_wrapper_gives(mine):
    env = make_vec_env("dispatch", 2, wrapper=mine.PaidToWait, **mine.SMALL)
    env.reset()
    assert env.step(np.array([0, 1, 0, 0]))[1].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wrapper": "mine:PaidToWait", "training": {"play": "turns"}}, "all agents act at once"),
        ({"metrics": {"moves": "mine:moves"}}, "serves only to pick the best checkpoint"),
    ],
)
def test_what_would_be_ignored_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        train("dispatch", "run", **options)
