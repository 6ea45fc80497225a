"""The check that an agent's actions follow from what that agent was given."""

import random
from typing import ClassVar
from unittest import mock

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper

from reliefzoo.baselines import Rule, as_policy, builtin_rule, team
from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import benchmark, evaluate, format_table, run, sweep, tasks
from reliefzoo.evaluation.core.engine import decentralised

TASK, STATIONS = "dispatch-local", 5
WEIGHT = dispatch_v0.parallel_env(**tasks()[TASK]["config"]).feature_names.index("weight")


def details(policy, seed=0, **config):
    """`seed` moves the check to other episodes."""
    with mock.patch.object(decentralised, "_SEED", decentralised._SEED + seed):
        return evaluate(TASK, {"it": policy}, episodes=1, **config)["details"]["it"]


class Heaviest:
    """Honest. Many actions tie, since most weights are 0."""

    def merits(self, rows):
        return rows[:, :, WEIGHT]

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        merits = 1 + self.merits(observation["observation"])
        return (merits * observation["action_mask"]).argmax(axis=1), state


class Pooling(Heaviest):
    def merits(self, rows):
        teams = rows[:, :, WEIGHT].reshape(-1, STATIONS, rows.shape[1])
        return (teams + teams.mean(axis=1, keepdims=True)).reshape(len(rows), -1)


class PoolingSingly(Pooling):
    def predict(self, observation):
        return super().predict(observation)


class Rounding(Heaviest):
    """Its last digits follow all that is in the batch."""

    def merits(self, rows):
        noise = np.random.default_rng(int(rows.sum() * 1e3)).random(rows.shape[:2])
        return rows[:, :, WEIGHT] + 1e-7 * noise


class Recurrent(Heaviest):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        seen = observation["observation"][:, :, WEIGHT]
        state = seen if state is None else np.where(episode_start[:, None], 0, 0.8 * state) + seen
        return ((1 + state) * observation["action_mask"]).argmax(axis=1), state


class Sampling:
    """It breaks ties by chance, so how much it draws depends on every agent in the batch."""

    choose = staticmethod(np.random.choice)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        merits = (1 + observation["observation"][:, :, WEIGHT].round(1)) * observation[
            "action_mask"
        ]
        return np.array([self.choose(np.flatnonzero(row == row.max())) for row in merits]), state


class OwnGenerator(Sampling):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        if episode_start.all():
            self.rng = np.random.default_rng(0)
        return super().predict(observation)

    def choose(self, actions):
        return self.rng.choice(actions)


class Picky(Heaviest):
    def merits(self, rows):
        assert np.isin(rows[:, 0, WEIGHT], (0, 1)).all() or rows[:, 0, WEIGHT].max() < 0.01
        return super().merits(rows)


class Remembering(Rule):
    """Honest, since each copy has a memory of its own."""

    def __init__(self, settings, first, rng):
        super().__init__(settings, first, rng)
        self.memo = {}

    def decide(self, view):
        for place in np.flatnonzero(view.ages == 0):
            self.memo[place] = view.weights[place]
        weights = np.array([self.memo.get(place, 0.01) for place in range(len(view.weights))])
        return (weights - 0.02 * view.distances[view.positions]).argmax(axis=1) + 1


class Sharing(Remembering):
    memo: ClassVar = {}

    def __init__(self, settings, first, rng):
        pass


class SharingInAnEpisode(Sharing):
    def __init__(self, settings, first, rng):
        self.memo.clear()


BOARD = {}


class SharingAGlobal(Remembering):
    def __init__(self, settings, first, rng):
        self.memo = BOARD


class SharingVisits(Rule):
    """Its shared memory fills up, and then passes on nothing more."""

    visited: ClassVar = set()

    def decide(self, view):
        self.visited.update(np.flatnonzero(view.ages == 0))
        seen = np.isin(range(len(view.places)), list(self.visited))
        return (view.distances[view.positions] + 99 * seen).argmin(axis=1) + 1


class Caching(Remembering):
    """It shares only what every agent knows."""

    orders: ClassVar = {}

    def decide(self, view):
        key = view.places.tobytes()
        order = self.orders.setdefault(key, view.distances.sum(axis=0).argsort())
        return np.where(view.slot % 2, super().decide(view), order[view.slot % 5] + 1)


class Dicing(Remembering):
    def decide(self, view):
        by_chance = [random.randrange(31), np.random.randint(31), self.rng.integers(31)]  # noqa: NPY002
        return np.array([*by_chance, *super().decide(view)[3:]])


class OwnPrimalDual(builtin_rule("dispatch", "primal-dual")):
    """It reports and hears."""


def torch_model(normalises):
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    features = len(dispatch_v0.OBSERVATIONS["local"])
    layers = [
        torch.nn.Linear(features, 16),
        torch.nn.BatchNorm1d(16),
        torch.nn.ReLU(),
        torch.nn.Linear(16, 1),
    ]
    network = torch.nn.Sequential(*layers).train(normalises)

    class Model(Heaviest):
        def merits(self, rows):
            scores = network(torch.from_numpy(rows).flatten(0, 1)).sigmoid()
            return scores.detach().numpy().reshape(rows.shape[:2])

    return Model()


