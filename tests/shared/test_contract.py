"""What docs/environments.md promises of every environment."""

import copy
import pickle

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from numpy.testing import assert_equal
from playing import legal_actions, record_episode, simulator_of

from reliefzoo.envs.core import arrays
from reliefzoo.evaluation import audit


def filled(shape, dtype):
    return np.full(shape, 7 if dtype == np.int8 else np.nan, dtype)


def test_observations_and_state_stay_in_their_spaces(module, config, every_mode, monkeypatch):
    env, rng = module.parallel_env(**config), np.random.default_rng(0)
    observations, first_infos = env.reset(seed=0)
    simulator, running = simulator_of(env), True
    while True:
        for agent, seen in observations.items():
            for name, features in (env.entity_names or {"observation": env.feature_names}).items():
                assert seen[name].shape[-1] == len(set(features))
            assert seen in env.observation_space(agent)
            assert seen["action_mask"][0] == 1
        assert env.state() in env.state_space
        # A cell that the kernel leaves unwritten would keep this filling.
        with monkeypatch.context() as patch:
            patch.setattr(np, "empty", filled)
            patch.setattr(arrays, "_WORTH_KEEPING", np.inf)
            for name, array in simulator.team_observations().items():
                assert (array <= 1 if name.endswith("_mask") else np.isfinite(array)).all(), name
        if not running:
            break
        observations, _, terminated, truncated, infos = env.step(legal_actions(observations, rng))
        assert {type(flag) for flag in (*terminated.values(), *truncated.values())} == {bool}
        assert all(infos[agent].keys() == first_infos[agent].keys() for agent in infos)
        running = bool(env.agents)
    assert infos[agent]["round"] <= simulator.most_rounds()
    assert all(terminated.values())
    assert not any(truncated.values())


@pytest.mark.parametrize("seed", [0, 1])
def test_random_play_passes_the_audit_and_gains_add_up(problem, module, cases, config, seed):
    env = module.parallel_env(reward="individual", **config)
    _, rewards = record_episode(env, seed)
    instance, metrics = env.instance().to_json(), env.metrics()
    found = audit({"instance": instance, "plan": env.plan().to_json(), "metrics": metrics})
    assert found.violations == []
    assert list(metrics) == list(problem.metrics)
    assert set(found.metrics) == set(metrics)
    if rewards.sum():
        headline = simulator_of(env).scenario.settings.headline
        assert cases.headline_from_gains(rewards.sum(), instance) == pytest.approx(
            metrics[headline]
        )


def test_team_reward_is_the_sum_of_the_shares(module, small):
    _, shares = record_episode(module.parallel_env(reward="individual", **small), 3)
    _, team = record_episode(module.parallel_env(**small), 3)
    assert shares.any()
    assert team == pytest.approx(np.broadcast_to(shares.sum(axis=1)[:, None], team.shape))


def test_a_saved_instance_replays_the_same_episode(module, small, tmp_path):
    env = module.parallel_env(**small)
    played = record_episode(env, 4)
    env.instance().save(tmp_path / "instance.json")
    again = module.parallel_env(instance=tmp_path / "instance.json")
    assert_equal(record_episode(again, 4), played)
    assert again.plan() == env.plan()


def test_reset_continues_the_seeded_generator(module, small):
    env, drawn = module.parallel_env(**small), []
    for seed in (5, None, 5, None, 6):
        env.reset(seed=seed, options={"unknown": 1})
        drawn.append(env.instance())
    assert drawn[0] == drawn[2] != drawn[1] == drawn[3] != drawn[4]


