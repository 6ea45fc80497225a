"""Tasking: responders bid for tasks that arrive one at a time, and cannot give a task back.

A task has a place, a duration, a window and the capabilities that it needs. One task is on offer in
each round, and the responders bid for it in turn. Times are hours.

Observation
    The task on offer, how the responder would serve it, and how its teammates would, with a mask
    of the legal actions. `observations/` has the modes.
Actions
    0 declines, and any other action is a bid of that level. Bids are legal for a responder that has
    the capabilities, and a gap in its schedule that the task fits.
Reward
    The highest bidder gains 1, or the task's duration if the objective is hours. Among equal bids
    the shortest leg wins, and then the lowest index. The task takes the winner's first gap.
Ending
    After the last task.

A schedule is a chain of stops, linked from the last back to the home. Searches start at the end
and stop at the task's window, so their cost does not grow with the length of the episode.
"""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc

NONE = -1  # in place of a stop, a task or a responder

# Sets of capabilities are integers with a bit for each.
TASK = record(
    x=np.float64,
    y=np.float64,
    arrival=np.float64,
    start=np.float64,
    end=np.float64,
    duration=np.float64,
    needs=np.int64,
)
RESPONDER = record(x=np.float64, y=np.float64, speed=np.float64, capabilities=np.int64)

# How a responder would serve the task on offer. Only `feasible` has a meaning where it is false.
OFFER = record(
    feasible=np.bool_,
    begin=np.float64,
    leg=np.float64,
    detour=np.float64,
    before=np.int64,
    after=np.int64,
)

# A home, or an accepted task. `before` is NONE for a home.
STOP = record(
    x=np.float64,
    y=np.float64,
    begin=np.float64,  # negative for a home
    finish=np.float64,
    before=np.int64,
    responder=np.int64,
    task=np.int64,
)

# What an episode of the mixed distribution draws first. No observation shows it.
HABITS = record(
    gap=np.float64,
    lead=np.float64,
    window=np.float64,
    duration=np.float64,
    hot_spots=np.int64,
    deviation=np.float64,
    scattered_share=np.float64,
    loyalty=np.float64,  # the chance that a task is at the spot of the one before
    open_share=np.float64,  # of the tasks, whose window spans all the others'
    duration_spread=np.float64,  # of the logarithm
    rush=np.float64,  # how far the gap swings, as a share of its mean
    rush_period=np.float64,  # in tasks
    rush_phase=np.float64,
)

SCALARS = record(
    tasks=np.int64,
    offset=np.int64,  # of the first task, in a log that episodes are drawn from
    counts_hours=np.bool_,  # whether a task gains its duration, or 1
    diagonal=np.float64,
    learns_forecast=np.bool_,  # whether the next four are means of the tasks so far
    gap=np.float64,
    lead=np.float64,
    window=np.float64,
    duration=np.float64,
    task=np.int64,  # on offer
    feasible=np.int64,  # how many responders may bid for it
    leader=np.int64,  # who leads the bidding, or NONE
    leading_bid=np.int64,
    accepted=np.int64,
    distance=np.float64,
    hours_served=np.float64,
)


class World(NamedTuple):
    """The arrays of one environment."""

    now: Record
    # The instance.
    responders: Record
    tasks: Record
    # For the mixed distribution.
    habits: Record
    hot_spots: Floats  # (most hot spots, 2), as shares of the area's sides
    task_spots: Ints  # (tasks,): the hot spot of each
    # The episode.
    stops: Record  # the homes, then the accepted tasks in the order of their arrival
    last_stops: Ints  # (responders,)
    offers: Record  # (responders,)


class Forecast(NamedTuple):
    gap: float
    lead: float
    window: float
    duration: float


class View(NamedTuple):
    """The present. The arrays hold records: `view.offers["leg"]`, `view.tasks[-1]["duration"]`."""

    tasks: Record
    """Those that have arrived. The last is on offer. Each has `x`, `y`, `arrival`, `start`, `end`,
    `duration`, and `needs` as a bit mask."""
    tasks_left: int
    """How many will arrive after it."""
    responders: Record
    """Each has the `x` and `y` of its home, its `speed`, and `capabilities` as a bit mask."""
    offers: Record
    """Per responder: whether the task is `feasible`, and then its `begin`, `leg` and `detour`."""
    stops: Record
    last_stops: Ints
    """The homes and then the accepted tasks, each with the stop `before` it. Each route's last."""
    area: tuple[float, float, float, float]
    forecast: Forecast
    """The map's corners, and the mean `gap`, `lead`, `window` and `duration` of tasks."""
    members: Ints
    """The responders whose schedules and offers it shows: all, or under sealed bids just one."""


