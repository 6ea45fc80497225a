"""An upper bound by Lagrangian relaxation.

Put a wage on being at a community in a slot, and a toll on each station's distance. Stations then
earn wages less tolls, each on a best path of its own. Communities pay the wages in the slots in
which they choose to be served. For any wages and tolls from 0 up, all their profits plus the tolls
on the full budgets are at least the optimum. Subgradient steps lower that sum.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.dispatch.offline.case import Case, open_weight
from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.clock import Alarm, alarm_at, has_rung
from reliefzoo.envs.core.compiled.kernels import inner, kernel

_STEPS = 1500
_MOMENTUM = 0.7


class Prices(NamedTuple):
    wages: Floats  # (slots, communities)
    tolls: Floats  # (stations,)


def lagrangian_bound(case: Case, floor: float, deadline: float) -> tuple[float, Prices, bool]:
    """The bound, its prices, and whether time ran out. `floor` is a plan's value."""
    with alarm_at(deadline) as alarm:
        return _descend(case, floor, alarm)


def _descend(case: Case, floor: float, alarm: Alarm) -> tuple[float, Prices, bool]:
    slots, stations = len(case.arrivals), len(case.starts)
    # Wages at each slot's cutoff weight prove the bound that ignores distance.
    cutoffs = np.sort(case.arrivals, axis=1)[:, -min(stations, len(case.distances)), None]
    prices = Prices(np.minimum(case.arrivals, cutoffs), np.zeros(stations))
    best, best_prices = np.inf, prices
    # Makes slopes in distance comparable to visits.
    trip = max(float(case.distances.mean()) or 1.0, 1e-100)
    wage_drift, toll_drift = np.zeros_like(prices.wages), np.zeros(stations)
    for step in range(_STEPS):
        surplus_visits, spare_range = np.zeros_like(prices.wages), np.zeros(stations)
        value = _relaxed_value(case, prices, surplus_visits, spare_range, alarm)
        if alarm[0]:  # the sum may be unfinished
            return min(best, _heaviest_tasks(case)), best_prices, True
        if value < best:
            best, best_prices = value, prices
        surplus_visits[(prices.wages == 0) & (surplus_visits > 0)] = 0
        spare_range[(prices.tolls == 0) & (spare_range > 0)] = 0
        if best <= floor or not (surplus_visits.any() or spare_range.any()):
            break
        wage_drift = _MOMENTUM * wage_drift + surplus_visits
        toll_drift = _MOMENTUM * toll_drift + spare_range / (trip * slots)
        stride = 0.05 * best / (slots * stations) * 0.003 ** (step / _STEPS)
        prices = Prices(
            np.maximum(prices.wages - stride * wage_drift, 0),
            np.maximum(prices.tolls - stride * toll_drift / trip, 0),
        )
    return best, best_prices, False


def _heaviest_tasks(case: Case) -> float:
    """A quick bound: as if stations could be anywhere, and all tasks had grown unserved."""
    count = min(len(case.starts), len(case.distances))
    return float(np.partition(_never_served(case), -count, axis=1)[:, -count:].sum())


@kernel
def _never_served(case: Case) -> Floats:
    weights = np.empty(case.arrivals.shape)
    for slot in range(len(weights)):
        for community in range(len(case.distances)):
            left_over = weights[slot - 1, community] if slot else 0.0
            weights[slot, community] = open_weight(case, left_over, slot, community)
    return weights


@kernel
def _relaxed_value(
    case: Case, prices: Prices, surplus_visits: Floats, spare_range: Floats, alarm: Alarm
) -> float:
    """The sum for these prices. Its slopes go into the last two arguments."""
    value = 0.0
    for station in range(len(case.starts)):
        if has_rung(alarm):
            break
        profit, length = _best_path(case, prices, station, surplus_visits, alarm)
        value += profit + prices.tolls[station] * case.ranges[station]
        spare_range[station] = case.ranges[station] - length
    for community in range(len(case.distances)):
        value += _best_services(case, prices.wages, community, surplus_visits, alarm)
    return value


@inner
def _best_path(
    case: Case, prices: Prices, station: int, visits: Floats, alarm: Alarm
) -> tuple[float, float]:
    """A station's best profit, and that path's length."""
    slots, communities = case.lasts[station], len(case.distances)
    toll = prices.tolls[station]
    profit = np.full((slots + 1, communities), -np.inf)  # of being there after so many slots
    profit[0, case.starts[station]] = 0.0
    for slot in range(slots):
        if has_rung(alarm):
            return np.inf, 0.0
        after = profit[slot + 1]
        richest = int(np.argmax(profit[slot]))  # it goes first, which rules out most others
        for turn in range(communities):
            origin = (richest + turn) % communities
            before, trips = profit[slot, origin], case.distances[origin]
            if case.is_straight and after[origin] >= before:
                continue  # a better origin gets here as well, and so anywhere from here
            for target in range(communities):
                after[target] = max(after[target], before - toll * trips[target])
        for target in range(communities):
            after[target] += prices.wages[slot, target]

    here, length = int(np.argmax(profit[slots])), 0.0
    best = profit[slots, here]
    for slot in range(slots - 1, -1, -1):
        visits[slot, here] += 1
        came_from, most = here, -np.inf
        for origin in range(communities):
            if profit[slot, origin] - toll * case.distances[origin, here] > most:
                came_from = origin
                most = profit[slot, origin] - toll * case.distances[origin, here]
        length += case.distances[came_from, here]
        here = came_from
    return best, length


@inner
def _best_services(
    case: Case, wages: Floats, community: int, visits: Floats, alarm: Alarm
) -> float:
    """A community's best profit. With growth, a service's worth depends on the one before."""
    slots = len(wages)
    profit = np.zeros(slots + 1)  # from a slot on, with nothing carried into it
    next_service = np.full(slots + 1, slots)
    for first in range(slots - 1, -1, -1):
        if has_rung(alarm):
            return np.inf
        profit[first], next_service[first] = profit[first + 1], next_service[first + 1]
        weight = 0.0
        end = slots if case.factor > 0 else first + 1  # a task that vanishes is served at once
        for slot in range(first, end):
            weight = open_weight(case, weight, slot, community)
            if weight - wages[slot, community] + profit[slot + 1] > profit[first]:
                profit[first] = weight - wages[slot, community] + profit[slot + 1]
                next_service[first] = slot
    slot = next_service[0]
    while slot < slots:
        visits[slot, community] -= 1
        slot = next_service[slot + 1]
    best: float = profit[0]
    return best
