"""An instance as arrays, and the worth of a plan."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inline, inner, kernel
from reliefzoo.envs.dispatch.dynamics import WAITED, carry_factor, range_left
from reliefzoo.envs.dispatch.schema import Instance
from reliefzoo.envs.dispatch.simulator import distance_matrix


class Case(NamedTuple):
    distances: Floats
    is_straight: bool  # so that a stop on the way never shortens a trip
    starts: Ints
    ranges: Floats
    lasts: Ints  # per station, the slots before it breaks down
    arrivals: Floats  # (slots, communities); 0 where no station can go
    factor: float  # by which an unserved task is multiplied per slot; 0 if it vanishes
    ceilings: Floats  # per slot, where growth stops


def make_case(instance: Instance) -> Case:
    arrivals = np.array(instance.weights, dtype=np.float64)
    heaviest = np.maximum.accumulate(arrivals.max(axis=1))
    distances = distance_matrix(instance)
    starts = np.array([station.start for station in instance.stations])
    ranges = np.array([range_left(station.budget, 0.0) for station in instance.stations])
    breakdowns = (instance.breakdowns or [None] * len(starts))[: len(starts)]
    lasts = np.minimum(
        [len(arrivals) if slot is None else slot for slot in breakdowns], len(arrivals)
    )
    return Case(
        distances=distances,
        is_straight=instance.distances is None,
        starts=starts,
        ranges=ranges,
        lasts=lasts,
        arrivals=arrivals * _within_reach(distances, starts, ranges),
        factor=carry_factor(instance.growth, instance.fade),
        ceilings=np.full(len(arrivals), instance.top_weight) if instance.top_weight else heaviest,
    )


def _within_reach(distances: Floats, starts: Ints, ranges: Floats) -> Flags:
    """Dijkstra's algorithm, on the most range that a station can have left at each community."""
    left, is_reached = np.full(len(distances), -np.inf), np.zeros(len(distances), np.bool_)
    np.maximum.at(left, starts, ranges * (1 + 1e-9))  # the rules sum a route in another order
    while (waiting := (left >= 0) & ~is_reached).any() and left.min() < 0:
        here = np.argmax(np.where(waiting, left, -1.0))
        is_reached[here], left = True, np.maximum(left, left[here] - distances[here])
    return left >= 0


@inline
def open_weight(case: Case, left_over: float, slot: int, community: int) -> float:
    """The weight that a community shows, given what the slot before left unserved."""
    carried = min(left_over * case.factor, case.ceilings[slot])
    weight: float = max(carried, case.arrivals[slot, community])
    return weight


@inline
def community_yield(case: Case, visits: Ints, community: int) -> float:
    """The weight served at a community, from its number of visitors in each slot."""
    total = weight = 0.0
    for slot in range(len(visits)):
        weight = open_weight(case, weight, slot, community)
        if visits[slot] > 0:
            total += weight
            weight = 0.0
    return total


@inner
def count_visits(case: Case, served: Ints) -> Ints:
    """Visitors per community and slot."""
    visits = np.zeros((len(case.distances), len(served)), np.int64)
    for slot in range(len(served)):
        for community in served[slot]:
            if community != WAITED:
                visits[community, slot] += 1
    return visits


@inline
def route_length(case: Case, served: Ints, station: int) -> float:
    """Infinite if the station would serve after its breakdown."""
    length, here = 0.0, case.starts[station]
    for slot in range(len(served)):
        if served[slot, station] != WAITED:
            if slot >= case.lasts[station]:
                return np.inf
            length += case.distances[here, served[slot, station]]
            here = served[slot, station]
    return length


@kernel
def total_weight(case: Case, served: Ints) -> float:
    visits, total = count_visits(case, served), 0.0
    for community in range(len(visits)):
        total += community_yield(case, visits[community], community)
    return total