@inner
def begin(world: World) -> None:
    now = world.now
    now.task = now.accepted = 0
    now.distance = now.hours_served = 0.0
    for index in range(len(world.responders)):
        home, responder = world.stops[index], world.responders[index]
        home.x, home.y, home.begin, home.finish = responder.x, responder.y, -1.0, 0.0
        home.before, home.responder, home.task = NONE, index, NONE
        world.last_stops[index] = index
    _open_round(world)


@no_alloc
def is_legal(world: World, responder: int, action: int) -> bool:
    feasible: bool = world.offers[responder].feasible
    return feasible


@no_alloc
def act(world: World, responder: int, action: int, gains: Floats) -> None:
    if action > 0 and action >= lowest_leading_bid(world, responder):
        world.now.leader, world.now.leading_bid = responder, action


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    now = world.now
    if now.leader != NONE:
        task, offer = world.tasks[now.task], world.offers[now.leader]
        gap = Gap(offer.before, offer.after, offer.begin, offer.leg)
        new = len(world.responders) + now.accepted
        commit(world.stops, world.last_stops, now.leader, gap, task, new)
        world.stops[new].task = now.task
        now.accepted += 1
        now.distance += offer.detour
        now.hours_served += task.duration
        gains[now.leader] += task.duration if now.counts_hours else 1.0
    now.task += 1
    _open_round(world)
    over: bool = now.task >= now.tasks
    return over


@no_alloc
def lowest_leading_bid(world: World, responder: int) -> int:
    """A tie goes to the shorter leg, and then to the leader, whose index is lower."""
    now, offers = world.now, world.offers
    if now.leader == NONE:
        return 1
    wins_ties = responder == now.leader or offers[responder].leg < offers[now.leader].leg
    bid: int = now.leading_bid + (0 if wins_ties else 1)
    return bid


@no_alloc
def _open_round(world: World) -> None:
    now = world.now
    now.leader, now.leading_bid, now.feasible = NONE, 0, 0
    for offer in world.offers:
        offer.feasible = False
        offer.begin = offer.leg = offer.detour = 0.0
        offer.before = offer.after = NONE
    if now.task >= now.tasks:
        return
    if now.learns_forecast:
        _learn_forecast(world)
    _make_offers(world)


@no_alloc
def _make_offers(world: World) -> None:
    """The paper's feasibility criteria 2 to 5."""
    task = world.tasks[world.now.task]
    for index in range(len(world.responders)):
        responder, offer = world.responders[index], world.offers[index]
        if not is_qualified(responder, task):
            continue
        gap = first_gap(world.stops, world.last_stops[index], responder.speed, task)
        if gap.before != NONE:
            offer.before, offer.after, offer.begin, offer.leg = gap
            offer.feasible, offer.detour = True, detour(world.stops, gap, task)
            world.now.feasible += 1


@no_alloc
def _learn_forecast(world: World) -> None:
    now = world.now
    task, share = world.tasks[now.task], 1.0 / (now.task + 1)
    now.gap = (task.arrival - world.tasks[0].arrival) / max(now.task, 1)
    now.lead = (1 - share) * now.lead + share * (task.start - task.arrival)
    now.window = (1 - share) * now.window + share * max(task.end - task.start, task.duration)
    now.duration = (1 - share) * now.duration + share * task.duration


# Schedules.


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
    before, after = last, NONE
    while True:
        stop = stops[before]
        if stop.finish + task.duration <= forgiving(task.end):
            fits, begin, leg = fit_between(stops, before, after, speed, task)
            if fits:
                found = Gap(before, after, begin, leg)
        if has_no_gap_before(stop, task):
            return found
        before, after = stop.before, before


@no_alloc
def fit_between(
    stops: Record, before: int, after: int, speed: float, task: Record
) -> tuple[bool, float, float]:
    """Whether the task fits between two stops, and then its begin and its leg."""
    leg = distance(stops[before], task)
    begin = earliest_begin(task, stops[before].finish, leg / speed)
    keeps_next = after == NONE or _leaves_time_for(stops[after], task, begin, speed)
    return (begin + task.duration <= forgiving(task.end)) & keeps_next, begin, leg


@no_alloc
def has_no_gap_before(stop: Record, task: Record) -> bool:
    return bool(stop.before == NONE or forgiving(stop.begin) < task.start + task.duration)


@no_alloc
def _leaves_time_for(following: Record, task: Record, begin: float, speed: float) -> bool:
    finish = begin + task.duration
    # A plan shows the order of tasks by their times alone, even where they take no time.
    is_first = (begin == following.begin) & (finish < following.finish)
    in_order: bool = (begin < following.begin) | is_first
    reached: bool = finish + distance(task, following) / speed <= forgiving(following.begin)
    return in_order & reached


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
