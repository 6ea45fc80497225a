"""Each kind of model scores what a plain loop, written by that library's conventions, gives."""

import numpy as np
import pytest
from numpy.testing import assert_equal

pytest.importorskip("sb3_contrib")

from gymnasium.wrappers import FlattenObservation, TransformObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import (
    VecExtractDictObs,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from reliefzoo.baselines import as_policy, make_policy
from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import evaluate, format_table, run
from reliefzoo.training import MaskableRowPolicy, RowPolicy, load_model, make_vec_env

SMALL = {"communities": 6, "stations": 3, "slots": 6, "budget": 15}
EPISODES = 5
ON_POLICY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "learning_rate": 0.02}
OPTIONS = {
    PPO: ON_POLICY,
    MaskablePPO: ON_POLICY,
    RecurrentPPO: {**ON_POLICY, "policy_kwargs": {"lstm_hidden_size": 8}},
    DQN: {"buffer_size": 100, "learning_starts": 8, "exploration_final_eps": 0.3},
    A2C: {},
}


def trained(algorithm, env, policy="MultiInput", **options):
    if isinstance(policy, str):
        policy += "LstmPolicy" if algorithm is RecurrentPPO else "Policy"
    return algorithm(policy, env, seed=1, **OPTIONS[algorithm], **options).learn(32)


def plain_loop(model, env):
    """The team's score for each seed, in a VecEnv of one environment."""
    found = []
    for seed in range(EPISODES):
        env.seed(seed)
        observation, state, total = env.reset(), None, 0.0
        starts = np.ones(env.num_envs, bool)
        while True:
            masks = {"action_masks": get_action_masks(env)} if type(model) is MaskablePPO else {}
            actions, state = model.predict(observation, state, starts, deterministic=True, **masks)
            observation, rewards, starts, _ = env.step(actions)
            total += rewards[0]
            if starts[0]:
                break
        found.append(total)
    assert any(found)
    return pytest.approx(found, rel=1e-5)


def scores(policy, **options):
    results = evaluate(
        "dispatch", {"model": policy}, **{"episodes": EPISODES, "seed": 0, **SMALL, **options}
    )
    return results["policies"]["model"]["total_weight"]["values"]


@pytest.mark.parametrize("play", ["turns", "simultaneous"])
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, RecurrentPPO, DQN])
def test_a_model_plays_as_it_was_trained_also_from_its_zip(algorithm, play, tmp_path):
    model = trained(algorithm, make_vec_env("dispatch", 2, play=play, **SMALL))
    model.tensorboard_log = "ppo_vs_maskable"
    model.save(tmp_path / "model.zip")
    loaded = load_model(tmp_path / "model.zip")
    assert type(loaded) is algorithm
    assert scores(model) == plain_loop(model, make_vec_env("dispatch", play=play, **SMALL))
    assert scores(loaded) == scores(model)
    episode = run("dispatch", loaded, **SMALL)
    control = "central" if play == "turns" else "decentralised"
    assert (episode["play"], episode["control"], "notes" in episode) == (play, control, False)


@pytest.mark.parametrize("play", ["turns", "simultaneous"])
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, RecurrentPPO, DQN])
def test_a_normalised_model_plays_with_its_statistics(algorithm, play, tmp_path):
    model = trained(algorithm, VecNormalize(make_vec_env("dispatch", 2, play=play, **SMALL)))
    model.save(tmp_path / "model.zip")
    model.get_vec_normalize_env().save(tmp_path / "statistics.pkl")
    env = VecNormalize.load(
        tmp_path / "statistics.pkl", make_vec_env("dispatch", play=play, **SMALL)
    )
    env.training = env.norm_reward = False
    expected, loaded = plain_loop(model, env), load_model(tmp_path / "model.zip")
    assert scores(model) == expected
    for each in (model, loaded):  # never twice
        assert scores(as_policy(each, preprocess=env.normalize_obs)) == expected
    with pytest.raises(ValueError, match=r"VecNormalize\.load\(path, venv\)\.normalize_obs"):
        scores(loaded)


def test_normalised_rewards_need_no_statistics(tmp_path):
    model = trained(PPO, VecNormalize(make_vec_env("dispatch", 2, **SMALL), norm_obs=False))
    model.save(tmp_path / "model.zip")
    expected = plain_loop(model, make_vec_env("dispatch", **SMALL))
    assert scores(load_model(tmp_path / "model.zip")) == expected


def flatten(seen):
    return np.concatenate([part.reshape(len(part), -1) for part in seen.values()], axis=1)


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("algorithm", [PPO, RecurrentPPO, DQN])
def test_a_flattened_model_needs_preprocess(algorithm, normalised):
    env = algorithm._wrap_env(FlattenObservation(dispatch_v0.gym_env(**SMALL)))
    env = VecNormalize(env, norm_reward=False) if normalised else env
    model = trained(algorithm, env, "Mlp")
    env.training = False
    with pytest.raises(ValueError, match="preprocess"):
        scores(model)
    assert scores(as_policy(model, preprocess=flatten)) == plain_loop(model, env)


class Stacked:
    def __call__(self, seen, episode_start):
        now = seen["observation"]
        before = np.where(episode_start[:, None, None], 0, getattr(self, "last", now))
        self.last = now
        return np.concatenate([before, now], axis=2)


