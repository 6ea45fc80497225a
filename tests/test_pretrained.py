"""The shipped networks, and what loading any network refuses."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from reliefzoo.baselines.core.builtin import WEIGHTS, shipped_network
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.rollout import PolicyRunner
from reliefzoo.cli.options import parse_sets
from reliefzoo.envs import environment_ids, relay_v0
from reliefzoo.envs.core.migrations import upgrade_training_settings
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.evaluation import evaluate, run
from reliefzoo.evaluation.suite.tasks import scenario_of as scenario_of_task
from reliefzoo.evaluation.suite.tasks import tasks

# test_entity_network.py has those of the other layout.
SHIPPED = sorted(path for path in WEIGHTS.rglob("*.npz") if "entities" not in path.parent.name)
DISPATCH = WEIGHTS / "dispatch_v0.paper.total_weight.npz"


def scenario_of(path):
    env, preset, _, *twin = path.stem.split(".")
    mode = "features" if path.parent == WEIGHTS else path.parent.name
    narrowed = {"bandwidth": int(twin[0].removesuffix("-bytes"))} if twin else {}
    return find_problem(env).configure({"observation": mode, **narrowed}, preset)


def pretrained_path(scenario):
    return shipped_network(scenario).path


def some_rounds_in(path):
    scenario = scenario_of(path)
    simulator = scenario.simulator(4)
    simulator.seed(0)
    simulator.reset()
    runner = PolicyRunner(resolve(path, scenario), simulator)
    for _ in range(2):
        simulator.play(runner.decide(runner.gather(~simulator.over())))
    return simulator


def test_every_default_scenario_has_its_own_network():
    for env in environment_ids():
        scenario = find_problem(env).configure()
        assert shipped_network(scenario).is_own


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_index_gives_each_network_the_case_that_it_was_trained_on(path):
    words = Network.load(path).info.provenance["command"].split()
    sets = parse_sets([word for word in words if "=" in word])
    scenario = make_scenario(words[2], {"preset": words[4], **sets})
    assert shipped_network(scenario) == (path, True)


@pytest.mark.parametrize(
    ("env", "config", "used"),
    [
        ("tasking", {"gap": 1}, "varied"),
        ("dispatch", {"preset": "noto"}, "varied"),
        ("dispatch", {"preset": "escalating", "stations": 3}, "escalating"),
        ("relay", {"size": 6}, "moving"),
        ("relay", {"size": 6, "observation": "raw"}, "varied"),
        ("relay", {"radio_range": 0, "observation": "local"}, "varied"),
        ("recovery", {"preset": "scarce", "shelters": 500}, "varied"),
        ("recovery", {"preset": "scarce", "shelters": 500, "observation": "raw"}, "varied"),
        ("dispatch", {"stations": 3, "observation": "raw"}, "varied"),
        ("dispatch", {"preset": "escalating", "stations": 3, "observation": "local"}, "varied"),
        ("relay", {"range": 1, "observation": "raw"}, "varied-centres"),
        ("relay", {"range": 1}, "moving"),
    ],
)
def test_another_case_gets_the_network_that_has_practised_its_like(env, config, used):
    assert pretrained_path(make_scenario(env, config)).name.split(".")[1] == used


@pytest.mark.parametrize("reach", np.linspace(0.75, 3, 19))
def test_a_relay_network_stands_where_it_covers_nearly_the_most(reach):
    def covered(x, y):
        corners = np.hypot(*np.meshgrid(np.arange(-4, 6) - x, np.arange(-4, 6) - y)) <= reach
        return (corners[1:, 1:] & corners[:-1, 1:] & corners[1:, :-1] & corners[:-1, :-1]).sum()

    squares = {
        "varied": covered(0, 0),
        "varied-edges": covered(0.5, 0),
        "varied-centres": covered(0.5, 0.5),
    }
    scenario = make_scenario("relay", {"range": reach, "observation": "local", "size": 5})
    assert squares[pretrained_path(scenario).name.split(".")[1]] >= 0.75 * max(squares.values())


def test_a_given_instances_range_chooses_the_relay_network():
    env = relay_v0.parallel_env(range=1, size=4)
    env.reset(seed=0)
    config = {"instance": env.instance(), "observation": "local"}
    assert ".varied-centres." in pretrained_path(make_scenario("relay", config)).name
    assert ".varied." in pretrained_path(make_scenario("relay", config | {"range": 1.5})).name


def test_each_task_keeps_the_network_that_was_trained_on_it_alone():
    for task in tasks().values():
        if task["track"] in ("features", "raw", "local"):
            path, is_own = shipped_network(scenario_of_task(task))
            assert is_own
            assert not Network.load(path).info.provenance["training"].get("mix")


def test_a_general_network_that_reads_other_features_is_passed_over():
    scenario = make_scenario("relay", {"preset": "backhaul", "observation": "local", "relays": 3})
    assert pretrained_path(scenario).name == "relay_v0.backhaul.coverage.npz"


@pytest.mark.parametrize(
    "path",
    [path for path in SHIPPED if ".varied" in path.name],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_general_network_was_trained_with_todays_defaults(path):
    pytest.importorskip("torch")
    from reliefzoo.training.settings import TrainingSettings, training_settings

    recorded = Network.load(path).info.provenance["training"]
    used = TrainingSettings(**upgrade_training_settings(recorded))
    scenario = scenario_of(path)
    used = used.model_copy(update={"mix": list(map(scenario.settings.upgraded, used.mix))})
    assert used == training_settings(scenario, {})


@pytest.mark.parametrize("mode", ["raw", "local"])
def test_far_from_the_city_pretrained_stays_near_greedy(mode):
    """The city's own networks get under half of the rule's score here."""
    config = {"observation": mode, "responders": 4, "gap": 0.5, "lead": 6}
    results = evaluate("tasking", ["greedy", "pretrained"], episodes=4, **config)
    level, own = (each["acceptance_rate"]["mean"] for each in results["policies"].values())
    assert own > 0.95 * level


def test_the_first_call_of_a_log_is_not_declined_while_all_are_idle():
    call = {"at": [3, 4], "arrival": 0, "start": 0, "end": 1, "duration": 0.5, "needs": [0]}
    crew = {"home": [0, 0], "speed": 40, "capabilities": [0]}
    later = [call | {"arrival": hour, "start": hour, "end": hour + 1} for hour in range(2, 9, 2)]
    log = {"area": [0, 0, 10, 10], "responders": [crew] * 3, "tasks": [call, *later]}
    assert run("tasking", "pretrained", instance=log)["metrics"]["acceptance_rate"] == 1


def test_a_local_network_is_not_trained_for_other_ranges():
    relay = find_problem("relay")
    assert shipped_network(relay.configure({"observation": "local"})).is_own
    assert not shipped_network(relay.configure({"observation": "local", "radio_range": 0})).is_own


def test_pretrained_sits_out_where_it_has_other_actions():
    config = {"observation": "local", "bids": 3, "tasks": 5, "episodes": 1}
    assert "pretrained" not in evaluate("tasking", **config)["policies"]
    with pytest.raises(ValueError, match="pretrained chooses among 9 actions"):
        evaluate("tasking", "pretrained", **config)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_shipped_network_is_small_traceable_and_equal_to_torchs(path):
    torch = pytest.importorskip("torch")
    from reliefzoo.training.network import Actor

    network, scenario = Network.load(path), scenario_of(path)
    info = network.info
    network.check_fits(scenario)
    assert info.observation == scenario.settings.observation
    assert path.stat().st_size < 500_000
    assert info.provenance["command"].startswith(f"reliefzoo train {scenario.problem.name} ")
    assert {"seed", "steps"} <= set(info.provenance)
    if info.is_recurrent:  # test_rmappo.py compares these with torch, over whole episodes
        return

    rows, masks = some_rounds_in(path).observe()
    sizes = len(info.features), len(network.weights["encode.bias"])
    actor = Actor(*sizes, info.actions)
    actor.load_state_dict({name: torch.tensor(part) for name, part in network.weights.items()})
    logits = actor.act(actor.read(torch.tensor(rows), torch.tensor(masks).float())).logits
    scores, _ = network.scores(rows, masks, network.blank_memory(len(rows)))
    np.testing.assert_allclose(scores, logits.detach(), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    "path",
    [path for path in SHIPPED if path.parent != WEIGHTS and not Network.load(path).info.says],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_each_agent_acts_on_its_own_observation_alone(path):
    simulator = some_rounds_in(path)
    spec, due = resolve("pretrained", scenario_of(path)), np.ones(4, bool)
    assert (spec.control, spec.play) == ("decentralised", "simultaneous")
    seen, rng = simulator.observations(one_turn=False)[0], np.random.default_rng(0)

    def decide(given):
        runner = PolicyRunner(spec, simulator)
        return runner.decide(runner.gather(due, given))

    actions = decide(seen)
    changed = False
    for agent in range(len(simulator.agents)):
        rows = rng.random(seen["observation"].shape, np.float32)
        own = slice(agent, None, len(simulator.agents))
        rows[own] = seen["observation"][own]
        again = decide(seen | {"observation": rows})
        assert again[:, agent].tolist() == actions[:, agent].tolist()
        changed |= (again != actions).any()
    assert changed


def test_pretrained_needs_no_torch():
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "from reliefzoo.cli import main\n"
        "try: main(['run', 'dispatch', '--policy', 'pretrained'])\n"
        "except SystemExit as stop: assert stop.code == 0\n"
        "main(['train', 'dispatch', '--out', 'unused'])"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "total_weight" in result.stdout
    assert result.returncode == 2
    assert 'pip install ".[train]"' in result.stderr


def test_the_wrong_problem_or_features_are_refused_by_name(tmp_path):
    network = Network.load(DISPATCH)
    renamed = ["mystery", *network.info.features[1:]]
    for change, words in (
        ({"env": "relay_v0"}, "trained on relay_v0, and cannot play dispatch_v0"),
        ({"features": renamed}, r"other features than dispatch_v0 has \(mystery, wait\)"),
    ):
        dataclasses.replace(network, info=network.info.model_copy(update=change)).save(
            tmp_path / "best.npz"
        )
        with pytest.raises(ValueError, match=words):
            evaluate("dispatch", tmp_path)


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "nan", "missing", "pickled"])
def test_a_damaged_file_is_refused(tmp_path, damage):
    path, content, arrays = tmp_path / "weights.npz", DISPATCH.read_bytes(), dict(np.load(DISPATCH))
    middle = len(content) * 2 // 3
    flipped = (
        content[:middle]
        + bytes(255 - b for b in content[middle : middle + 400])
        + content[middle + 400 :]
    )
    if damage == "nan":
        arrays["mix.weight"][0, 0] = np.nan
    elif damage == "missing":
        del arrays["scale"]
    elif damage == "pickled":
        arrays["scale"] = np.array([object()])
    np.savez(path, **arrays)
    path.write_bytes(
        {"cut": content[:middle], "flipped": flipped, "empty": b""}.get(damage, path.read_bytes())
    )
    with pytest.raises(ValueError, match=r"weights\.npz is damaged"):
        evaluate("dispatch", path)
