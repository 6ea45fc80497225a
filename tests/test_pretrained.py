"""The shipped networks, and what loading any network refuses."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from reliefzoo.baselines.core.builtin import WEIGHTS, pretrained_path, weights_name
from reliefzoo.baselines.core.network import Network
from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import evaluate

SHIPPED = sorted(WEIGHTS.glob("*.npz"))
DISPATCH = WEIGHTS / "dispatch_v0.paper.total_weight.npz"


def test_every_default_scenario_has_its_own_network():
    for env in environment_ids():
        scenario = find_problem(env).configure()
        assert pretrained_path(scenario).name == weights_name(scenario)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_network_is_small_traceable_and_equal_to_torchs(path):
    torch = pytest.importorskip("torch")
    from reliefzoo.training.network import RowScorer

    network, (env, preset, _) = Network.load(path), path.stem.split(".")
    problem = find_problem(env)
    network.check_fits(problem, path.name)
    assert path.stat().st_size < 200_000
    assert network.card.provenance["command"].startswith(f"reliefzoo train {problem.name} ")
    assert {"seed", "steps"} <= set(network.card.provenance)

    simulator = problem.configure(preset=preset).simulator(4)
    simulator.seed(0)
    simulator.reset()
    for _ in range(7):
        simulator.play(network.logits(*simulator.observe()).argmax(axis=1)[:, None])
    rows, masks = simulator.observe()
    scorer = RowScorer(rows.shape[2], len(network.weights["encode.bias"]))
    scorer.load_state_dict({k: torch.tensor(v) for k, v in network.weights.items()}, strict=False)
    logits = scorer.forward_actor(
        {"observation": torch.tensor(rows), "action_mask": torch.tensor(masks)}
    )
    np.testing.assert_allclose(network.scores(rows, masks), logits.detach(), rtol=1e-4, atol=1e-4)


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
    renamed = ["mystery", *network.card.features[1:]]
    for change, words in (
        ({"env": "relay_v0"}, "trained on relay_v0, and cannot play dispatch_v0"),
        ({"features": renamed}, r"other features than dispatch_v0 has \(mystery, wait\)"),
    ):
        dataclasses.replace(network, card=network.card.model_copy(update=change)).save(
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
