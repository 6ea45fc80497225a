"""The recurrent learner, and its networks in NumPy."""

import json

import numpy as np
import pytest

from reliefzoo.baselines import as_policy, make_policy, team
from reliefzoo.baselines.core.builtin import shipped_network
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs import Dynamics, InputError, Problem, dispatch_v0, relay_v0
from reliefzoo.envs.core.migrations import upgrade_training_settings
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.evaluation import evaluate
from reliefzoo.evaluation.suite.tasks import scenario_for
from reliefzoo.training import TrainingSettings, train
from reliefzoo.training.settings import training_settings

torch = pytest.importorskip("torch")
pytest.importorskip("sb3_contrib")

SMALL = {"communities": 8, "slots": 6, "task_share": 0.5}
QUICK = {"envs": 20, "batch_size": 60, "select_episodes": 4, "hidden": 8}
DRONES = {"preset": "drones", "observation": "sensed", "slots": 6, "link_loss": 0.2}


def quickly(out, training=None, **options):
    options = SMALL | (options if "minutes" in options else {"steps": 240} | options)
    return train("dispatch-drones", out, training=QUICK | (training or {}), **options)["runs"][0]


def learner_and_network(module, config, **training):
    """With large random weights, so that each part of the network matters."""
    from reliefzoo.baselines.core.networks.network import weight_shapes
    from reliefzoo.training.rmappo import RecurrentMAPPO
    from reliefzoo.training.trainer import describe_network
    from reliefzoo.training.training_env import TrainingEnv

    scenario = make_scenario(module.PROBLEM, config)
    usual = {"algorithm": "rmappo", "play": "simultaneous", "critic": "state", "hidden": 8}
    settings = TrainingSettings(envs=3 * len(scenario.simulator().agents), **usual, **training)
    info = describe_network(scenario, [scenario], settings)
    env = TrainingEnv([scenario], settings, info, lambda: None)
    env.simulator.seed(0)
    ppo, rng = RecurrentMAPPO(env, settings, info, seed=0), np.random.default_rng(0)
    ppo.actor.fit(torch.from_numpy(env.measure(rng)))
    for weights in ppo.actor.parameters():
        weights.data[:] = torch.from_numpy(rng.normal(0, weights.shape[-1] ** -0.5, weights.shape))
    assert set(ppo.actor.state_dict()) == set(weight_shapes(info, 8))
    return ppo, ppo.actor.export(info)


RELAY = {"preset": "backhaul", "observation": "local", "size": 6, "gateway": (3, 0)}
CASES = {
    "a number per row": (dispatch_v0, DRONES, True, True),
    "pairs": (dispatch_v0, DRONES | {"bandwidth": 8}, True, True),
    "places of two bytes": (dispatch_v0, DRONES | {"communities": 300}, False, True),
    "silent": (dispatch_v0, DRONES, True, False),
    "plain": (dispatch_v0, DRONES, False, False),
    "vector": (relay_v0, RELAY, True, True),
}


@pytest.mark.parametrize(("module", "config", "memory", "messages"), CASES.values(), ids=CASES)
def test_numpy_gives_torchs_chances_over_two_episodes(
    module, config, memory, messages, monkeypatch, tmp_path
):
    ppo, network = learner_and_network(module, config, memory=memory, messages=messages)
    network.save(tmp_path / "it.npz")
    env, chances = module.vector_env(3, **config), []

    def note(inputs, given):
        chances.append(given / given.sum(axis=1, keepdims=True))
        return given.argmax(axis=1)

    monkeypatch.setattr("reliefzoo.baselines.core.policies.player.PolicyInput.draw", note)
    policy = make_policy(as_policy(tmp_path / "it.npz", deterministic=False), env)
    for seed in (5, 50):
        ppo.env.simulator.seed(seed)
        batch, seen = ppo.play(), env.reset(seed=seed)[0]
        running = batch["playing"][:, :, 0].numpy() > 0
        for time, actions in enumerate(batch["actions"][..., None].numpy()):
            policy(seen)
            found = np.take_along_axis(chances[-1].reshape(*actions.shape[:2], -1), actions, 2)
            wanted = batch["logs"][time].exp().numpy()
            # A number on the edge between two of a byte's levels may round either way.
            np.testing.assert_allclose(found[running[time], :, 0], wanted[running[time]], 0.02)
            seen = env.step(actions[..., 0])[0]


@pytest.mark.parametrize("bandwidth", [32, 8])
def test_an_update_replays_what_the_environment_carried_and_teaches_the_speaker(bandwidth):
    config = DRONES | {"bandwidth": bandwidth}
    ppo, _ = learner_and_network(dispatch_v0, config, memory=True, messages=True)
    ppo.env.reset()
    said = torch.rand(3, 5, 31, generator=torch.Generator().manual_seed(0))
    got, links = ppo.policy.radio.carry(said)
    assert 0 < links.sum() < 3 * 5 * 4
    np.testing.assert_allclose(got, ppo.policy.radio.replay(said, links), atol=0.51 / 255)
    assert (got > 0).sum(-1).max() == (31 if bandwidth == 32 else 4)

    before = ppo.actor.say.weight.clone()
    ppo.learn(1e-2, 0.005)
    assert (ppo.actor.say.weight != before).any()


