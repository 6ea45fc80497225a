"""`paced`, and two rules that build on it.

Each makes a best assignment per slot, at a price on distance that makes the budget last.
"""

import hashlib
from collections.abc import Callable, Mapping
from functools import reduce, wraps
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from reliefzoo.baselines.core.rules import GroupRule
from reliefzoo.baselines.dispatch.simple import for_roster, trusted_weights
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.simulation.knowledge import squared_range
from reliefzoo.envs.core.simulation.scaling import straight_lines
from reliefzoo.envs.dispatch.dynamics import View, range_left
from reliefzoo.envs.dispatch.settings import Settings

# For `patient`.
_ARRIVALS_MEMORY = 0.9  # per slot, since hot spots drift
_NEIGHBOURHOOD = 0.3  # as a share of the mean distance
_HARVEST_SLOTS = 3
# For `scout`. Tuned in `escalating`, on seeds from a million on.
_BONUS = 0.3  # per stale community in sight, as a share of the usual task
_HIDDEN = 3.0  # what those add to the mean weight, which keeps trips dear enough
_STALE = 16  # slots, after which the bonus grows no further
_SIGHTINGS_MEMORY = 0.8  # per slot, of where tasks were seen
_FOCUS = 0.8  # the share of the bonus that follows that memory


def best_assignment(surplus: Floats) -> Ints:
    """Actions that maximise the summed surplus of agents (rows) on distinct targets (columns)."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and most policies need none

    agents, targets = linear_sum_assignment(np.maximum(surplus, 0.0), maximize=True)
    actions = np.zeros(len(surplus), np.int64)
    for agent, target in zip(agents.tolist(), targets.tolist(), strict=True):
        if surplus[agent, target] > 0:
            actions[agent] = target + 1
    return actions


class Paced(GroupRule):
    """price = 0.09 · mean weight so far · √(mean distance) / (budget per remaining slot)^1.5"""

    is_quick = True
    price_level = 0.09
    caution = 0.0
    """A trip that takes the share s of the budget left costs 1 + caution · s times its price."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._summed_means = np.zeros(len(first.budgets))  # of the weights that each has known
        self._slots_seen = 0

    def decide(self, view: View) -> Ints:
        return for_roster(view, best_assignment(self._surplus(view)))

    def sit_out(self, first: Self) -> None:
        vars(self).update(vars(first), rng=self.rng, _summed_means=first._summed_means.copy())

    def _surplus(self, view: View) -> Floats:
        """Per member and community: what a stop there is worth, less the price of the trip."""
        worth, weight = self._appraise(view)
        levels = self._levels(view, weight) * view.mean_distance**0.5
        stations = (view.members, view.positions, view.budgets, view.travelled)
        slots_left = view.slots - view.slot
        return _less_trips(worth, levels, self.caution, view.distances, *stations, slots_left)

    def _appraise(self, view: View) -> tuple[Floats, float]:
        """What a stop at each community is worth, and the weight that sets the price."""
        weights = trusted_weights(view)
        return weights, weights.sum() / len(weights)

    def _levels(self, view: View, weight: float) -> Floats:
        """Per station: its price, but for the map's size and its own pace."""
        self._summed_means[view.members] += weight
        self._slots_seen += 1
        return self.price_level * self._summed_means / self._slots_seen

    def report(self, agent: int) -> Any:
        return self._summed_means[agent]

    def hear(self, reports: Mapping[int, Any]) -> None:
        for member, summed in reports.items():
            self._summed_means[member] = summed


@kernel
def _less_trips(
    worth: Floats,
    levels: Floats,
    caution: float,
    distances: Floats,
    members: Ints,
    positions: Ints,
    budgets: Floats,
    travelled: Floats,
    slots_left: int,
) -> Floats:
    surplus = np.full((len(members), len(worth)), -np.inf)
    for row, station in enumerate(members):
        reach = range_left(budgets[station], travelled[station])
        pace = max(reach / max(slots_left, 1), 1e-30)
        price = levels[station] / pace**1.5 * (slots_left > 1)  # what is left at the end is lost
        steepness = caution / max(reach, 1e-30)
        for community, trip in enumerate(distances[positions[station]]):
            if trip <= reach:
                surplus[row, community] = worth[community] - price * trip * (1 + steepness * trip)
    return surplus


def shared(make: Callable[..., Any]) -> Callable[..., Any]:
    """Let all agents' copies of a rule share a table over pairs of communities, to save memory.

    `make` takes an array and numbers. Its table lasts while a rule holds it.
    """
    made = WeakValueDictionary[Any, Any]()

    @wraps(make)
    def find(array: Floats, *numbers: float | None) -> Any:
        key = hashlib.sha256(np.ascontiguousarray(array).data).digest(), array.shape, numbers
        if (table := made.get(key)) is None:
            table = made[key] = make(array, *numbers)
            table.setflags(write=False)
        return table

    return find


