"""The paper's Meek algorithm, from its section 4."""

import math
from itertools import combinations

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.tasking.simple import sole_bid
from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.tasking.dynamics import NONE, STOP, TASK, View, commit, first_gap
from reliefzoo.envs.tasking.records import as_bits, from_bits
from reliefzoo.envs.tasking.settings import Settings

_MOST_ROWS_PER_COLUMN = 10
_MOST_SETS = 5_000
_TIE = 1e-9  # as a share of the area's diagonal


def lattice(area: tuple[float, float, float, float], columns: int) -> tuple[Floats, Floats]:
    """The centres of cells that are about square: the paper's set L."""
    left, bottom, right, top = area
    proportion = min((top - bottom) / max(right - left, 1e-100), _MOST_ROWS_PER_COLUMN)
    rows = max(round(columns * proportion), 1)
    across, up = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    return left + across.ravel() * (right - left), bottom + up.ravel() * (top - bottom)


class Meek(Rule):
    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        across, up = lattice(first.area, settings.lattice)
        self._forecasts = np.zeros(len(across), TASK)
        self._forecasts["x"], self._forecasts["y"] = across, up
        self._diagonal = math.dist(first.area[:2], first.area[2:])
        self._teams: dict[int, tuple[Flags, Floats]] = {}

    def decide(self, view: View) -> Ints:
        feasible = np.flatnonzero(view.offers["feasible"])  # step 1
        if len(feasible) < 2:
            return sole_bid(view, feasible[0] if len(feasible) else None)
        costs = self.expected_costs(view, feasible)  # step 2
        lowest = feasible[costs <= costs.min() + _TIE * self._diagonal]  # step 3
        return sole_bid(view, lowest[view.offers["leg"][lowest].argmin()])

    def expected_costs(self, view: View, candidates: Ints) -> Floats:
        """The paper's E[fc(j, i)], for the task on offer and each candidate."""
        usual, forecasts = view.forecast, self._forecasts
        forecasts["arrival"] = arrival = view.tasks["arrival"][-1] + usual.gap
        forecasts["start"] = arrival + usual.lead
        forecasts["end"] = arrival + usual.lead + usual.window
        forecasts["duration"] = usual.duration
        present = (view.stops, view.last_stops, view.responders, view.tasks)
        future = (forecasts, *self._qualified_teams(view), self._diagonal)
        return expected_costs(*present, candidates, *future)

    def _qualified_teams(self, view: View) -> tuple[Flags, Floats]:
        """Who is qualified for each set of needs as large as this task's, and the sets' shares.

        Sets that name a capability which nobody holds cost the same whoever gets the task.
        """
        size = int(view.tasks["needs"][-1]).bit_count()
        if size in self._teams:
            return self._teams[size]
        held = view.responders["capabilities"]
        known = from_bits(int(np.bitwise_or.reduce(held)))
        if math.comb(len(known), size) > _MOST_SETS:  # too many: use the recent tasks' sets
            return _teams_for(np.unique(view.tasks["needs"][-_MOST_SETS:]), held)
        sets = np.array([as_bits(needs) for needs in combinations(known, size)])
        return self._teams.setdefault(size, _teams_for(sets, held))


def _teams_for(sets: Ints, held: Ints) -> tuple[Flags, Floats]:
    teams, counts = np.unique(sets[:, None] & ~held == 0, axis=0, return_counts=True)
    return np.ascontiguousarray(teams), counts / len(sets)


@kernel
def expected_costs(
    stops: Record,
    last_stops: Ints,
    responders: Record,
    tasks: Record,
    candidates: Ints,
    forecasts: Record,
    teams: Flags,
    shares: Floats,
    unserved_cost: float,
) -> Floats:
    """Step 2: Greedy's expected leg for a forecast task, after each possible assignment.

    `forecasts` holds the forecast task at each place, and `teams` who may serve each set.
    """
    task = tasks[len(tasks) - 1]
    legs = np.empty((len(responders), len(forecasts)))
    for index in range(len(responders)):
        _measure_legs(stops, last_stops[index], responders[index].speed, forecasts, legs[index])
    legs_if_assigned = np.empty((len(candidates), len(forecasts)))
    for row in range(len(candidates)):
        speed = responders[candidates[row]].speed
        trial, last = _with_task(stops, last_stops[candidates[row]], speed, task)
        _measure_legs(trial, last, speed, forecasts, legs_if_assigned[row])

    costs = np.zeros(len(candidates))
    for team in range(len(teams)):
        for place in range(len(forecasts)):
            nearest, shortest, second = _two_shortest(legs, teams[team], place)
            for row in range(len(candidates)):
                leg = second if candidates[row] == nearest else shortest  # step 2a
                if teams[team, candidates[row]]:
                    leg = min(leg, legs_if_assigned[row, place])
                cost = leg if leg < np.inf else unserved_cost
                costs[row] += shares[team] * cost / len(forecasts)  # step 2b
    return costs


@inner
def _measure_legs(stops: Record, last: int, speed: float, forecasts: Record, legs: Floats) -> None:
    for place in range(len(forecasts)):
        gap = first_gap(stops, last, speed, forecasts[place])
        legs[place] = np.inf if gap.before == NONE else gap.leg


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


@inner
def _two_shortest(legs: Floats, team: Flags, place: int) -> tuple[int, float, float]:
    """The team's member with the shortest leg, that leg, and the next shortest."""
    nearest, shortest, second = NONE, np.inf, np.inf
    for index in range(len(team)):
        if team[index]:
            leg = legs[index, place]
            second = min(second, max(shortest, leg))
            if leg < shortest:
                nearest, shortest = index, leg
    return nearest, shortest, second