class Recall(Dynamics):
    """A side is shown in the first round only. Naming it in the last pays 1."""

    @staticmethod
    def generate(settings, rng):
        return {"side": int(rng.integers(2)), "rounds": int(rng.integers(3, 5))}

    def __init__(self, instance):
        self.side, self.left, self.round, self.won = instance.side, instance.rounds, 0, 0.0
        self.agents, self.actions = ["only"], 2

    def act(self, agent, action):
        self.won += self.left == 1 and action == self.side

    def end_round(self):
        self.round, self.left = self.round + 1, self.left - 1
        return self.left == 0

    def observe(self, agent):
        shown = [self.round == 0 and self.side == side for side in (0, 1)]
        return np.array([*shown, self.left == 1], float)

    def metrics(self):
        return {"won": self.won}


RECALL = Problem("recall", Recall, {"won": "1 if the side was named."})


def test_a_users_problem_that_needs_memory_is_learnt_only_with_it(tmp_path):
    training = {"algorithm": "rmappo", "envs": 32, "batch_size": 56, "learning_rate": 0.01}
    training |= {"epochs": 2, "select_episodes": 32, "gamma": 1.0, "hidden": 16}
    won = {}
    for memory in (True, False):
        out = tmp_path / str(memory)
        train(RECALL, out, steps=2500, training=training | {"memory": memory})
        (scores,) = evaluate(RECALL, out, episodes=60)["policies"].values()
        won[memory] = scores["won"]["mean"]
    assert won[True] == 1
    assert won[False] < 0.7  # a guess wins half of the time


def weights_of(folder):
    return {name: w.tobytes() for name, w in Network.load(folder / "latest.npz").weights.items()}