@shared
def in_sight(places: Floats, sight: float | None) -> Floats:
    """1 where one community can be seen from another."""
    return (straight_lines(places) ** 2 <= squared_range(sight)).astype(np.float64)


def _as_shares(rows: Floats) -> Floats:
    shares: Floats = rows / rows.sum(axis=1, keepdims=True)
    return shares


@shared
def _neighbours_by_trip(distances: Floats, mean_distance: float) -> Floats:
    closeness = 1 / (1 + (distances / (_NEIGHBOURHOOD * mean_distance or 1)) ** 3)
    return _as_shares(closeness)


class Patient(Paced):
    """A growing task is left to grow where a new one is unlikely to replace it."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._neighbours = _neighbours_by_trip(first.distances, first.mean_distance)
        self._unserved = np.zeros(len(first.weights))
        self._arrivals = np.zeros(len(first.weights))
        self._slots = self._heaviest = 0.0

    def decide(self, view: View) -> Ints:
        if not view.growth or not (weights := trusted_weights(view)).any():
            return super().decide(view)
        growth, view = view.growth, view._replace(weights=weights)
        factor = 1 + growth
        self._arrivals = _ARRIVALS_MEMORY * self._arrivals + (
            view.weights > self._unserved * factor
        )
        self._slots = _ARRIVALS_MEMORY * self._slots + 1
        self._heaviest = max(self._heaviest, view.weights.max())
        chances = self._neighbours @ self._arrivals / self._slots

        # A wait adds `growth` of the weight. If a task arrives, the lighter of the two is lost: on
        # average, the share 1 - w / 2 of a weight w on a scale of 0 to 1.
        scaled = view.weights / self._heaviest
        pays = (growth > chances * (1 - scaled / 2)) & (scaled * factor <= 1)
        waits = pays & (view.slots - view.slot > _HARVEST_SLOTS)
        actions = super().decide(view._replace(weights=np.where(waits, 0.0, view.weights)))
        self._unserved = view.weights.copy()
        self._unserved[actions[actions > 0] - 1] = 0.0
        return actions

    def report(self, agent: int) -> Any:
        return super().report(agent), (self._unserved, self._arrivals, self._slots, self._heaviest)

    def hear(self, reports: Mapping[int, Any]) -> None:
        """All take up the first member's memory of arrivals."""
        super().hear({member: report[0] for member, report in reports.items()})
        self._unserved, self._arrivals, self._slots, self._heaviest = reports[min(reports)][1]


@shared
def _neighbours_by_place(places: Floats) -> Floats:
    distances = straight_lines(places)
    nearness = np.exp(-((2 * distances / (distances.mean() or 1.0)) ** 2))
    return _as_shares(nearness)


class Scout(Paced):
    """A stop gets a bonus for what it would let a station see again."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._in_sight = in_sight(first.places, first.sight)
        self._neighbours = _neighbours_by_place(first.places)
        self._sightings = np.zeros(len(first.places))

    def _appraise(self, view: View) -> tuple[Floats, float]:
        weights, mean_weight = super()._appraise(view)
        self._sightings, usual = _sight(self._sightings, view.weights, view.ages)
        unseen, mean_unseen = _unseen(self._neighbours @ self._sightings, view.ages, usual)
        if view.slots - view.slot > 1:
            weights = weights + _BONUS * (self._in_sight @ unseen)
        return weights, mean_weight + _HIDDEN * mean_unseen

    def report(self, agent: int) -> Any:
        return super().report(agent), self._sightings

    def hear(self, reports: Mapping[int, Any]) -> None:
        super().hear({member: report[0] for member, report in reports.items()})
        self._sightings = reduce(np.maximum, (report[1] for report in reports.values()))


@kernel
def _sight(before: Floats, weights: Floats, ages: Floats) -> tuple[Floats, float]:
    """The memory of where tasks were seen, a slot later, and the usual weight of a known task."""
    sightings, total, known = np.empty(len(before)), 0.0, 0
    for at, weight in enumerate(weights):
        sightings[at] = _SIGHTINGS_MEMORY * before[at] + (ages[at] == 0 and weight > 0)
        total += weight
        known += weight > 0
    return sightings, total / known if known else 1.0  # with no task known, any unit will do


@kernel
def _unseen(heat: Floats, ages: Floats, usual: float) -> tuple[Floats, float]:
    """The weight that may have come to each community since its report, and the mean of that."""
    unseen, mean_heat = np.empty(len(heat)), heat.sum() / len(heat) + 1e-9
    for at, age in enumerate(ages):
        promise = 1 - _FOCUS + _FOCUS * (heat[at] + 1e-9) / mean_heat
        unseen[at] = usual * promise * min(age, _STALE) / _STALE
    return unseen, unseen.sum() / len(unseen)