def test_an_episode_leaves_no_trace_in_the_next(module, small):
    used = module.parallel_env(**small)
    record_episode(used, 1)
    fresh = module.parallel_env(**small)
    assert_equal(used.reset(seed=2), fresh.reset(seed=2))
    assert_equal(record_episode(used, 2), record_episode(fresh, 2))
    assert used.plan() == fresh.plan()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_round_goes_on_alone(module, small, clone):
    def finish(env):
        rng, seen = np.random.default_rng(0), []
        for _ in env.agent_iter():
            observation, reward, terminated, _, _ = env.last()
            seen.append((observation, reward))
            env.step(None if terminated else rng.choice(np.flatnonzero(observation["action_mask"])))
        metrics = env.metrics()
        env.reset()
        return seen, metrics, env.instance().to_json()

    env = module.env(**small)
    env.reset(seed=1)
    for _ in range(len(env.possible_agents) + 1):
        env.step(np.flatnonzero(env.last()[0]["action_mask"])[-1])
    env.state()
    twin = clone(env)
    assert_equal(finish(twin), finish(env))


def test_results_are_not_overwritten_later(module, small):
    for env, idle in (
        (parallel := module.parallel_env(**small), dict.fromkeys(parallel.possible_agents, 0)),
        (module.vector_env(2, **small), np.zeros((2, len(parallel.possible_agents)), int)),
    ):
        results = [env.reset(seed=0), env.step(idle), env.state()]
        kept = copy.deepcopy(results)
        env.reset(seed=1)
        env.step(idle)
        assert_equal(results, kept)


def test_max_cycles_is_writable_and_truncates(module, small):
    env = module.parallel_env(**small)
    env.max_cycles = 2
    observations, _ = env.reset(seed=0)
    for _ in range(2):
        actions = legal_actions(observations, np.random.default_rng(0))
        observations, _, terminated, truncated, _ = env.step(actions)
    assert all(truncated.values())
    assert not any(terminated.values())
    assert env.agents == []
    with pytest.raises(ResetNeeded):
        env.step(actions)


def test_a_masked_action_does_nothing_or_raises_if_strict(module, small):
    env, rng = module.parallel_env(**small), np.random.default_rng(0)
    strict = module.parallel_env(strict=True, **small)
    first = env.possible_agents[0]
    observations, _ = env.reset(seed=0)
    strict.reset(seed=0)
    while observations[first]["action_mask"].all():
        actions = legal_actions(observations, rng)
        observations = env.step(actions)[0]
        strict.step(actions)
    idle = dict.fromkeys(env.agents, 0)
    masked = {**idle, first: int(observations[first]["action_mask"].argmin())}
    with pytest.raises(ValueError, match=f"{first} is masked"):
        strict.step(masked)
    lenient_step, strict_step = env.step(masked), strict.step(idle)
    assert_equal(lenient_step[:4], strict_step[:4])
    assert lenient_step[4][first]["masked_actions"] == strict_step[4][first]["masked_actions"] + 1


@pytest.mark.parametrize("action", [-1, 10**6, 1.0, None, "1", True, [0, 0]])
def test_an_action_outside_the_space_raises(module, small, action):
    parallel, turns = module.parallel_env(**small), module.gym_env(**small)
    parallel.reset()
    turns.reset()
    with pytest.raises(ValueError, match="whole number"):
        parallel.step(dict.fromkeys(parallel.agents, action))
    with pytest.raises(ValueError, match="whole number"):
        turns.step(action)


def test_a_wrong_roster_or_batch_raises(module, small):
    env, batch = module.parallel_env(**small), module.vector_env(2, **small)
    env.reset()
    batch.reset()
    with pytest.raises(ValueError, match=f"no action for {env.agents[0]}"):
        env.step(dict.fromkeys(env.agents[1:], 0))
    with pytest.raises(ValueError, match="Unknown agent 'stranger'"):
        env.step(dict.fromkeys([*env.agents, "stranger"], 0))
    with pytest.raises(ValueError, match="shape"):
        batch.step(np.zeros(2, int))
    with pytest.raises(ValueError, match=r"actions\[0, 0\] is -1"):
        batch.step(np.full(batch.action_space.shape, -1))


def test_every_edge_case_can_be_drawn(module, config, edges_only):
    for mode, kind in (("rgb_array", np.ndarray), ("ansi", str)):
        env = module.parallel_env(render_mode=mode, **config)
        record_episode(env, 0)
        assert isinstance(env.render(), kind)
