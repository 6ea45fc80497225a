"""The same seed and actions give the same episode through every face."""

import numpy as np
import pytest
from numpy.testing import assert_equal
from playing import record_episode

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
    assert_equal(
        observations["observation"][1], [seen["observation"] for seen in expected.values()]
    )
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
    assert infos[0]["episode"] == pytest.approx({"r": rewards[:, 0].sum(), "l": len(actions)})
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
