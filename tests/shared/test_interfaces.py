"""The same seed and actions give the same episode through every interface."""

import pickle

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from numpy.testing import assert_equal
from pettingzoo.test import api_test, parallel_api_test
from playing import record_episode

from reliefzoo.envs import FlatObservations
from reliefzoo.training import make_vec_env

SEED = 7


@pytest.fixture
def reference(module, small):
    env = module.parallel_env(**small)
    actions, rewards = record_episode(env, SEED)
    return env, actions, rewards


def assert_same_episode(env, other, index=0):
    assert other.instance(index) == env.instance()
    assert other.plan(index) == env.plan()
    assert other.metrics(index) == env.metrics()


def test_aec(module, small, reference):
    env, actions, rewards = reference
    # Strict, since what a teammate makes illegal within a round must never raise.
    other, queue = module.env(strict=True, **small), iter(actions.flat)
    other.reset(seed=SEED)
    returns = dict.fromkeys(other.agents, 0.0)
    for agent in other.agent_iter():
        _, reward, terminated, _, _ = other.last()
        returns[agent] += reward
        other.step(None if terminated else next(queue))
    assert_same_episode(env, other)
    assert list(returns.values()) == pytest.approx(rewards.sum(axis=0))


def test_gym(module, small, reference):
    env, actions, rewards = reference
    other = module.gym_env(strict=True, **small)
    other.reset(seed=SEED)
    steps = [other.step(action) for action in actions.flat]
    assert_same_episode(env, other)
    assert [step[2] for step in steps] == [False] * (actions.size - 1) + [True]
    assert sum(step[1] for step in steps) == pytest.approx(rewards[:, 0].sum())
    assert_equal(other.action_masks(), steps[-1][0]["action_mask"] == 1)


def test_vector(module, small, reference):
    env, actions, rewards = reference
    other = module.vector_env(3, **small)
    other.reset(seed=SEED - 1)
    steps = [other.step(np.tile(joint, (3, 1))) for joint in actions]
    assert_same_episode(env, other, 1)
    assert np.array([step[1][1] for step in steps]) == pytest.approx(rewards)
    assert steps[-1][2][1]

    observations, paid, terminated, _, infos = other.step(np.tile(actions[0], (3, 1)))
    expected = env.reset()[0]
    assert other.instance(1) == env.instance()
    for name, array in observations.items():
        assert_equal(array[1], [seen[name] for seen in expected.values()])
    assert not paid[1].any()
    assert not terminated[1]
    assert infos["round"][1] == 0


@pytest.mark.parametrize("play", ["turns", "simultaneous"])
def test_stable_baselines3(problem, small, reference, play):
    pytest.importorskip("sb3_contrib")
    env, actions, rewards = reference
    other = make_vec_env(problem.id, 1, play=play, strict=True, **small)
    other.seed(SEED)
    other.reset()
    steps = [other.step(joint) for joint in actions.reshape(-1, other.num_envs)]
    _, _, dones, infos = steps[-1]
    assert dones.all()
    assert sum(step[1][0] for step in steps) == pytest.approx(rewards[:, 0].sum(), rel=1e-5)
    assert infos[0]["episode"]["r"] == pytest.approx(rewards[:, 0].sum())
    assert infos[0]["episode"]["l"] == len(steps)
    assert infos[0]["TimeLimit.truncated"] is False
    assert infos[0]["terminal_observation"] in other.observation_space
    env.reset()
    assert other.instance() == env.instance()


def test_threads_change_nothing(module, small):
    def play(threads):
        env, rng = (
            module.vector_env(12, threads=threads, max_cycles=4, **small),
            np.random.default_rng(0),
        )
        env.reset(seed=0)
        space = env.action_space
        return [env.step(rng.integers(space.nvec)) for _ in range(12)]

    assert_equal(play(5), play(1))


@pytest.mark.parametrize("autoreset", AutoresetMode, ids=lambda each: each.value)
def test_a_batch_of_turns_is_gymnasiums_own_batch_of_gym_envs(module, small, autoreset):
    config, rng = {"max_cycles": 2, **small}, np.random.default_rng(0)
    ours = module.vector_env(3, play="turns", autoreset_mode=autoreset, **config)
    theirs = SyncVectorEnv([lambda: module.gym_env(**config)] * 3, autoreset_mode=autoreset)
    assert ours.single_action_space == theirs.single_action_space
    assert ours.observation_space == theirs.observation_space

    def both(call):
        found, expected = call(ours), call(theirs)
        assert_equal(found[:-1], expected[:-1])
        assert found[-1].keys() == expected[-1].keys()
        for name, part in expected[-1].items():
            assert_equal(*(list(p) if name == "final_obs" else p for p in (found[-1][name], part)))
        return found

    both(lambda env: env.reset(seed=SEED))
    for step in range(7 * len(ours.possible_agents)):
        actions = rng.integers(ours.action_space.nvec)
        over = both(lambda env, actions=actions: env.step(actions))[3]
        which = (
            np.array([True, True, False])
            if step == 0
            else over & (autoreset == AutoresetMode.DISABLED)
        )
        if which.any():
            both(lambda env, w=which: env.reset(seed=[1, None, 2], options={"reset_mask": w}))


def test_copies_of_an_environment_that_was_never_seeded_play_different_episodes(module, small):
    env = module.parallel_env(**small)
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(3)]
    assert len({repr(each.reset() and each.instance()) for each in copies}) == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_flat_observations(module, small):
    plain, flat = module.parallel_env(**small), FlatObservations(module.parallel_env(**small))
    turns = FlatObservations(module.env(**small))
    (expected, _), (vectors, infos) = plain.reset(seed=SEED), flat.reset(seed=SEED)
    turns.reset(seed=SEED)
    for agent, seen in expected.items():
        assert vectors[agent] in flat.observation_space(agent)
        for found in ((vectors[agent], infos), (turns.observe(agent), turns.infos)):
            parts = [seen[name].ravel() for name in sorted(seen.keys() - {"action_mask"})]
            assert_equal(found[0], np.concatenate(parts))
            assert_equal(found[1][agent]["action_mask"], seen["action_mask"])
    parallel_api_test(flat, num_cycles=20)
    api_test(turns, num_cycles=20)
