"""Where a task fits into a responder's schedule.

A schedule is a chain of stops, linked from the last back to the home. Searches start at the end
and stop at the task's window, so their cost does not grow with the length of the episode.
"""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Ints, Record, record
from reliefzoo.envs.core.compiled.kernels import no_alloc

NONE = -1  # in place of a stop, a task or a responder

STOP = record(
    x=np.float64,
    y=np.float64,
    begin=np.float64,  # negative for a home
    finish=np.float64,
    before=np.int64,
    responder=np.int64,
    task=np.int64,
)


class Gap(NamedTuple):
    before: int
    """The stop that the task would follow, or NONE if it fits nowhere."""
    after: int
    begin: float
    leg: float


@no_alloc
def forgiving(deadline: float) -> float:
    """A deadline with room for rounding, so that 0.1 + 0.2 hours fit into 0.3."""
    return deadline * (1.0 + 1e-14) + 1e-10


@no_alloc
def distance(one: Record, other: Record) -> float:
    return math.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2)


@no_alloc
def is_qualified(responder: Record, task: Record) -> bool:
    qualified: bool = task.needs & ~responder.capabilities == 0
    return qualified


@no_alloc
def earliest_begin(task: Record, free_at: float, travel: float) -> float:
    """Nobody sets off for a task before it has arrived."""
    begin: float = max(task.start, max(task.arrival, free_at) + travel)
    return begin


@no_alloc
def first_gap(stops: Record, last: int, speed: float, task: Record) -> Gap:
    """The earliest way to fit `task` into the schedule that ends with the stop `last`."""
    found = Gap(NONE, NONE, 0.0, 0.0)
    before, after, deadline = last, NONE, forgiving(task.end)
    while True:
        stop = stops[before]
        if stop.finish + task.duration <= deadline:
            leg = distance(stop, task)
            begin = earliest_begin(task, stop.finish, leg / speed)
            if begin + task.duration <= deadline and (
                after == NONE or _leaves_time_for(stops[after], task, begin, speed)
            ):
                found = Gap(before, after, begin, leg)
        if stop.before == NONE or forgiving(stop.begin) < task.start + task.duration:
            return found
        before, after = stop.before, before


@no_alloc
def _leaves_time_for(following: Record, task: Record, begin: float, speed: float) -> bool:
    finish = begin + task.duration
    # A plan shows the order of tasks by their times alone, even where they take no time.
    in_order = begin < following.begin or (begin == following.begin and finish < following.finish)
    reached: bool = finish + distance(task, following) / speed <= forgiving(following.begin)
    return in_order and reached


@no_alloc
def detour(stops: Record, gap: Gap, task: Record) -> float:
    """How much longer the task makes the route."""
    if gap.after == NONE:
        return gap.leg
    following = stops[gap.after]
    return max(gap.leg + distance(task, following) - distance(stops[gap.before], following), 0.0)


@no_alloc
def commit(
    stops: Record, last_stops: Ints, responder: int, gap: Gap, task: Record, new: int
) -> None:
    """Write the task into the unused stop `new`, and link that into the gap."""
    stop = stops[new]
    stop.x, stop.y, stop.responder = task.x, task.y, responder
    stop.begin, stop.finish, stop.before = gap.begin, gap.begin + task.duration, gap.before
    if gap.after == NONE:
        last_stops[responder] = new
    else:
        stops[gap.after].before = new
