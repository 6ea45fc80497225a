"""A potential for our trainer: it charges for a responder's time when that is committed.

Without it, the cost of accepting a long task shows only many rounds later, as refusals.
"""

from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.tasking.observations import backlog_of
from reliefzoo.envs.tasking.world import World

# Rough figures for a busy team. They change the variance of training, and no score.
_PRICE = 0.55  # of the time that a usual task takes, as a share of that task's gain
_BUSY_SHARE = 0.85
_USUAL_TRIP = 0.3  # in usual tasks


@lean
def _price_per_hour(world: World) -> float:
    """Falls to 0 where time has no other use: in a quiet spell, and as the episode ends."""
    now = world.now
    hours_left = max(now.tasks - now.task, 0) * now.gap
    load = now.duration / max(now.gap * len(world.responders), now.duration, 1e-9)
    price: float = _PRICE * load * min(hours_left / (2 * now.usual_hours), 1.0)
    return price if now.counts_hours else price / now.usual_hours


@lean
def note_luck(world: World) -> None:
    """Add up what no action changes: the worth of the task on offer, and of the time before it."""
    now, price = world.now, _price_per_hour(world)
    task, previous = world.tasks[now.task], world.tasks[max(now.task - 1, 0)]
    gain = task.duration if now.counts_hours else 1.0
    surplus = max(gain - price * (task.duration + _USUAL_TRIP * now.usual_hours), 0.0)
    passed = min(task.arrival - previous.arrival, now.usual_hours) * len(world.responders)
    now.luck += _BUSY_SHARE * price * passed
    now.par = _BUSY_SHARE * surplus
    now.luck += now.par


@lean
def shaping(world: World) -> float:
    now = world.now
    if now.task >= now.tasks:
        return float(-now.luck)
    committed = 0.0
    for responder in range(len(world.responders)):
        committed += backlog_of(world, responder)
    return float(now.par - now.luck - _price_per_hour(world) * committed)
