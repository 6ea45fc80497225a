"""IPPO and MAPPO, and the networks that they give."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from reliefzoo.baselines import as_policy
from reliefzoo.baselines.core.networks.inputs import with_log_odds
from reliefzoo.baselines.core.networks.network import Network, NetworkInfo
from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.evaluation import evaluate
from reliefzoo.training import train
from reliefzoo.training.settings import training_settings
from reliefzoo.training.training_env import TrainingEnv, summarise

torch = pytest.importorskip("torch")

TINY = {"envs": 16, "rollout": 8, "select_episodes": 2, "imitation_steps": 50}
QUICK = {"envs": 32, "rollout": 16, "batch_size": 64, "select_episodes": 16, "imitate": ""}
SMALL = {"communities": 8, "stations": 2, "slots": 8}
MODES = [
    (env, mode)
    for env in environment_ids()
    for mode in find_problem(env).observations
    if mode != "features"
]


def started(scenario, training, info=None, seed=3):
    """With one environment."""
    settings = training_settings(scenario, training | {"envs": 1})
    features = list(scenario.feature_names)
    info = info or NetworkInfo(env=scenario.problem.id, features=features, play=settings.play)
    env = TrainingEnv([scenario], settings, info, lambda: None)
    env.simulator.seed(seed)
    env.reset()
    return env


@pytest.mark.parametrize(("env", "mode"), MODES)
def test_every_mode_trains_and_plays_as_it_was_trained(tmp_path, env, mode):
    train(env, tmp_path, steps=1, training=TINY, observation=mode)
    details = evaluate(env, {"run": tmp_path}, episodes=1)["details"]["run"]
    assert (details["observation"], details["play"]) == (mode, "simultaneous")
    assert details["control"] == "decentralised"
    with pytest.raises(ValueError, match=f"trained with observation='{mode}'"):
        evaluate(env, tmp_path, observation="features")


@pytest.mark.parametrize(
    ("env", "config", "training"),
    [
        ("dispatch", SMALL | {"observation": "raw"}, {"critic": "own"}),
        ("dispatch", SMALL | {"observation": "raw"}, {"play": "turns"}),
        ("dispatch", SMALL, {"critic": "team", "play": "simultaneous", "own_share": 0.5}),
        ("relay", {"observation": "local", "size": 4, "relays": 2, "responders": 12}, {}),
    ],
    ids=str,
)
def test_a_decentralised_run_learns(tmp_path, env, config, training):
    train(env, tmp_path, steps=10_000, training=QUICK | training, **config)
    assert evaluate(env, ["random", tmp_path], episodes=40, **config)["comparisons"][0]["low"] > 0


@pytest.mark.parametrize("env", ["dispatch", "relay"])
def test_only_the_critic_sees_the_team(env):
    from reliefzoo.training.ppo import StableBaselinesPPO

    def learner(critic):
        settings = training_settings(scenario, {"critic": critic})
        return StableBaselinesPPO(started(scenario, {}), settings, seed=0)

    scenario = make_scenario(env, {"observation": "local"})
    made, policy = started(scenario, {}), learner("team").policy
    rows, masks = made.observe()
    seen = {"observation": rows, "action_mask": masks, "team": made.team_summaries(rows)}
    seen = {name: torch.tensor(part) for name, part in seen.items()}
    logits, value = policy.mlp_extractor(seen)
    other_logits, other_value = policy.mlp_extractor(seen | {"team": 1 - seen["team"]})
    assert logits.equal(other_logits)
    assert not value.allclose(other_value)
    assert "team" not in learner("own").policy.observation_space.spaces


@pytest.mark.parametrize("env", ["dispatch", "relay"])
def test_a_minibatch_pairs_each_step_with_what_was_seen_there(env):
    from reliefzoo.training.ppo import StableBaselinesPPO

    scenario, training = make_scenario(env, {"observation": "local"}), {"rollout": 4}
    learner = StableBaselinesPPO(started(scenario, {}), training_settings(scenario, training), 0)
    for _ in range(2):  # the second rollout reuses the first one's memory
        learner.learn(rate=0.0, entropy=0.0)  # so it must judge each step as it did in play
        for batch in learner._model.rollout_buffer.get(7):
            judged = learner.policy.evaluate_actions(
                batch.observations, batch.actions, batch.action_masks
            )
            torch.testing.assert_close(judged[0][:, 0], batch.old_values)
            torch.testing.assert_close(judged[1], batch.old_log_prob)


def test_tuned_torch_keeps_full_precision_and_restores_the_settings():
    from reliefzoo.training.network import tuned_torch

    def settings():
        return torch.get_num_threads(), torch.backends.mkldnn.matmul.fp32_precision

    before, matrix = settings(), torch.randn(200, 200, generator=torch.Generator().manual_seed(0))
    with tuned_torch(before[0] + 1):
        product = matrix @ matrix
    assert settings() == before
    assert_allclose(product, matrix.double() @ matrix.double(), atol=1e-3)  # bfloat16 is off by 0.1


@pytest.mark.parametrize("count", [1, 2, 3, 7, 8, 31])
def test_a_reading_pools_only_the_legal_rows(count):
    from reliefzoo.training.policies import ActorCritic

    rng, network = np.random.default_rng(count), ActorCritic(3, 4, None, team=0)
    rows, masks = rng.random((20, count, 3), np.float32), rng.random((20, count)) < 0.6
    masks[:, 0] = True
    reading = network.read_all(
        {"observation": torch.tensor(rows), "action_mask": torch.tensor(masks)}
    )
    legal = [4 * (seen[mask] - 0.5) for seen, mask in zip(rows, masks, strict=True)]
    assert_allclose(reading["mean"], [each.mean(axis=0) for each in legal], atol=1e-6)
    assert_allclose(reading["highest"], [each.max(axis=0) for each in legal], atol=1e-6)


def test_the_teams_summaries():
    rows = np.random.default_rng(0).random((4, 3, 5, 2), np.float32)
    wanted = [rows[:, :, 0].mean(axis=1), rows.mean(axis=(1, 2)), rows.max(axis=1).mean(axis=1)]
    by_agent, sizes, counts = rows.reshape(12, 5, 2), np.full(4, 3), np.full(4, 5)
    assert_allclose(summarise(by_agent, sizes, counts), np.stack(wanted, axis=1), rtol=1e-5)
    assert_allclose(summarise(by_agent[:, 0].copy(), sizes, counts)[:, 0], wanted[0], rtol=1e-5)


def test_own_share_mixes_an_agents_gain_with_the_teams():
    # Relay's raw mode has no shaping, so these are the environment's own rewards.
    env = find_problem("relay").configure({"observation": "raw"}).simulator()
    env.seed(3)
    env.reset()
    moves = np.zeros(len(env.agents), int)
    rounds = [env.play(moves[None])[0] for _ in range(3)]
    assert np.ptp(rounds, axis=1).any()
    shares = {0.25: {"own_share": 0.25}, 0: {"reward": "team"}, 1: {"reward": "individual"}}
    for share, training in shares.items():
        made = started(env.scenario, training)
        for own in rounds:
            assert_allclose(made.step(moves)[0], share * own + (1 - share) * own.sum(), atol=1e-6)


def test_in_turns_the_default_is_the_teams_reward():
    assert training_settings(make_scenario("dispatch", {}), {}).own_share == 0


@pytest.mark.parametrize("sampled", [False, True])
def test_selection_keeps_the_better_way_to_play(tmp_path, monkeypatch, sampled):
    monkeypatch.setattr(
        "reliefzoo.training.selection.Selection.score",
        lambda _, declared, check: float(declared.model.info.sampled == sampled),
    )
    train("dispatch", tmp_path, steps=1, training=TINY, observation="raw", **SMALL)
    policies = {"own": tmp_path, "best": as_policy(tmp_path, deterministic=True)}
    policies["drawn"] = as_policy(tmp_path, deterministic=False)
    results = evaluate("dispatch", policies, episodes=4, **SMALL)
    scores = {name: each["total_weight"]["values"] for name, each in results["policies"].items()}
    assert results["details"]["own"]["sampled"] is sampled
    assert scores["own"] == scores["drawn" if sampled else "best"]
    assert scores["drawn"] != scores["best"]


def test_a_network_for_vectors_refuses_other_actions(tmp_path):
    train("tasking", tmp_path, steps=1, training=TINY, observation="local", bids=3)
    with pytest.raises(ValueError, match="among 4 actions, and these settings give 9"):
        evaluate("tasking", tmp_path)
    network = Network.load(tmp_path / "best.npz")
    wrong = dataclasses.replace(network, info=network.info.model_copy(update={"actions": 9}))
    wrong.save(tmp_path / "best.npz")
    with pytest.raises(ValueError, match="damaged"):
        evaluate("tasking", tmp_path)


@pytest.mark.parametrize(
    ("training", "words"),
    [
        ({"reward": "team", "own_share": 0.5}, "either reward or own_share"),
        ({"own_share": 1.5}, "own_share"),
        ({"device": "cuda:99"}, "device: torch cannot use 'cuda:99'"),
        ({"device": "abacus"}, "device: torch cannot use 'abacus'"),
        ({"shortlist_by": "lead"}, "needs a row per action"),
        ({"imitate": "meek"}, "baseline to imitate"),
        ({"mix": [{}, {"bids": 3}]}, "the same actions"),
        ({"mix": [{"observation": "raw"}]}, "one mode"),
        ({"ignore": ["detur"]}, "Did you mean 'detour'"),
        ({"log_odds": ["detur"]}, "log_odds.*Did you mean 'detour'"),
    ],
)
def test_bad_settings_leave_no_run(tmp_path, training, words):
    with pytest.raises(ValueError, match=words):
        train("tasking", tmp_path, steps=1, training=TINY | training, observation="local")
    assert not any(tmp_path.iterdir())


def test_a_run_resumes_on_another_machine(tmp_path):
    train("dispatch", tmp_path, steps=1, training=TINY, observation="local", **SMALL)
    moved = {"device": "cpu:0", "threads": 2}
    (run,) = train("dispatch", tmp_path, steps=256, training=moved, resume=True)["runs"]
    made = Network.load(tmp_path / "latest.npz").info.provenance["training"]
    assert (run["steps"], made["device"], made["critic"]) == (256, "cpu:0", "team")


def test_log_odds_turn_equal_ratios_into_equal_steps():
    amounts = np.array([0, 0.01, 0.1, 1, 10, 100])
    seen = np.stack([amounts / (amounts + 1)] * 2, axis=1).astype(np.float32)
    changed = with_log_odds(seen, [1])
    assert_equal(changed[:, 0], seen[:, 0])
    assert changed[[0, 3], 1] == pytest.approx([0, 0.5], abs=1e-6)
    # The eight powers of ten from 1 : 10,000 to 10,000 : 1 fill the range from 0 to 1.
    assert np.diff(changed[1:, 1]) == pytest.approx(1 / 8, abs=1e-4)


@pytest.mark.parametrize("play", ["turns", "simultaneous"])
def test_a_network_plays_on_the_log_odds_that_it_was_trained_on(tmp_path, play):
    training = TINY | {"log_odds": ["distance"], "play": play}
    scenario = make_scenario("dispatch", SMALL | {"observation": "raw"})
    train("dispatch", tmp_path, steps=1, training=training, observation="raw", **SMALL)
    network = Network.load(tmp_path / "best.npz")
    trained_on, masks = started(scenario, training, network.info).observe()
    plain, _ = started(scenario, training).observe()
    assert not np.allclose(trained_on, plain)
    scores, _ = network.scores(trained_on, masks, network.blank_memory(len(masks)))
    assert_equal(network.act(plain, masks)[0], np.where(masks, scores, -np.inf))


def test_ignored_features_change_no_decision(tmp_path):
    training = TINY | {"ignore": ["responders", "work_in"]}
    train("relay", tmp_path, steps=1, training=training, observation="raw")
    network = Network.load(tmp_path / "best.npz")
    hidden = np.array([n.startswith(("responders[", "work_in[")) for n in network.info.features])
    seen, other = np.random.default_rng(0).random((2, 5, len(hidden)), np.float32)
    masks = np.ones((5, network.info.actions), np.int8)
    logits, _ = network.act(seen, masks)
    assert_equal(network.act(np.where(hidden, other, seen), masks)[0], logits)
    assert not np.allclose(network.act(np.where(hidden, seen, other), masks)[0], logits)