def test_a_seed_repeats_and_a_run_resumes(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        quickly(tmp_path / name, seed=seed)
    first = weights_of(tmp_path / "a")
    assert first == weights_of(tmp_path / "b") != weights_of(tmp_path / "c")

    for name in "ab":
        assert train("dispatch", tmp_path / name, steps=480, resume=True)["runs"][0]["steps"] == 480
    later = weights_of(tmp_path / "a")
    assert later == weights_of(tmp_path / "b")
    assert later["scale"] == first["scale"]
    assert later["say.weight"] != first["say.weight"]
    adam = torch.load(tmp_path / "a/latest.pt")["optimiser"]
    assert adam["actor.encode.weight"]["step"] == 480 // 60
    curve = json.loads((tmp_path / "a/curve.json").read_text())["curve"]
    assert [point["steps"] for point in curve] == [0, 120, 240, 480]


def test_it_learns_a_mix_in_which_padded_agents_do_not_count(tmp_path):
    training = {"algorithm": "rmappo", "critic": "team", "envs": 48, "batch_size": 96}
    training |= {"mix": [{"stations": 2}, {"stations": 3, "communities": 5}], "select_episodes": 8}
    config = {"observation": "raw", "stations": 2, **SMALL}
    (run,) = train("dispatch", tmp_path, steps=6000, training=training, **config)["runs"]
    assert run["steps"] == 21 * 48 * 6  # 12 teams of two and 8 of three play 6 rounds per update
    results = evaluate("dispatch", ["random", tmp_path], episodes=40, **config)
    assert results["comparisons"][0]["low"] > 0


def test_it_trains_on_given_instances(tmp_path):
    env, instances = dispatch_v0.parallel_env(preset="drones", **SMALL), []
    for seed in range(3):
        env.reset(seed=seed)
        instances.append(env.instance())
    training = QUICK | {"algorithm": "rmappo"}
    train("dispatch-drones", tmp_path, steps=240, training=training, instances=instances)
    info = Network.load(tmp_path / "best.npz").info
    assert (info.says, len(info.provenance["instances"])) == (1, 3)


def test_a_network_plays_alike_alone_and_in_a_batch_and_beside_a_rule(tmp_path):
    _, network = learner_and_network(dispatch_v0, DRONES, memory=True, messages=True)
    config = DRONES | {"bandwidth": 6}
    batch = dispatch_v0.vector_env(3, **config)
    policy, seen = make_policy(network, batch), batch.reset(seed=0)[0]
    for _ in range(6):
        policy(seen | {"observation": 1 - seen["observation"]})  # must leave no trace in memory
        seen = batch.step(policy(seen))[0]
    for seed in range(3):
        env = dispatch_v0.parallel_env(**config)
        policy, seen = make_policy(network, env), env.reset(seed=seed)[0]
        while env.agents:
            seen = env.step(policy(seen))[0]
        assert env.plan() == batch.plan(seed)
    mixed = team({"drone_*": "spotter", "*": network})
    assert evaluate("dispatch", mixed, episodes=2, **config)["policies"]


@pytest.mark.parametrize(
    ("env", "training", "config", "words"),
    [
        ("dispatch-drones", {"mix": [{"stations": 2}]}, {}, 'With a mix, set critic = "team"'),
        ("dispatch-drones", {"imitate": "spotter"}, {}, "cannot train with imitate"),
        ("dispatch-drones", {"rollout": 10}, {}, "cannot train with rollout"),
        ("dispatch-drones", {"log_odds": ["weight"]}, {}, "cannot train with log_odds"),
        ("dispatch-drones", {"play": "turns"}, {}, "cannot train with play"),
        ("dispatch-drones", {"ignore": ["rival"]}, {}, 'critic = "team"'),
        ("dispatch-drones", {}, {"bandwidth": 1}, "bandwidth of at least 2"),
        ("dispatch", {"algorithm": "rmappo"}, {"wrapper": lambda env: env}, "with a wrapper"),
        ("dispatch", {"algorithm": "rmappo", "messages": True}, {}, "messages: .*'local'"),
        ("dispatch", {"memory": True}, {}, "memory needs algorithm"),
        ("dispatch", {"critic": "state"}, {}, 'state" needs algorithm'),
    ],
)
def test_what_a_learner_cannot_do_is_refused_by_name(tmp_path, env, training, config, words):
    with pytest.raises(InputError, match=words):
        train(env, tmp_path / "run", steps=1, training=training, **config)
    assert not (tmp_path / "run").exists()


def test_each_learner_gets_defaults_that_it_can_use():
    def settings(task, **given):
        return training_settings(scenario_for(task, {}), given)

    assert settings("dispatch-drones").messages
    assert not settings("relay-backhaul").messages
    other = settings("dispatch-drones", algorithm="maskable-ppo")
    assert (other.critic, other.memory, other.messages) == ("team", False, False)
    escalating = scenario_for("dispatch", {"preset": "escalating"})
    own = training_settings(escalating, {"algorithm": "rmappo"})
    assert (own.imitate, own.play, own.memory) == (None, "simultaneous", True)
    on_regions = settings("dispatch-regions", algorithm="rmappo")
    assert (on_regions.mix, on_regions.critic) == (settings("dispatch-regions").mix, "team")


def test_entropy_falls_with_the_learning_rate_only_if_asked():
    given = {"learning_rate": 0.004, "entropy": 0.02}
    assert TrainingSettings(**given).schedule(0.75) == pytest.approx((0.001, 0.02))
    falling = TrainingSettings(**given, entropy_falls=True)
    assert falling.schedule(0.75) == pytest.approx((0.001, 0.005))


def test_agents_learn_messages_on_a_mix_of_unlike_maps(tmp_path):
    mix = [{"communities": 5}, {"communities": 8, "stations": 2}]
    quickly(tmp_path, {"mix": mix, "critic": "team"})
    assert Network.load(tmp_path / "best.npz").info.says
    with pytest.raises(InputError, match=r"mix\[0\].*bandwidth"):
        quickly(tmp_path / "other", {"mix": [{"bandwidth": 8}], "critic": "team"})


def test_a_memory_per_agent_cannot_take_turns():
    config = {"observation": "raw", "slots": 6}
    _, network = learner_and_network(dispatch_v0, config, memory=True)
    with pytest.raises(InputError, match="cannot take turns"):
        make_policy(as_policy(network, play="turns"), dispatch_v0.env(**config))


@pytest.mark.parametrize(
    "name",
    ["dispatch-drones", "dispatch-drones-narrow", "relay-backhaul", "dispatch-regions-drones"],
)
def test_a_challenge_network_comes_from_its_own_task_and_the_usual_steps(name):
    scenario = scenario_for(name, {})
    made = Network.load(shipped_network(scenario).path).info.provenance
    used, usual = upgrade_training_settings(made["training"]), training_settings(scenario, {})
    assert (used["algorithm"], used["steps"]) == (usual.algorithm, usual.steps)
    assert make_scenario(scenario.problem, made["config"]).config() == scenario.config()
    assert f"--steps {made['training']['steps']} --seed 0" in made["command"]
    assert (
        shipped_network(scenario_for(name, {"link_loss": 0.2})).path
        == shipped_network(scenario).path
    )


def test_an_agent_that_hears_nobody_acts_on_its_own_observation_alone():
    def first_station(others, link_loss):
        env = dispatch_v0.vector_env(16, **DRONES | {"link_loss": link_loss})
        seen = env.reset(seed=0)[0]
        seen["observation"][:, 1:] *= others
        return make_policy("pretrained", env)(seen)[:, 0].tolist()

    assert first_station(0, link_loss=1) == first_station(1, link_loss=1)
    assert first_station(0, link_loss=0) != first_station(1, link_loss=0)
