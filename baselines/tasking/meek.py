"""The paper's Meek algorithm, from its section 4."""

import math
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.tasking.simple import sole_bid
from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record
from reliefzoo.envs.core.compiled.kernels import inner, kernel, no_alloc
from reliefzoo.envs.tasking.dynamics import (
    NONE,
    STOP,
    View,
    commit,
    first_gap,
    fit_between,
    has_no_gap_before,
)
from reliefzoo.envs.tasking.records import as_bits, from_bits
from reliefzoo.envs.tasking.settings import Settings

_MOST_ROWS_PER_COLUMN = 10
_MOST_SETS = 5_000
_TIE = 1e-9  # as a share of the area's diagonal
_Times = tuple[float, float, float, float]


def lattice(area: tuple[float, float, float, float], columns: int) -> Floats:
    """The centres of cells that are about square, as a row of x and one of y: the paper's set L."""
    left, bottom, right, top = area
    proportion = min((top - bottom) / max(right - left, 1e-100), _MOST_ROWS_PER_COLUMN)
    rows = max(round(columns * proportion), 1)
    up, across = np.indices((rows, columns)).reshape(2, -1) + 0.5
    return np.array([left + across / columns * (right - left), bottom + up / rows * (top - bottom)])


class _Expected(NamedTuple):
    """The forecast task, at one place."""

    x: float
    y: float
    arrival: float
    start: float
    end: float
    duration: float


class Meek(Rule):
    is_quick = True

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._places = lattice(first.area, settings.lattice)
        self._diagonal = math.dist(first.area[:2], first.area[2:])
        self._teams: dict[int, tuple[Flags, Floats]] = {}

    def decide(self, view: View) -> Ints:
        feasible = view.offers["feasible"].nonzero()[0]  # step 1
        if len(feasible) < 2:
            return sole_bid(view, feasible[0] if len(feasible) else None)
        costs = self.expected_costs(view, feasible).tolist()  # step 2
        limit = min(costs) + _TIE * self._diagonal  # step 3
        lowest = [who for who, cost in zip(feasible.tolist(), costs, strict=True) if cost <= limit]
        return sole_bid(view, min(lowest, key=view.offers["leg"].item))

    def expected_costs(self, view: View, candidates: Ints) -> Floats:
        """The paper's E[fc(j, i)], for the task on offer and each candidate."""
        teams, shares = self._qualified_teams(view)
        return expected_costs(
            view.stops,
            view.last_stops,
            view.responders,
            view.tasks,
            candidates,
            self._places,
            (*view.forecast,),
            teams,
            shares,
            self._diagonal,
        )

    def _qualified_teams(self, view: View) -> tuple[Flags, Floats]:
        """Who is qualified for each set of needs as large as this task's, and the sets' shares.

        Sets that name a capability which nobody holds cost the same whoever gets the task.
        """
        size = view.tasks["needs"].item(-1).bit_count()
        if size in self._teams:
            return self._teams[size]
        held = view.responders["capabilities"]
        known = from_bits(int(np.bitwise_or.reduce(held)))
        if math.comb(len(known), size) > _MOST_SETS:  # too many: use the recent tasks' sets
            return _teams_for(np.unique(view.tasks["needs"][-_MOST_SETS:]), held)
        sets = np.array([as_bits(needs) for needs in combinations(known, size)])
        return self._teams.setdefault(size, _teams_for(sets, held))


def _teams_for(sets: Ints, held: Ints) -> tuple[Flags, Floats]:
    counts = Counter(map(bytes, sets[:, None] & ~held == 0))
    teams = np.frombuffer(b"".join(counts), np.bool_).reshape(-1, len(held))
    return teams, np.array(list(counts.values())) / len(sets)


@kernel
def expected_costs(
    stops: Record,
    last_stops: Ints,
    responders: Record,
    tasks: Record,
    candidates: Ints,
    places: Floats,
    forecast: _Times,
    teams: Flags,
    shares: Floats,
    unserved_cost: float,
) -> Floats:
    """Step 2: Greedy's expected leg for a forecast task, after each possible assignment.

    `teams` says who may serve each set of needs. The innermost loops run over the places, so that
    the CPU works on several at once.
    """
    task, count = tasks[len(tasks) - 1], places.shape[1]
    gap, lead, window, duration = forecast
    arrival = task.arrival + gap
    times = (arrival, arrival + lead, arrival + lead + window, duration)
    legs = np.empty((len(responders), count))
    for index in range(len(responders)):
        _measure_legs(stops, last_stops[index], responders[index].speed, places, times, legs[index])

    costs, totals = np.empty(len(candidates)), np.empty(count)
    legs_if_assigned, shortest = np.empty(count), np.empty(count)
    for row, candidate in enumerate(candidates):
        speed = responders[candidate].speed
        trial, last = _with_task(stops, last_stops[candidate], speed, task)
        _measure_legs(trial, last, speed, places, times, legs_if_assigned)
        totals.fill(0.0)
        for team in range(len(teams)):
            shortest.fill(np.inf)
            for member in range(len(responders)):
                if teams[team, member]:  # step 2a
                    _lower(shortest, legs_if_assigned if member == candidate else legs[member])
            _add_costs(totals, shortest, shares[team] / count, unserved_cost)  # step 2b
        costs[row] = totals.sum()
    return costs


@no_alloc
def _measure_legs(
    stops: Record, last: int, speed: float, places: Floats, times: _Times, legs: Floats
) -> None:
    """The leg of `first_gap` at each place, or infinity."""
    legs.fill(np.inf)
    before, after = last, NONE
    while True:
        for at in range(len(legs)):
            task = _Expected(places[0, at], places[1, at], *times)
            fits, _, leg = fit_between(stops, before, after, speed, task)
            legs[at] = leg if fits else legs[at]
        if has_no_gap_before(stops[before], _Expected(0.0, 0.0, *times)):
            return
        before, after = stops[before].before, before


@no_alloc
def _lower(shortest: Floats, legs: Floats) -> None:
    for at in range(len(legs)):
        shortest[at] = min(shortest[at], legs[at])


@no_alloc
def _add_costs(totals: Floats, legs: Floats, share: float, unserved_cost: float) -> None:
    for at in range(len(legs)):
        totals[at] += share * (legs[at] if legs[at] < np.inf else unserved_cost)


@inner
def _with_task(stops: Record, last: int, speed: float, task: Record) -> tuple[Record, int]:
    """A copy of the part of a schedule that is still ahead, with `task` in it; its last stop."""
    count, stop = 1, last
    while stops[stop].before != NONE and stops[stop].begin >= task.arrival:
        count, stop = count + 1, stops[stop].before
    trial, last_stops = np.empty(count + 1, STOP), np.empty(1, np.int64)
    for index in range(count - 1, -1, -1):
        trial[index] = stops[last]
        trial[index].before, last = index - 1, stops[last].before
    last_stops[0] = count - 1
    gap = first_gap(trial, count - 1, speed, task)
    if gap.before != NONE:
        commit(trial, last_stops, 0, gap, task, count)
    return trial, last_stops[0]
