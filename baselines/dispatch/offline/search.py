"""Finds a good plan: reroute a few stations at a time, then polish by annealing."""

import math

import numpy as np

from reliefzoo.baselines.dispatch.offline.case import (
    Case,
    community_yield,
    count_visits,
    open_weight,
    route_length,
    total_weight,
)
from reliefzoo.baselines.dispatch.offline.prices import Prices
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.clock import Alarm, alarm_at, has_rung
from reliefzoo.envs.core.compiled.draws import Rng, below, new_rng, unit
from reliefzoo.envs.core.compiled.kernels import inline, inner, kernel
from reliefzoo.envs.dispatch.dynamics import WAITED

_REBUILDS = 60
_COOLING_STAGES = 40
_MOVES_PER_CELL = 300  # per stage, with growth. Without, rerouting leaves little to polish.
_MOST_MOVE_WORK = 10_000_000  # moves times slots per stage, so that the clock is read often
_MOST_ROUTING_WORK = 20_000_000
_MOST_TARGETS = 72  # per slot, for a route


def standing_still(case: Case) -> Ints:
    return np.where(np.arange(len(case.arrivals))[:, None] < case.lasts, case.starts, WAITED)


def improve(
    case: Case, served: Ints, prices: Prices, rng: np.random.Generator, deadline: float
) -> tuple[Ints, bool]:
    """A plan at least as good as `served`, and whether time ran out."""
    with alarm_at(deadline) as alarm:
        best = _polish(case, _rebuild(case, served, prices, rng, alarm), rng, alarm)
        return best, bool(alarm[0])


