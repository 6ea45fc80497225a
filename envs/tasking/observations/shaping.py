"""Every mode's unit of time, and a potential for our trainer.

The potential charges for a responder's time when that is committed. Without it, the cost of
accepting a long task shows only many rounds later, as refusals.
"""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Record, record
from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.tasking.world import World

PULSE = record(
    short_trip=np.float64,  # in hours
    usual_hours=np.float64,  # the unit of time in observations
    horizon=np.float64,  # the time from which backlogs count: no new task should open before it
    par=np.float64,  # what the task on offer is worth, less its cost in time
    luck=np.float64,  # the sum of what no action changes
)

# Rough figures for a busy team. They change the variance of training, and no score.
_PRICE = 0.55  # of the time that a usual task takes, as a share of that task's gain
_BUSY_SHARE = 0.85
_USUAL_TRIP = 0.3  # in usual tasks


@lean
def begin_pulse(world: World, pulse: Record) -> None:
    speeds = 0.0
    for responder in world.responders:
        speeds += responder.speed
    pulse.short_trip, pulse.luck = 0.1 * world.now.diagonal * len(world.responders) / speeds, 0.0


@lean
def take_pulse(world: World, pulse: Record) -> None:
    """Once per task. Luck is the worth of the task on offer, and of the time before it."""
    now = world.now
    task, previous = world.tasks[now.task], world.tasks[max(now.task - 1, 0)]
    usual = max(now.duration, pulse.short_trip, 1e-9)  # tasks may take next to no time
    pulse.usual_hours, pulse.horizon = usual, task.arrival + max(now.lead - usual, 0.0)
    price, gain = _price_per_hour(world, pulse), task.duration if now.counts_hours else 1.0
    passed = min(task.arrival - previous.arrival, usual) * len(world.responders)
    pulse.par = _BUSY_SHARE * max(gain - price * (task.duration + _USUAL_TRIP * usual), 0.0)
    pulse.luck += _BUSY_SHARE * price * passed + pulse.par


@lean
def backlog_of(world: World, pulse: Record, responder: int) -> float:
    backlog: float = max(world.stops[world.last_stops[responder]].finish - pulse.horizon, 0.0)
    return backlog


@lean
def _price_per_hour(world: World, pulse: Record) -> float:
    """Falls to 0 where time has no other use: in a quiet spell, and as the episode ends."""
    now = world.now
    hours_left = max(now.tasks - now.task, 0) * now.gap
    load = now.duration / max(now.gap * len(world.responders), now.duration, 1e-9)
    price: float = _PRICE * load * min(hours_left / (2 * pulse.usual_hours), 1.0)
    return price if now.counts_hours else price / pulse.usual_hours


@lean
def shaping(world: World, notes: Any) -> float:
    pulse = notes.pulse
    if world.now.task >= world.now.tasks:
        return float(-pulse.luck)
    committed = 0.0
    for responder in range(len(world.responders)):
        committed += backlog_of(world, pulse, responder)
    return float(pulse.par - pulse.luck - _price_per_hour(world, pulse) * committed)
