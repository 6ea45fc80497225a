"""What all dispatch rules share, the paper's two comparisons, and standing still."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.dispatch.dynamics import View, range_left
from reliefzoo.envs.dispatch.settings import Settings

TRUSTED_SLOTS = 5  # for a task that stays. Any other is gone by the next slot.


def trusted_weights(view: View) -> Floats:
    """The reports that the built-in rules act on, when their knowledge is local."""
    if view.fade is not None:
        faded: Floats = view.weights * (1 - view.fade) ** view.ages
        return np.where(view.ages <= TRUSTED_SLOTS, faded, 0.0)
    return np.where(view.ages <= (0 if view.growth is None else TRUSTED_SLOTS), view.weights, 0.0)


def ranges_left(budgets: Floats, travelled: Floats) -> Floats:
    return np.array(list(map(range_left, budgets.tolist(), travelled.tolist())))


def for_roster(view: View, actions: Ints) -> Ints:
    """The members' actions, with 0 for the other stations."""
    everyones = np.zeros(len(view.positions), np.int64)
    everyones[view.members] = actions
    return everyones


class Stay(Rule):
    def decide(self, view: View) -> Ints:
        return for_roster(view, view.positions[view.members] + 1)


class Fixed(Rule):
    """A station retires for good when it cannot afford the next stop of its tour."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._tours = np.array(
            [rng.permutation(len(first.places)) for _ in first.positions], np.int32
        )
        self._active = np.ones(len(first.positions), np.bool_)

    def decide(self, view: View) -> Ints:
        stops = self._tours[:, view.slot % len(view.places)]
        ranges = ranges_left(view.budgets, view.travelled)
        self._active &= view.distances[view.positions, stops] <= ranges
        return for_roster(view, np.where(self._active, stops + 1, 0)[view.members])


class Greedy(Rule):
    """The paper says only that the heaviest tasks are assigned. `greedy_match` says to whom.

    A station that cannot afford its trip retires for good, and the task goes unserved.
    """

    is_quick = True

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._active = np.ones(len(first.positions), np.bool_)
        self._match = getattr(settings, "greedy_match", "nearest-station")  # operation's have none

    def decide(self, view: View) -> Ints:
        members, weights = view.members, trusted_weights(view)
        trips, active = view.distances[view.positions[members]], self._active[members]
        budgets = view.budgets[members], view.travelled[members]
        if self._match == "nearest-station":
            actions = _heaviest_first(weights, trips, *budgets, active)
        else:
            actions = self._station_by_station(weights, trips, *budgets, active)
        self._active[members] = active
        return for_roster(view, actions)

    def report(self, agent: int) -> Any:
        return self._active[agent]

    def hear(self, reports: Mapping[int, Any]) -> None:
        self._active[list(reports)] = list(reports.values())

    def _station_by_station(
        self, weights: Floats, trips: Floats, budgets: Floats, travelled: Floats, active: Flags
    ) -> Ints:
        stations, actions = np.flatnonzero(active), np.zeros(len(trips), np.int64)
        heaviest = np.argsort(-weights, kind="stable")[: len(stations)]
        tasks = heaviest[weights[heaviest] > 0].tolist()
        for station in stations[: len(tasks)]:
            by_distance = self._match == "nearest-task"
            task = tasks.pop(trips[station, tasks].argmin() if by_distance else 0)
            if trips[station, task] <= range_left(budgets[station], travelled[station]):
                actions[station] = task + 1
            else:
                active[station] = False
        return actions


@kernel
def _heaviest_first(
    weights: Floats, trips: Floats, budgets: Floats, travelled: Floats, active: Flags
) -> Ints:
    actions = np.zeros(len(active), np.int64)
    remaining = weights.copy()
    for _ in range(len(active)):  # each task uses up or retires one station
        task, nearest = np.argmax(remaining), -1
        for station in range(len(active)):
            is_free = active[station] and actions[station] == 0
            if is_free and (nearest < 0 or trips[station, task] < trips[nearest, task]):
                nearest = station
        if nearest < 0 or remaining[task] <= 0:
            break
        remaining[task] = 0.0
        if trips[nearest, task] <= range_left(budgets[nearest], travelled[nearest]):
            actions[nearest] = task + 1
        else:
            active[nearest] = False
    return actions
