"""Step 2 of Meek: Greedy's expected leg for a forecast task, after each possible assignment."""

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.tasking.schedules import NONE, STOP, commit, first_gap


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
    """`forecasts` holds the forecast task at each place, and `teams` who may serve each set."""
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
