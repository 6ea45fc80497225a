"""The entity network: in torch and in NumPy, at any size, and on what each agent may know."""

import numpy as np
import pytest

from reliefzoo.baselines import as_policy, make_policy, team
from reliefzoo.baselines.core.builtin import WEIGHTS, shipped_network
from reliefzoo.baselines.core.networks.entities import entity_logits
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.simulation.parts import mixed
from reliefzoo.envs.core.user_code import UserFunction
from reliefzoo.evaluation import evaluate
from reliefzoo.training import TrainingSettings, train
from reliefzoo.training.settings import training_settings

torch = pytest.importorskip("torch")
pytest.importorskip("sb3_contrib")

# A small case and a larger one, which pads it in a mix.
CASES = {
    "dispatch-raw": ({"communities": 9, "stations": 3}, {"communities": 40}),
    "dispatch-local": ({"communities": 30, "stations": 3}, {"communities": 40}),
    "relay-raw": ({"size": 6, "relays": 3}, {"size": 8, "speed": 2}),
    "relay-local": ({"size": 6, "relays": 3}, {"size": 8}),
    "tasking-raw": ({"responders": 3}, {}),
    "recovery-raw": ({"shelters": 12, "crews": 2}, {"shelters": 40, "crews": 3}),
    "operation-raw": ({"communities": 12}, {}),
}


def scenarios(name):
    env, mode = name.split("-")
    usual = {"layout": "entities", "observation": mode}
    return [make_scenario(env, usual | config) for config in CASES[name]]


def under_way(cases):
    """A batch and its observations, after some rounds in which each takes its last legal action."""
    simulator = mixed(cases)
    simulator.seed(3)
    simulator.reset()
    for _ in range(2):
        simulator.play(simulator.team_observations()["action_mask"].cumsum(-1).argmax(-1))
    seen = simulator.team_observations() | {"agent_mask": simulator.agent_mask.astype(np.int8)}
    return simulator, {name: np.array(part) for name, part in seen.items()}


def network_for(simulator, joint):
    """With random weights in every layer, so that each matters."""
    from reliefzoo.training.entity_network import EntityNetwork
    from reliefzoo.training.team_module import TeamModule

    module, rng = (
        TeamModule(UserFunction("", EntityNetwork), simulator, joint),
        np.random.default_rng(0),
    )
    for weights in module.parameters():
        weights.data[:] = torch.from_numpy(rng.normal(0, weights.shape[-1] ** -0.5, weights.shape))
    return module


def chances(logits, seen):
    masked = np.where(seen["action_mask"], logits, -np.inf)
    return torch.from_numpy(masked).softmax(-1).numpy()


def in_torch(module, seen):
    with torch.no_grad():
        return chances(module(module.inputs(seen), seen["agent_mask"].shape[1])[0].numpy(), seen)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_numpy_alone_equals_torch_with_padding(name, joint):
    small, large = scenarios(name)
    batch, padded = under_way([small, large])
    alone, seen = under_way([small])
    module = network_for(batch, joint)
    weights = {n: w.numpy() for n, w in module.network.state_dict().items()}
    found = chances(entity_logits(weights, alone.entity_layout, seen), seen)[0]
    wanted = in_torch(module, padded)[0, : len(alone.agents), : alone.action_count]
    assert ((found > 0.001) & (found < 0.999)).any()
    np.testing.assert_allclose(found, wanted, atol=2e-4)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("name", ["dispatch-raw", "dispatch-local", "relay-local"])
def test_the_order_of_places_changes_nothing(name, joint):
    simulator, seen = under_way(scenarios(name)[1:])
    module = network_for(simulator, joint)
    order = np.random.default_rng(0).permutation(seen["places"].shape[2])
    shuffled, wanted = dict(seen), in_torch(module, seen)
    for key in ("places", "places_mask"):
        shuffled[key] = seen[key][:, :, order]
    if "distances" in seen:
        actions, at = [0, *order + 1], simulator.entity_layout.names["agents"].index("place")
        shuffled["distances"] = seen["distances"][:, :, order][..., order]
        shuffled["action_mask"], wanted = seen["action_mask"][..., actions], wanted[..., actions]
        shuffled["agents"][..., at] = order.argsort()[seen["agents"][..., at].astype(int)]
    np.testing.assert_allclose(in_torch(module, shuffled), wanted, atol=2e-4)