def _rebuild(
    case: Case, served: Ints, prices: Prices, rng: np.random.Generator, alarm: Alarm
) -> Ints:
    slots, stations = served.shape
    trips = slots * len(case.distances) * min(len(case.distances), 2 * _MOST_TARGETS)
    bands = int(np.clip(_MOST_ROUTING_WORK // trips, 1, 48))
    best = served
    for rebuild in range(_REBUILDS):
        trial = best.copy()
        chosen = rng.permutation(stations)[: stations if rebuild < 5 else 3]
        trial[:, chosen] = WAITED
        # First lean on the wages, which leave room for the stations to come. Then take the rest.
        for trust in (rng.uniform(0.5, 1.0), 0.0):
            for station in chosen:
                if alarm[0]:
                    return _better(case, best, trial)
                _reroute(case, trial, station, prices, trust, bands, alarm)
        best = _better(case, best, trial)
    return best


def _polish(case: Case, served: Ints, rng: np.random.Generator, alarm: Alarm) -> Ints:
    best, trial, stream, slots = served, served.copy(), new_rng(rng), len(served)
    moves = min(
        _MOVES_PER_CELL * served.size // (1 if case.factor else 10), _MOST_MOVE_WORK // slots
    )
    typical = total_weight(case, best) / served.size
    for temperature in typical * np.geomspace(
        0.08 if case.factor else 0.02, 0.002, _COOLING_STAGES
    ):
        if alarm[0]:
            break
        _anneal(case, trial, temperature, moves, stream)
        best = _better(case, best, trial.copy())
    return best


def _better(case: Case, one: Ints, other: Ints) -> Ints:
    return other if total_weight(case, other) > total_weight(case, one) else one


@kernel
def _reroute(
    case: Case, served: Ints, station: int, prices: Prices, trust: float, bands: int, alarm: Alarm
) -> None:
    """Give a station a near-best path within its budget, around the others' visits.

    The search keeps one path per slot, community and band of distance travelled. A path stays, or
    goes where one of the slot's highest gains is. If the alarm cuts it short, the station waits.
    """
    slots, communities = case.lasts[station], len(case.distances)
    served[:, station] = WAITED
    gains = _unclaimed(case, served, prices.wages, trust)
    limit, toll = case.ranges[station], prices.tolls[station]
    per_band = bands / max(limit, 1e-300)  # which stays finite
    merit = np.full((slots + 1, communities * bands), -np.inf)  # gains less tolls
    length = np.zeros(merit.shape)
    parent = np.zeros(merit.shape, np.int64)
    merit[0, case.starts[station] * bands] = 0.0
    for slot in range(slots):
        if has_rung(alarm):
            return
        targets = np.sort(np.argsort(-gains[slot])[:_MOST_TARGETS])
        targets = np.append(targets, 0)  # the last is for staying
        for state in range(communities * bands):
            if merit[slot, state] == -np.inf:
                continue
            trips, targets[-1] = case.distances[state // bands], state // bands
            for target in targets:
                total = length[slot, state] + trips[target]
                if total > limit:
                    continue
                after = target * bands + min(int(total * per_band), bands - 1)
                value = merit[slot, state] + gains[slot, target] - toll * trips[target]
                if value > merit[slot + 1, after]:
                    merit[slot + 1, after], length[slot + 1, after] = value, total
                    parent[slot + 1, after] = state

    last, most = 0, -np.inf
    for state in range(communities * bands):
        if merit[slots, state] + toll * length[slots, state] > most:
            last, most = state, merit[slots, state] + toll * length[slots, state]
    for slot in range(slots, 0, -1):
        served[slot - 1, station] = last // bands
        last = parent[slot, last]


@inner
def _unclaimed(case: Case, served: Ints, wages: Floats, trust: float) -> Floats:
    """What a visit is worth where nobody else goes: its weight, blended with its wage."""
    visits, gains = count_visits(case, served), np.zeros(wages.shape)
    if case.factor > 0:
        trust = max(trust, 0.8)  # a grown weight ignores this station's own earlier visits
    for community in range(len(visits)):
        weight = 0.0
        for slot in range(len(wages)):
            weight = open_weight(case, weight, slot, community)
            if visits[community, slot] > 0:
                weight = 0.0
            else:
                gains[slot, community] = trust * wages[slot, community] + (1 - trust) * weight
    return gains


@kernel
def _anneal(case: Case, served: Ints, temperature: float, moves: int, rng: Rng) -> None:
    slots, stations = served.shape
    visits = count_visits(case, served)
    for _ in range(moves):
        slot, station, kind = below(rng, slots), below(rng, stations), unit(rng)
        if kind < 0.1:
            _try_exchange(case, served, station, below(rng, stations), slot, rng)
            continue
        before = served[slot, station]
        if kind < 0.4:  # linger, or arrive early
            after = served[min(max(slot + 2 * below(rng, 2) - 1, 0), slots - 1), station]
        else:
            after = below(rng, len(visits) + 1) - 1  # -1 is WAITED
        served[slot, station] = after
        if after == before or route_length(case, served, station) > case.ranges[station]:
            served[slot, station] = before
            continue
        change = _add_visit(case, visits, before, slot, -1) + _add_visit(
            case, visits, after, slot, 1
        )
        if change < temperature * math.log(1.0 - unit(rng)):
            served[slot, station] = before
            if before != WAITED:
                visits[before, slot] += 1
            if after != WAITED:
                visits[after, slot] -= 1


@inline
def _add_visit(case: Case, visits: Ints, community: int, slot: int, count: int) -> float:
    """Change a count of visitors, and return the change in total weight."""
    if community == WAITED:
        return 0.0
    before = community_yield(case, visits[community], community)
    visits[community, slot] += count
    return community_yield(case, visits[community], community) - before


@inner
def _try_exchange(case: Case, served: Ints, one: int, other: int, first: int, rng: Rng) -> None:
    """Swap two stations' visits over some slots, which keeps the weight, if that frees distance."""
    end = len(served) if unit(rng) < 0.5 else min(first + 1 + below(rng, 3), len(served))
    before = route_length(case, served, one) + route_length(case, served, other)
    _swap(served, one, other, first, end)
    length, other_length = route_length(case, served, one), route_length(case, served, other)
    fits = length <= case.ranges[one] and other_length <= case.ranges[other]
    if not fits or length + other_length > before:
        _swap(served, one, other, first, end)


@inline
def _swap(served: Ints, one: int, other: int, first: int, end: int) -> None:
    for slot in range(first, end):
        served[slot, one], served[slot, other] = served[slot, other], served[slot, one]
