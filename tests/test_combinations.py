"""Ways to ask for the same thing give the same scores, labels and marks, in any combination."""

import shutil
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliefzoo.baselines import as_policy, team
from reliefzoo.evaluation import benchmark, evaluate, run, sweep, tasks

TASK, EPISODES = "dispatch-local", 3
FIRST = tasks()[TASK]["seeds"][0]
RUN = Path(__file__).parent / "release/1424228/run"
THEIRS = """
import numpy as np
from pettingzoo.utils import BaseParallelWrapper as Idle

from reliefzoo.baselines import Rule


def function(observations):
    return {agent: Predictor().choose(seen) for agent, seen in observations.items()}


class Predictor:
    def choose(self, seen):
        return ((1 + seen["observation"].sum(axis=-1)) * seen["action_mask"]).argmax(axis=-1)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.choose(observation), state


class Pooling(Predictor):
    def choose(self, seen):
        rows = seen["observation"].reshape(-1, 5, *seen["observation"].shape[1:])
        pooled = (rows + rows.mean(axis=1, keepdims=True)).reshape(seen["observation"].shape)
        return super().choose(seen | {"observation": pooled})


class Dicing(Rule):
    def decide(self, view):
        return self.rng.integers(len(view.places), size=len(view.positions))
"""
OWN = ("function", "Predictor", "Pooling", "Dicing")
KINDS = (*OWN, "scout", "random", "pretrained", "run", "sampled run")
SPLITTABLE = ("function", "Predictor", "Dicing", "scout", "run")  # the others draw by member


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("combined")
    (folder / "combined.py").write_text(THEIRS)
    for number in range(EPISODES):
        run(TASK, "stay", seed=FIRST + number, out=folder / f"episodes/{number}.json")
    sys.path.append(str(folder))
    yield folder
    sys.path.remove(str(folder))


def policy_of(kind, by_name, grouping):
    if kind in OWN:
        policy = f"combined:{kind}" if by_name else getattr(__import__("combined"), kind)
    else:
        policy = kind if "run" not in kind else str(RUN) if by_name else RUN
        policy = as_policy(policy, deterministic=kind == "run") if "run" in kind else policy
    if grouping == "split" and kind in SPLITTABLE:
        return team({"station_1": policy, "*": policy})
    return policy if grouping == "alone" else team({"*": policy})


def labels(details):
    return [details.get(key) for key in ("control", "play", "sampled")]


def outcome(command, policy, **config):
    """The scores of the first test episodes, and the labels."""
    if command == "run":
        config.pop("jobs")
        episodes = [run(TASK, policy, seed=FIRST + k, **config) for k in range(EPISODES)]
        return [each["metrics"]["total_weight"] for each in episodes], labels(episodes[0])
    options = {"seed": FIRST, "episodes": EPISODES, **config}
    if command == "sweep":
        (results,) = sweep(TASK, {"it": policy}, over={"epsilon": [1.2]}, **options)["points"]
    else:
        results = evaluate(TASK, {"it": policy}, **options)
    return results["policies"]["it"]["total_weight"]["values"], labels(results["details"]["it"])


@cache
def plainly(kind):
    return outcome("evaluate", policy_of(kind, True, "alone"))


@settings(max_examples=60)
@given(
    st.sampled_from(KINDS),
    st.booleans(),
    st.sampled_from(["alone", "team of one", "split"]),
    st.sampled_from([None, "combined:Idle"]),
    st.sampled_from(["preset", "list", "folder"]),
    st.sampled_from([1, 1, 2]),
    st.sampled_from(["evaluate", "sweep", "run"]),
)
def test_commands_agree(folder, kind, by_name, grouping, wrapper, source, jobs, command):
    if kind == "pretrained" and source != "preset":  # it would take the general network
        source = "preset"
    instances = None
    if source != "preset":  # a seed plays the item that its remainder names
        order = np.roll(range(EPISODES), FIRST % EPISODES)
        instances = [
            shutil.copy(folder / f"episodes/{k}.json", turned(folder, n))
            for n, k in enumerate(order)
        ]
        instances = instances if source == "list" else folder / "turned"
    policy = policy_of(kind, by_name, grouping)
    found = outcome(command, policy, wrapper=wrapper, instances=instances, jobs=jobs)
    assert found == plainly(kind)


def turned(folder, number):
    (folder / "turned").mkdir(exist_ok=True)
    return folder / f"turned/{number}.json"


@pytest.mark.parametrize("kind", KINDS)
def test_the_benchmark_agrees_and_a_team_keeps_the_marks(folder, kind, tmp_path, few_episodes):
    forms = {each: policy_of(kind, each == "alone", each) for each in ("alone", "one", "split")}
    results = benchmark(TASK, forms, out=tmp_path)
    frame, rows = results.to_frame(), results["tasks"][TASK]["policies"]
    scores, (control, *_) = plainly(kind)
    marks = ["trained on other settings"] if "run" in kind else []
    for name in forms:
        assert frame[frame.policy == name].score.tolist()[:EPISODES] == scores
        assert (rows[name]["control"], rows[name]["marks"]) == (control, marks)
        assert rows[name]["ranked"] == (control == "decentralised" and kind != "pretrained")