def test_the_units_of_length_and_weight_change_nothing():
    usual = {"layout": "entities", "side": 10, "budget": 90, "mean_weight": 0.5}
    other = usual | {"side": 10_000, "budget": 90_000, "mean_weight": 250}
    batch, seen = under_way([make_scenario("dispatch", usual)])
    module, scaled = network_for(batch, True), under_way([make_scenario("dispatch", other)])[1]
    np.testing.assert_allclose(in_torch(module, scaled), in_torch(module, seen), atol=1e-3)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("name", ["dispatch-local", "relay-local"])
def test_only_a_joint_network_reads_other_agents_rows(name, joint):
    simulator, seen = under_way(scenarios(name)[1:] * 2)
    swapped = {key: np.concatenate([a[:, :1], a[::-1, 1:]], 1) for key, a in seen.items()}
    module = network_for(simulator, joint)
    before, after = (in_torch(module, each)[:, 0] for each in (seen, swapped))
    assert np.allclose(before, after, atol=1e-5) != joint


def test_a_run_learns_and_plays_in_its_own_layout_beside_rows(tmp_path):
    small = {"communities": 8, "stations": 3, "slots": 6}
    training = {"envs": 48, "batch_size": 96, "select_episodes": 4}
    train("dispatch", tmp_path, steps=1500, training=training, layout="entities", **small)
    policies = {"random": "random", "own": tmp_path, "rows": "pretrained"}
    results = evaluate("dispatch", policies, episodes=20, **small)
    assert results["comparisons"][0]["low"] > 0
    details = results["details"]["own"]
    assert (details["control"], details["layout"]) == ("central", "entities")
    assert "layout" not in results["details"]["rows"]
    with pytest.raises(InputError, match="layout='entities'"):
        make_policy(tmp_path, dispatch_v0.parallel_env(observation="raw"))


@pytest.mark.parametrize("deterministic", [True, False])
def test_joint_stations_never_choose_the_same_place(deterministic):
    env = dispatch_v0.vector_env(4, layout="entities", communities=8, stations=6)
    policy = make_policy(as_policy("pretrained", deterministic=deterministic), env)
    for actions in policy(env.reset(seed=0)[0]).tolist():
        chosen = [action for action in actions if action]
        assert 3 < len(chosen) == len(set(chosen))


def test_a_decentralised_network_plays_beside_a_rule_and_not_beside_rows():
    own = as_policy("pretrained", layout="entities")
    results = evaluate("dispatch-local", team({"station_0": own, "*": "scout"}), episodes=1)
    assert [each["control"] for each in results["details"].values()] == ["decentralised"]
    with pytest.raises(InputError, match="one layout"):
        evaluate("dispatch-local", team({"station_0": own, "*": "pretrained"}), episodes=1)


def test_a_mode_with_no_shipped_network_says_so():
    with pytest.raises(InputError, match="No network is shipped for observation='sensed' with"):
        evaluate("dispatch-drones", "pretrained", layout="entities")


@pytest.mark.parametrize(
    "path", sorted(WEIGHTS.glob("*-entities/*.npz")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_shipped_network_comes_from_todays_defaults(path):
    info = Network.load(path).info
    scenario = make_scenario(info.env, info.provenance["config"])
    assert TrainingSettings(**info.provenance["training"]) == training_settings(scenario, {})
    assert shipped_network(scenario).path == path
    assert info.joint != scenario.is_local


def test_a_file_that_lacks_a_layer_is_refused(tmp_path):
    network = Network.load(shipped_network(scenarios("dispatch-raw")[0]).path)
    del network.weights["mix.bias"]
    network.save(tmp_path / "best.npz")
    with pytest.raises(InputError, match="layer mix is missing"):
        evaluate("dispatch", tmp_path, episodes=1)