def test_preprocess_is_told_where_episodes_start():
    env = make_vec_env("dispatch", play="simultaneous", **SMALL)
    env = VecFrameStack(VecExtractDictObs(env, "observation"), 2)
    model = trained(PPO, env, "Mlp")
    assert scores(as_policy(model, preprocess=Stacked())) == plain_loop(model, env)


def test_the_table_says_what_it_could_not_know(cli, tmp_path):
    env = dispatch_v0.gym_env(**SMALL)
    model = trained(PPO, TransformObservation(env, lambda seen: seen, env.observation_space))
    table = format_table(evaluate("dispatch", model, episodes=1, **SMALL))
    assert "so it plays in turns" in table
    assert "behind TransformObservation" in table

    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="load_model"):
        scores(tmp_path / "model.zip")
    command = ["evaluate", "dispatch", "--policy", tmp_path / "model.zip", "--episodes", 1]
    told = cli(*command, "--set", "communities=6", "--play", "simultaneous", "--sample").out
    assert "decentralised  simultaneous, sampled" in told
    assert "in turns" not in told
    assert "trained on observations of shape (7, " in cli(*command).err


@pytest.mark.parametrize("algorithm", [MaskablePPO, RecurrentPPO, DQN])
def test_sampling_follows_the_episodes_seed_alone(algorithm):
    model = trained(algorithm, make_vec_env("dispatch", 2, play="simultaneous", **SMALL))
    sampled = as_policy(model, deterministic=False)
    together = scores(sampled, episodes=24)
    assert together[:EPISODES] != scores(model)
    assert together[3:4] == scores(sampled, seed=3, episodes=1)
    assert algorithm is not MaskablePPO or together == scores(sampled, episodes=24, jobs=2)


def test_samples_follow_the_models_distribution():
    config = {**SMALL, "budget": 5, "stations": 1}
    model = trained(MaskablePPO, make_vec_env("dispatch", 2, **config))
    source = dispatch_v0.gym_env(**config)
    seen, _ = source.reset(seed=0)
    batch = dispatch_v0.vector_env(4000, instance=source.instance())
    policy = make_policy(as_policy(model, deterministic=False), batch)
    shares = np.bincount(policy(batch.reset(seed=0)[0]).ravel(), minlength=7) / 4000
    tensors = model.policy.obs_to_tensor(seen)[0]
    chances = model.policy.get_distribution(tensors, source.action_masks()).distribution.probs
    assert shares == pytest.approx(chances[0].tolist(), abs=0.03)
    assert not source.action_masks().all()
    assert_equal(shares > 0, source.action_masks())


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(MaskablePPO, MaskableRowPolicy), (PPO, RowPolicy), (A2C, RowPolicy)]
)
def test_a_row_policy_saves_loads_and_plays_other_sizes(algorithm, policy, tmp_path):
    model = trained(algorithm, make_vec_env("dispatch", 2, **SMALL), policy)
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pt")
    larger = {"communities": 11, "stations": 4}
    expected = plain_loop(model, make_vec_env("dispatch", **SMALL | larger))
    assert scores(load_model(tmp_path / "model.zip"), **larger) == expected
    assert scores(policy.load(tmp_path / "policy.pt"), **larger) == expected


@pytest.mark.parametrize("play", ["turns", "simultaneous"])
def test_the_vec_env_reports_episodes_as_vec_monitor_does(play):
    ours, theirs = (
        make_vec_env("dispatch", 2, play=play, reward="individual", **SMALL) for _ in range(2)
    )
    theirs, rng, compared = VecMonitor(theirs), np.random.default_rng(0), 0
    for env in (ours, theirs):
        env.seed(0)
        env.reset()
    for _ in range(40):
        actions = rng.integers(7, size=ours.num_envs)
        for one, other in zip(ours.step(actions)[3], theirs.step(actions)[3], strict=True):
            if "episode" in other:
                compared += 1
                assert one["episode"] == pytest.approx(
                    other["episode"] | {"t": one["episode"]["t"]}
                )
    assert compared >= 4


def test_the_vec_env_gives_every_state_and_refuses_a_setting_that_it_cannot_change():
    env = make_vec_env("dispatch", 2, play="simultaneous", **SMALL)
    batch = dispatch_v0.vector_env(2, **SMALL)
    env.seed(4)
    env.reset()
    batch.reset(seed=4)
    assert_equal(env.states(), batch.state().repeat(3, axis=0))
    assert_equal(env.state(), batch.state()[0])
    with pytest.raises(ValueError, match="communities cannot change"):
        env.set_attr("communities", 9)
    env.set_attr("max_cycles", 1)
    assert env.step(np.zeros(6, int))[2].all()


@pytest.mark.parametrize(("env", "mode"), [("dispatch", "features"), ("tasking", "raw")])
def test_a_row_policy_learns_from_stacked_frames(env, mode):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecFrameStack

    from reliefzoo.training import MaskableRowPolicy

    stacked = VecFrameStack(make_vec_env(env, 2, observation=mode), 3)
    model = MaskablePPO(MaskableRowPolicy, stacked, n_steps=8, batch_size=16).learn(16)
    seen = stacked.reset()
    masks = np.array(stacked.env_method("action_masks"))
    assert masks[[0, 1], model.predict(seen, action_masks=masks)[0]].all()
