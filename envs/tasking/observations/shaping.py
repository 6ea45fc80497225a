"""Every mode's unit of time, and a potential for our trainer.

The potential charges for a responder's time when that is committed. Without it, the cost of
accepting a long task shows only many rounds later, as refusals.
"""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Record, record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.tasking.dynamics import NONE, World, distance

PULSE = record(
    short_trip=np.float64,  # in hours
    usual_hours=np.float64,  # the unit of time in observations
    horizon=np.float64,  # the time from which backlogs count: no new task should open before it
    shortest_lead=np.float64,  # so far
    spread=np.float64,  # of windows' openings, where that passes a usual task: a calendar's length
    par=np.float64,  # what the task on offer is worth, less its cost in time
    luck=np.float64,  # the sum of what no action changes
)

# Rough figures for a busy team. They change the variance of training, and no score.
_PRICE = 0.55  # of the time that a usual task takes, as a share of that task's gain
_BUSY_SHARE = 0.85
_USUAL_TRIP = 0.3  # in usual tasks
_CALENDAR_PRICE = 0.75  # the same as _PRICE, of a task with its trip
_USELESS_PAUSE = 0.5  # in usual tasks


@no_alloc
def begin_pulse(world: World, pulse: Record) -> None:
    speeds = 0.0
    for responder in world.responders:
        speeds += responder.speed
    pulse.short_trip, pulse.luck = 0.1 * world.now.diagonal * len(world.responders) / speeds, 0.0
    pulse.shortest_lead = np.inf


@no_alloc
def take_pulse(world: World, pulse: Record) -> None:
    """Once per task. Luck is the worth of the task on offer, and of the time before it."""
    now = world.now
    task, previous = world.tasks[now.task], world.tasks[max(now.task - 1, 0)]
    usual = max(now.duration, pulse.short_trip, 1e-9)  # tasks may take next to no time
    pulse.usual_hours, pulse.horizon = usual, task.arrival + max(now.lead - usual, 0.0)
    pulse.shortest_lead = min(pulse.shortest_lead, task.start - task.arrival)
    pulse.spread = 2.0 * max(now.lead - usual - pulse.shortest_lead, 0.0)
    price, gain = _price_per_hour(world, pulse), task.duration if now.counts_hours else 1.0
    passed = min(task.arrival - previous.arrival, usual) * len(world.responders)
    pulse.par = _BUSY_SHARE * max(gain - price * (task.duration + _USUAL_TRIP * usual), 0.0)
    pulse.luck += _BUSY_SHARE * price * passed + pulse.par


@no_alloc
def backlog_of(world: World, pulse: Record, responder: int) -> float:
    backlog: float = max(world.stops[world.last_stops[responder]].finish - pulse.horizon, 0.0)
    return backlog


@no_alloc
def _lost(world: World, pulse: Record, free_at: float, begin: float, trip: float) -> float:
    """The hours before a stop that a calendar loses. Later tasks can fill a long pause."""
    pause = begin - max(free_at, world.tasks[world.now.task].arrival)
    hours: float = min(pause, trip + _USELESS_PAUSE * pulse.usual_hours)
    return hours


@no_alloc
def _committed(world: World, pulse: Record, responder: int) -> float:
    if pulse.spread == 0:
        return backlog_of(world, pulse, responder)
    stop, hours = world.stops[world.last_stops[responder]], 0.0
    while stop.before != NONE and stop.finish > world.tasks[world.now.task].arrival:
        before = world.stops[stop.before]
        trip = distance(before, stop) / world.responders[responder].speed
        hours += stop.finish - stop.begin + _lost(world, pulse, before.finish, stop.begin, trip)
        stop = before
    return hours


@no_alloc
def _added(world: World, pulse: Record, responder: int) -> float:
    """What the task on offer would add to the hours that are committed."""
    task, offer = world.tasks[world.now.task], world.offers[responder]
    finish: float = offer.begin + task.duration
    if pulse.spread == 0:
        added: float = max(finish - pulse.horizon - backlog_of(world, pulse, responder), 0.0)
        return added
    before, pace = world.stops[offer.before], 1.0 / world.responders[responder].speed
    hours: float = task.duration + _lost(world, pulse, before.finish, offer.begin, offer.leg * pace)
    if offer.after != NONE:
        after = world.stops[offer.after]
        hours += _lost(world, pulse, finish, after.begin, distance(task, after) * pace)
        hours -= _lost(world, pulse, before.finish, after.begin, distance(before, after) * pace)
    return hours


@no_alloc
def _price_per_hour(world: World, pulse: Record) -> float:
    """Falls to 0 where time has no other use: in a quiet spell, and as the episode ends."""
    now = world.now
    hours_left = max(now.tasks - now.task, 0) * now.gap
    if pulse.spread > 0:
        each = max(now.duration + 2.0 * pulse.short_trip, 1e-9)
        supply = (hours_left + pulse.spread + now.window) * len(world.responders)
        demand = max(now.tasks - now.task, 0) * each
        share: float = _CALENDAR_PRICE * demand / (demand + supply)
        return share * (now.duration if now.counts_hours else 1.0) / each
    load = now.duration / max(now.gap * len(world.responders), now.duration, 1e-9)
    price: float = _PRICE * load * min(hours_left / (2 * pulse.usual_hours), 1.0)
    return price if now.counts_hours else price / pulse.usual_hours


@no_alloc
def shaping(world: World, buffers: Any) -> float:
    pulse = buffers.pulse
    if world.now.task >= world.now.tasks:
        return float(-pulse.luck)
    now, price, committed = world.now, _price_per_hour(world, pulse), 0.0
    for responder in range(len(world.responders)):
        committed += _committed(world, pulse, responder)
    worth = pulse.par
    if now.leader != NONE:  # a bid is paid in its own turn, and not when the round ends
        gain = world.tasks[now.task].duration if now.counts_hours else 1.0
        worth = gain - price * _added(world, pulse, now.leader)
    return float(worth - pulse.luck - price * committed)
