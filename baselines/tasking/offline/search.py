"""Ruin and recreate, under simulated annealing.

A trial takes strings of tasks out of a few routes at about the same time of day, and then inserts
whatever is rejected around that time, each task where it uses up the least time.
"""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.tasking.offline.case import (
    Case,
    empty_routes,
    latest_begin,
    link,
    retime,
    total_gain,
    unlink,
)
from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.clock import Alarm, alarm_at, has_rung, now
from reliefzoo.envs.core.compiled.draws import Rng, below, exponential, new_rng, unit
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.tasking.dynamics import NONE, distance, earliest_begin, is_qualified

# In the gain of a mean task.
_HOTTEST, _COLDEST = 0.12, 0.015
_PRICE_OF_A_TASKS_TIME = 0.3  # steers towards plans with room left

_MOST_ROUTES, _LONGEST_STRING = 4, 4
_BLINK = 0.03  # the chance of overlooking a gap
_WORK_PER_CALL = 300_000  # trials times nodes, between looks at the clock


class Prices(NamedTuple):
    work: float
    travel: float
    """Per hour."""


def anneal(
    case: Case, trials: int, bound: float, source: np.random.Generator, deadline: float
) -> tuple[Record, bool]:
    """The best routes found, and whether time ran out. Stops early on reaching `bound`."""
    tasks, rng = case.nodes[: len(case.gains)], new_rng(source)
    mean_gain, visits = float(case.gains.mean()), empty_routes(case)
    spread = math.hypot(tasks["x"].std(), tasks["y"].std()) / case.responders["speed"].mean()
    per_hour = _PRICE_OF_A_TASKS_TIME * mean_gain / max(tasks["duration"].mean() + spread, 1e-12)
    prices = Prices(0.0 if np.ptp(case.gains) else per_hour, per_hour)
    with alarm_at(deadline) as alarm:
        _construct(case, visits, np.argsort(tasks["end"], kind="stable"), rng, alarm)
        return _cool(case, visits, prices, trials, bound, rng, deadline, alarm)


