"""A user's torch module in our learner, and the callback."""

import json
import sys

import numpy as np
import pytest

from reliefzoo.baselines import as_policy, team
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs import InputError
from reliefzoo.evaluation import benchmark, evaluate
from reliefzoo.training import load_run, train

torch = pytest.importorskip("torch")
pytest.importorskip("sb3_contrib")

SMALL = {"observation": "raw", "communities": 8, "stations": 3, "slots": 6}
QUICK = {"envs": 24, "batch_size": 72, "select_episodes": 4}
HERE = __name__


class Rows(torch.nn.Module):
    def __init__(self, observation_space, action_space):
        super().__init__()
        features = observation_space["observation"].shape[-1]
        self.score, self.value = torch.nn.Linear(features, 1), torch.nn.Linear(features, 1)

    def forward(self, observations):
        rows = observations["observation"]
        return 5 * self.score(rows)[..., 0], self.value(rows[:, :, 0])[..., 0]


class Pools(Rows):
    def forward(self, observations):
        return super().forward({"observation": observations["observation"].roll(1, 1)})


class NoValues(Rows):
    def forward(self, observations):
        return super().forward(observations)[0]


class Fails(Rows):
    def forward(self, observations):
        return observations["nothing"]


class Other(Rows):
    def __init__(self, observation_space, action_space):
        super().__init__(observation_space, action_space)
        self.more = torch.nn.Linear(1, 1)


def quickly(out, network=Rows, training=None, **options):
    options = {"steps": 288, **SMALL} | options
    return train("dispatch", out, network=network, training=QUICK | (training or {}), **options)


def scored(policy, **config):
    (found,) = evaluate("dispatch", policy, episodes=6, **SMALL | config)["details"].values()
    return found


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    quickly(out := tmp_path_factory.mktemp("own") / "run")
    return out


def test_it_learns_a_mix_and_plays_another_size(tmp_path):
    mix = [{"stations": 2}, {"communities": 5}]
    quickly(tmp_path, training={"mix": mix, "learning_rate": 0.03}, steps=3000)
    policies = {"random": "random", "own": load_run(tmp_path, network=Rows)}
    results = evaluate("dispatch", policies, episodes=30, **SMALL | {"communities": 12})
    assert results["comparisons"][0]["low"] > 0
    assert results["details"]["own"]["control"] == "decentralised"


def test_a_run_resumes_only_with_its_class(tmp_path):
    quickly(tmp_path)
    before = Network.load(tmp_path / "latest.npz").weights["score.weight"]
    for network in (None, Pools):
        with pytest.raises(InputError, match=f"--network {HERE}:Rows"):
            train("dispatch", tmp_path, steps=576, resume=True, network=network)
    train("dispatch", tmp_path, steps=576, resume=True, network=Rows)
    assert (Network.load(tmp_path / "latest.npz").weights["score.weight"] != before).any()
    assert torch.load(tmp_path / "latest.pt")["optimiser"]["actor.network.score.bias"]["step"] == 8


def test_a_runs_files_import_nothing(run, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("Rows = None")
    monkeypatch.syspath_prepend(tmp_path)
    saved = Network.load(run / "best.npz")
    info = saved.info.model_copy(update={"module": "planted:Rows"})
    Network(info, saved.weights).save(tmp_path / "it.npz")
    with pytest.raises(InputError, match="give the class again"):
        scored(tmp_path / "it.npz")
    assert "planted" not in sys.modules


def test_another_class_is_refused_or_noted(run):
    with pytest.raises(InputError, match="do not fit"):
        scored(load_run(run, network=Other))
    assert "another class" in scored(load_run(run, network=Pools))["notes"][0]


def test_pooling_makes_a_run_central_whether_or_not_it_is_declared(tmp_path):
    for joint in (True, False):
        quickly(out := tmp_path / str(joint), Pools, {"joint": joint})
        assert scored(load_run(out, network=Pools))["control"] == "central"
    joint = load_run(tmp_path / "True", network=Pools)
    for policy in (as_policy(joint, play="turns"), team({"station_0": joint, "*": "random"})):
        with pytest.raises(InputError, match="all agents at once"):
            scored(policy)


def test_exclusive_agents_take_the_best_that_is_left():
    from reliefzoo.training.rmappo import sample_in_order

    logits = 100 * torch.tensor([1.0, 0, 3, 2]).expand(1, 1, 4, 4)
    actions, left = sample_in_order(logits, torch.ones(1, 1, 4, 4))
    assert actions.tolist() == [[[2, 3, 0, 0]]]
    assert left[0, 0].tolist() == [[1, 1, 1, 1], [1, 1, 0, 1], [1, 1, 0, 0], [1, 1, 0, 0]]


@pytest.mark.parametrize(
    ("network", "training", "words"),
    [
        (NoValues, {}, r"values of shape \(\d+, 3\)"),
        (Fails, {}, r"(?s)Fails failed.*KeyError"),
        (lambda *spaces: None, {}, "must be a torch.nn.Module"),
        (torch.nn.ReLU(), {}, "not an object"),
        (Rows, {"hidden": 8}, "hidden is a setting of our network"),
        (Rows, {"algorithm": "ppo"}, "algorithm is a setting"),
        (Rows, {"exclusive": True}, "needs joint"),
        (None, {"joint": True}, "joint needs a network"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_run(tmp_path, network, training, words):
    with pytest.raises(InputError, match=words):
        quickly(tmp_path, network, training)
    assert not (tmp_path / "run.json").exists()


@pytest.mark.parametrize("network", [Rows, None])
def test_a_callback_hears_the_curve_and_stops_the_run(tmp_path, network):
    reports = []

    def callback(report):
        reports.append((report["steps"], report["score"]))
        return np.False_ if len(reports) == 3 else None

    (run,) = quickly(tmp_path, network, steps=10**6, callback=callback)["runs"]
    saved = json.loads((tmp_path / "curve.json").read_text())
    assert reports == [(point["steps"], point["score"]) for point in saved["curve"]]
    assert (len(reports), run["steps"], saved["finished"]) == (3, reports[-1][0], False)


def test_the_commands_take_seeds_by_task_and_mark_them(cli, tmp_path, few_episodes):
    quickly(tmp_path / "dispatch-raw", f"{HERE}:Rows", {"mix": [{}, {"stations": 2}]}, seeds=2)
    own = ["--network", f"{HERE}:Rows"]
    policies = ["--policy", "random", "--policy", tmp_path / "dispatch-raw"]
    assert cli("evaluate", "dispatch-raw", *policies, *own, "--episodes", 2).code == 0
    assert "needs a --policy" in cli("evaluate", "dispatch", "--policy", "random", *own).err
    policy = f"own={tmp_path}/{{task}}"
    assert not cli(
        "benchmark", "dispatch-raw", "--policy", policy, *own, "--out", tmp_path / "a"
    ).code
    policies = {"own": load_run(tmp_path / "{task}", network=Rows)}
    benchmark(["dispatch-raw"], policies, out=tmp_path / "b")
    for out in "ab":
        assert "trained on a wider mix" in (tmp_path / out / "benchmark.json").read_text()