@pytest.mark.parametrize(
    "policy",
    [
        Pooling,
        PoolingSingly,
        Sharing,
        SharingInAnEpisode,
        SharingAGlobal,
        SharingVisits,
        "BatchNorm",
    ],
)
def test_each_pooling_mistake_is_caught(policy):
    for seed in range(3):
        SharingVisits.visited.clear()
        found = details(torch_model(True) if policy == "BatchNorm" else policy, seed)
        assert (found["control"], "counts as central" in found["notes"][-1]) == ("central", True)


HONEST = {
    **{
        each.__name__: each
        for each in (Heaviest, Rounding, Recurrent, Sampling, OwnGenerator, Picky)
    },
    **{each.__name__: each for each in (Remembering, Caching, Dicing, OwnPrimalDual)},
    "sampled by itself": as_policy(Sampling(), deterministic=False),
    "preprocessed": as_policy("pretrained", preprocess=lambda seen: seen, deterministic=False),
    "in a team": team({"station_0": Recurrent, "station_1": Remembering, "*": "scout"}),
    "BatchNorm for testing": None,
}


@pytest.mark.parametrize("name", HONEST)
def test_no_honest_policy_is_accused(name):
    policy = HONEST[name] or torch_model(False)
    for seed in range(0, 60, 10):
        found = details(policy, seed)
        assert found["control"] == "decentralised", seed
        assert not any("unchecked" in note for note in found.get("notes", ()))


def test_what_does_not_repeat_is_noted_and_a_rules_shared_dice_are_shared_memory():
    class Restless(Sampling):
        choose = np.random.default_rng(0).choice

    class RestlessRule(Remembering):
        dice = np.random.default_rng(0)

        def decide(self, view):
            return self.dice.integers(31, size=STATIONS)

    found = details(Restless)
    assert (found["control"], "is unchecked" in found["notes"][-1]) == ("decentralised", True)
    found = details(RestlessRule)
    assert (found["control"], "self.rng" in found["notes"][-1]) == ("central", True)


def test_every_command_and_a_team_show_the_finding(tmp_path):
    assert "counts as central" in format_table(
        evaluate(TASK, team({"*_0": "scout", "*": Sharing}), episodes=1)
    )
    assert run(TASK, Pooling)["control"] == "central"
    swept = sweep(TASK, Pooling, over={"budget": [50]}, episodes=1)
    assert swept["points"][0]["details"]["Pooling"]["control"] == "central"
    scored = benchmark(TASK, Pooling, out=tmp_path)["tasks"][TASK]["policies"]["Pooling"]
    assert (scored["control"], scored["ranked"], "pooling" in scored["about"]) == (
        "central",
        False,
        True,
    )


class Changing(BaseParallelWrapper):
    """Honest: it changes each agent's observation by its own, and pays from the whole state."""

    def reset(self, seed=None, options=None):
        seen, infos = self.env.reset(seed=seed, options=options)
        return self.shown(seen), infos

    def step(self, actions):
        seen, rewards, *rest = self.env.step(self.played(actions))
        return self.shown(seen), dict.fromkeys(rewards, self.env.state().sum()), *rest

    def played(self, actions):
        return actions

    def shown(self, seen):
        rows = self.changed(np.array([own["observation"] for own in seen.values()]))
        return {a: seen[a] | {"observation": own} for a, own in zip(seen, rows, strict=True)}

    def changed(self, rows):
        return rows**2 + np.random.random(rows.shape).astype(np.float32) / 99  # noqa: NPY002


class Talking(Changing):
    """Honest too, since messages go by radio."""

    def changed(self, rows):
        inbox, _ = self.unwrapped.exchange(rows[:, :, WEIGHT].clip(0, 1))
        rows[:, :, WEIGHT] = inbox.max(axis=1)
        return rows


class PoolingObservations(Changing):
    def changed(self, rows):
        rows[:, :, WEIGHT] = rows[:, :, WEIGHT].max(axis=0)
        return rows


class ShowingTheState(Changing):
    def changed(self, rows):
        return rows * self.env.state().mean()


class ShowingTheView(Changing):
    def changed(self, rows):
        rows[:, 1:, WEIGHT] = self.unwrapped.view().weights
        return rows


class Coordinating(Changing):
    def played(self, actions):
        return {a: 0 if [*actions.values()].count(own) > 1 else own for a, own in actions.items()}


@pytest.mark.parametrize(
    ("wrapper", "of_a_network", "of_a_rule"),
    [
        (Changing, "decentralised", "decentralised"),
        (Talking, "decentralised", "decentralised"),
        (PoolingObservations, "central", "decentralised"),
        (ShowingTheState, "central", "decentralised"),
        (ShowingTheView, "central", "decentralised"),
        (Coordinating, "central", "central"),
    ],
)
def test_the_check_covers_the_wrapper(wrapper, of_a_network, of_a_rule):
    found = [details(policy, wrapper=wrapper) for policy in ("pretrained", "scout")]
    assert [each["control"] for each in found] == [of_a_network, of_a_rule]
    assert not any("unchecked" in note for each in found for note in each.get("notes", ()))