def _cool(
    case: Case,
    visits: Record,
    prices: Prices,
    trials: int,
    bound: float,
    rng: Rng,
    deadline: float,
    alarm: Alarm,
) -> tuple[Record, bool]:
    mean_gain = float(case.gains.mean())
    best, stride = visits.copy(), max(_WORK_PER_CALL // len(case.nodes), 1)
    stride = min(stride, 1 + trials // 20)
    start, done = now(), 0
    while done < trials and total_gain(case, best) < bound:
        moment = now()
        if moment >= deadline:
            return best, True
        # The clock takes over the cooling only once it is clear that the trials will not fit.
        progress = max(done / trials, 2 * (moment - start) / (deadline - start) - 1)
        heat = mean_gain * _HOTTEST * (_COLDEST / _HOTTEST) ** progress
        _run_trials(case, visits, best, prices, heat, stride, rng, alarm)
        done += stride
    return best, False


@kernel
def _construct(case: Case, visits: Record, order: Ints, rng: Rng, alarm: Alarm) -> None:
    for task in order:
        if has_rung(alarm):
            return
        _insert(case, visits, task, 0.0, rng)


@kernel
def _run_trials(
    case: Case,
    visits: Record,
    best: Record,
    prices: Prices,
    heat: float,
    trials: int,
    rng: Rng,
    alarm: Alarm,
) -> None:
    trial, ruined = visits.copy(), np.empty(len(case.responders), np.bool_)
    waiting, keys = np.empty(len(case.gains), np.int64), np.empty(len(case.gains))
    record, merit = _score(case, best, prices)[0], _score(case, visits, prices)[1]
    for _ in range(trials):
        since, until = _ruin(case, trial, ruined, rng)
        for index in range(_line_up(case, trial, since, until, waiting, keys, rng)):
            if has_rung(alarm):
                return
            _insert(case, trial, waiting[index], _BLINK, rng)
        gain, new_merit = _score(case, trial, prices)
        if gain > record:
            record = gain
            copy_into(best, trial)
        if new_merit > merit - exponential(rng, heat):
            merit = new_merit
            copy_into(visits, trial)
        else:
            copy_into(trial, visits)


@no_alloc
def _score(case: Case, visits: Record, prices: Prices) -> tuple[float, float]:
    """The gain, and the same less the price of the time used."""
    gain = cost = 0.0
    for task in range(len(case.gains)):
        if visits[task].responder != NONE:
            gain += case.gains[task]
            cost += prices.work * case.nodes[task].duration + prices.travel * visits[task].leg
    return gain, gain - cost


@no_alloc
def _ruin(case: Case, visits: Record, ruined: Flags, rng: Rng) -> tuple[float, float]:
    """Returns the span of time in which room was made."""
    seed = case.nodes[below(rng, len(case.gains))]
    since = until = moment = seed.start + unit(rng) * (seed.end - seed.start)
    ruined.fill(False)
    for _ in range(1 + below(rng, _MOST_ROUTES)):
        responder = below(rng, len(ruined))
        if ruined[responder]:
            continue
        ruined[responder] = True
        length, kept = 1 + below(rng, _LONGEST_STRING), len(case.gains) + responder
        while visits[kept].after != NONE and visits[visits[kept].after].begin < moment:
            kept = visits[kept].after
        for _ in range(below(rng, length + 1)):
            kept = kept if visits[kept].before == NONE else visits[kept].before
        for _ in range(length):
            if visits[kept].after != NONE:
                unlink(visits, visits[kept].after)
        retime(case, visits, responder)
        after = visits[kept].after
        since = min(since, visits[kept].begin + case.nodes[kept].duration)
        until = max(until, np.inf if after == NONE else visits[after].latest)
    return since, until


@no_alloc
def _line_up(
    case: Case, visits: Record, since: float, until: float, waiting: Ints, keys: Floats, rng: Rng
) -> int:
    """Sort the rejected tasks that fit the span into `waiting`, by one of four orders."""
    count, order = 0, below(rng, 4)
    for number in range(len(case.gains)):
        task = case.nodes[number]
        if visits[number].responder != NONE:
            continue
        if latest_begin(task) < since or task.start + task.duration > until:
            continue
        if order == 0:
            key = unit(rng)
        elif order == 1:
            key = task.end + unit(rng) * (task.end - task.start)
        elif order == 2:
            key = -(0.5 + unit(rng)) * case.gains[number] / (task.duration + 1e-12)
        else:
            key = -(0.5 + unit(rng)) * case.gains[number] ** 2 / (task.end - task.start + 1e-12)
        place = count
        while place > 0 and keys[place - 1] > key:
            waiting[place], keys[place] = waiting[place - 1], keys[place - 1]
            place -= 1
        waiting[place], keys[place] = number, key
        count += 1
    return count


@no_alloc
def _insert(case: Case, visits: Record, number: int, blink: float, rng: Rng) -> None:
    """Put a task into its cheapest gap, if it has one."""
    task, chosen, cheapest = case.nodes[number], NONE, np.inf
    for responder in range(len(case.responders)):
        if not is_qualified(case.responders[responder], task):
            continue
        before, pace = len(case.gains) + responder, 1.0 / case.responders[responder].speed
        while before != NONE and visits[before].begin <= latest_begin(task):
            after = visits[before].after
            if after == NONE or visits[after].latest >= task.start + task.duration:
                cost = _insertion_cost(case, visits, task, before, pace)
                if cost < cheapest and unit(rng) >= blink:
                    chosen, cheapest = before, cost
            before = after
    if chosen != NONE:
        link(visits, number, chosen)
        retime(case, visits, visits[chosen].responder)


@no_alloc
def _insertion_cost(case: Case, visits: Record, task: Record, before: int, pace: float) -> float:
    """The detour's hours, and a little for standing idle. Infinite if the task does not fit."""
    free_at, after = visits[before].begin + case.nodes[before].duration, visits[before].after
    leg = distance(case.nodes[before], task) * pace
    begin = earliest_begin(task, free_at, leg)
    if begin > latest_begin(task):
        return np.inf
    cost: float = leg + 0.2 * (begin - leg - free_at)
    if after != NONE:
        onward = distance(task, case.nodes[after]) * pace
        if earliest_begin(case.nodes[after], begin + task.duration, onward) > visits[after].latest:
            return np.inf
        cost += onward - visits[after].leg
    return cost
