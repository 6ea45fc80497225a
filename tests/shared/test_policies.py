"""Every problem's baselines, through the shared machinery."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_equal
from playing import record_episode

from reliefzoo.baselines import as_policy, make_policy
from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.baselines.core.policies.resolving import default_policies
from reliefzoo.envs.core.interfaces.base import PLAYS
from reliefzoo.evaluation import evaluate, format_table, run

HIDDEN_AFTER = 2  # rounds


def playable(problem, config):
    return default_policies(problem.configure(config))


def test_every_policy_plays_the_edge_cases_legally_and_within_any_bound(
    problem, config, edges_only
):
    names = [name for name in baselines_of(problem) if name != "rollout"]  # see test_forks.py
    if {"drones", "backhaul"} & {*config}:  # no shipped network fits their observations
        names.remove("pretrained")
    results = evaluate(problem.id, names, episodes=2, **config)
    masked = {name for name, details in results["details"].items() if details["masked_actions"]}
    assert masked <= {"random"}  # which may pick what a teammate has just taken
    assert all(name in format_table(results) for name in results["policies"])
    for metrics in results["policies"].values():
        if "bound" in metrics:
            scores = metrics[results["headline"]]["values"]
            for score, bound in zip(scores, metrics["bound"]["values"], strict=True):
                assert score is None or score <= bound + 1e-6 * abs(bound)


def test_a_loop_of_ones_own_gives_the_evaluated_episode(problem, module, small):
    for name in playable(problem, small):
        expected = run(problem.id, name, seed=3, **small)["plan"]

        env = module.parallel_env(**small)
        policy = make_policy(name, env)
        for seed in (1, 3):  # the first episode must leave no trace
            observations, _ = env.reset(seed=seed)
            while env.agents:
                observations, *_ = env.step(policy(observations))
        assert env.plan().to_json() == expected, name

        env = module.env(strict=True, **small)
        policy = make_policy(name, env)
        env.reset(seed=3)
        for agent in env.agent_iter():
            env.step(None if env.terminations[agent] else policy.act())
        assert env.plan().to_json() == expected, name


def test_the_future_changes_no_observation_or_decision(problem, module, small, cases):
    source = module.parallel_env(**small)
    source.reset(seed=2)
    instance = source.instance().to_json()
    other = cases.with_other_future(instance, HIDDEN_AFTER)
    if other is None:
        pytest.skip("this problem hides nothing")

    def opening(instance, name):
        shown = {key: small[key] for key in ("observation", "layout") if key in small}
        env = module.parallel_env(instance=instance, **shown)
        policy, seen = make_policy(name, env), []
        step = env.reset(seed=0)
        while env.agents and len(seen) <= HIDDEN_AFTER:
            actions = policy(step[0])
            view = [np.copy(part) if isinstance(part, np.ndarray) else part for part in env.view()]
            seen.append((step, env.state(), view, actions))
            step = env.step(actions)
        return seen

    for name in playable(problem, small):
        assert_equal(opening(other, name), opening(instance, name), err_msg=name)

    # The change must be one that shows later, or this test could not fail.
    played = [record_episode(module.parallel_env(instance=each), 0) for each in (instance, other)]
    assert not np.array_equal(played[0][1], played[1][1])


def test_jobs_change_nothing(problem, cases):
    small = cases.SMALL
    alone, shared = (evaluate(problem.id, "random", episodes=4, jobs=n, **small) for n in (1, 2))
    assert alone["policies"] == shared["policies"]


def finished_alone(module, policy, seed, config):
    """The plans of a seed's first two episodes."""
    env, plans = module.parallel_env(**config), []
    bound = make_policy(policy, env)
    for each in (seed, None):
        observations, _ = env.reset(seed=each)
        while env.agents:
            observations, *_ = env.step(bound(observations))
        plans.append(env.plan())
    return plans


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("play", ["simultaneous", "turns"])
def test_a_batch_gives_the_same_episodes_through_automatic_resets(problem, module, small, play):
    names = playable(problem, small)
    plays = [None] if "layout" in small else PLAYS  # a joint network cannot take turns
    sampled = [as_policy("pretrained", deterministic=False, play=p) for p in plays]
    if small["observation"] == "raw":  # rules play as they do with features
        names = [name for name in names if name in ("random", "pretrained")]
    for policy in names + sampled * ("pretrained" in names):
        batch, plans = module.vector_env(3, play=play, **small), [[], [], []]
        bound = make_policy(policy, batch)
        observations, _ = batch.reset(seed=5)
        batch.step(bound(observations))
        # Out of step, so that environments start their episodes at different times.
        observations, _ = batch.reset(seed=5, options={"reset_mask": np.array([0, 1, 0], bool)})
        while min(map(len, plans)) < 2:
            observations, _, ended, _, _ = batch.step(bound(observations))
            for env in np.flatnonzero(ended):
                plans[env].append(batch.plan(env))
        expected = [finished_alone(module, policy, 5 + env, small) for env in range(3)]
        assert [each[:2] for each in plans] == expected, policy


def test_a_view_is_public_and_is_never_overwritten(module, small):
    env = module.parallel_env(**small)
    record_episode(env, 0, rounds=1)
    view = env.view()
    kept = copy.deepcopy(view)
    record_episode(env, 1)
    assert isinstance(view, module.View)
    assert_equal(view._asdict(), kept._asdict())


def test_every_local_policy_plays_the_edge_cases(problem, config, edges_only):
    if "local" not in problem.observations:
        with pytest.raises(ValueError, match=f"{problem.name} has no observation='local': its"):
            evaluate(problem.id, observation="local", **config)
        return
    results = evaluate(problem.id, episodes=1, observation="local", **config)
    for name, details in results["details"].items():
        assert (details["control"], details["masked_actions"]) == ("decentralised", 0), name


def test_every_mode_plays_the_same_episode(module, plain, small):
    def play(config):
        env, rng, trace = module.env(reward="individual", **config), np.random.default_rng(0), []
        env.reset(seed=3)
        for agent in env.agent_iter():
            seen, reward, ended, _, info = env.last()
            info = info if agent == env.possible_agents[0] else None  # local modes hold it back
            trace.append((seen["action_mask"], reward, info, env.state(), env.metrics()))
            env.step(None if ended else rng.choice(np.flatnonzero(seen["action_mask"])))
        return trace, env.instance().to_json() | {"link_seed": None}, env.plan().to_json()

    assert_equal(play(small), play(plain))


def test_a_saved_instance_is_observed_as_the_drawn_one(module, plain, small):
    drawn = module.parallel_env(**small)
    first = drawn.reset(seed=1)
    rest = {
        name: value for name, value in small.items() if name not in plain.keys() - {"link_loss"}
    }
    for agent, seen in module.parallel_env(instance=drawn.instance(), **rest).reset()[0].items():
        for name, rows in seen.items():  # a drawn map may have more, as padding
            assert_equal(rows, first[0][agent][name][: len(rows)])
