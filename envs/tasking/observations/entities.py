"""The layout "entities": the task on offer, the responders, their schedules and the bids.

Times are hours from the present, which is when the task on offer arrived. Under `local`, bids are
sealed, so teammates seem to stand idle at home.
"""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Mask
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.entities import IS_SELF, EntityWriter, clear, put_numbers
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.tasking.dynamics import NONE, World, is_qualified
from reliefzoo.envs.tasking.schema import MAX_CAPABILITIES

STOPS_PER_RESPONDER = 32  # the room in `schedule`
_AGENTS = {
    "x": "Where its route ends.",
    "y": "The same, from south to north.",
    "is_self": "1 for the responder that observes.",
    "speed": "Distance per hour.",
    "qualified": "1 if it has the capabilities that the task needs.",
    "demand": "The share of the tasks so far that it is qualified for.",
    "backlog": "The time until its commitments end.",
    "stops": "How many stops its schedule has, including any that `schedule` has no room for.",
    "feasible": "1 if it may bid. If not, the next 3 are 0.",
    "begin": "When it would begin the task.",
    "leg": "The distance to the task from the stop before.",
    "detour": "The distance that the task adds to its route.",
}
_PLACES = {
    "x": "The place of the task on offer, which is the only entry.",
    "y": "The same, from south to north.",
    "start": "When its window opens.",
    "end": "When its window closes.",
    "duration": "How long it takes.",
}
_SCHEDULE = {
    "x": "A stop. Each responder's run from its last one back to the one that it has reached.",
    "y": "The same, from south to north.",
    "agent": "The index of the responder.",
    "begin": "When the work there begins.",
    "finish": "When it ends.",
}
_BIDS = {
    "level": "The bid.",
    "cost": "The time that the task takes from this responder, with its detour. 0 if infeasible.",
    "detour_time": "The detour's part of that.",
}
_GLOBALS = {
    "hours": "The time since the episode began.",
    "tasks_left": "How many will arrive after this one.",
    "work_arrived": "The durations of all tasks so far.",
    "leading_bid": "The highest bid so far in this round. 0 under `local`.",
    "counts_hours": "1 if a task gains its duration, 0 if it gains 1.",
    "gap": "The forecast's mean time between arrivals.",
    "lead": "The same, until a window opens.",
    "window": "The same, of a window's length.",
    "duration": "The same, of a task's duration.",
    "west": "The area's smallest x.",
    "south": "Its smallest y.",
    "east": "Its largest x.",
    "north": "Its largest y.",
}
_OF_PLACE, _STOPS = list(_AGENTS).index("backlog"), list(_AGENTS).index("stops")


class Seen(NamedTuple):
    agents: Float32s
    agents_mask: Mask
    places: Float32s
    places_mask: Mask
    schedule: Float32s
    schedule_mask: Mask
    bids: Float32s
    bids_mask: Mask
    globals: Float32s
    needs: Float32s
    action_mask: Mask


@no_alloc
def _present(world: World) -> float:
    now = world.now
    return float(world.tasks[min(now.task, now.tasks - 1)].arrival) if now.tasks else 0.0


@no_alloc
def _write_idle(world: World, buffers: Any, agents: Float32s) -> None:
    """Every responder at home, which is all that anybody knows of it under sealed bids."""
    now = world.now
    clear(agents)
    for index in range(len(agents)):
        own = world.responders[index]
        qualified = now.task < now.tasks and is_qualified(own, world.tasks[now.task])
        demand = buffers.qualified[index] / max(min(now.task + 1, now.tasks), 1)
        put_numbers(agents[index], (own.x, own.y, 0, own.speed, qualified, demand))


@no_alloc
def _write_routes(world: World, low: int, high: int, seen: Seen) -> None:
    """The schedules and offers of the responders from `low` up to `high`."""
    present, filled = _present(world), 0
    clear(seen.schedule)
    seen.schedule_mask.fill(0)
    for index in range(low, high):
        offer, row, at = world.offers[index], seen.agents[index], world.last_stops[index]
        last, begin = world.stops[at], offer.begin - present if offer.feasible else 0.0
        put_numbers(row, (last.x, last.y))
        backlog = max(last.finish - present, 0.0)
        put_numbers(row[_OF_PLACE:], (backlog, 0, offer.feasible, begin, offer.leg, offer.detour))
        while at != NONE:
            stop = world.stops[at]
            if filled < len(seen.schedule):
                times = stop.begin - present, stop.finish - present
                put_numbers(seen.schedule[filled], (stop.x, stop.y, index, *times))
                seen.schedule_mask[filled] = 1
            filled += 1
            row[_STOPS] += 1
            at = stop.before if stop.begin >= present else NONE


@no_alloc
def _write_shared(world: World, buffers: Any, leading_bid: int, seen: Seen) -> None:
    now, present, needs = world.now, _present(world), 0
    seen.agents_mask.fill(1)
    seen.bids_mask.fill(1)
    seen.places.fill(0)
    seen.places_mask[0] = now.task < now.tasks
    if now.task < now.tasks:
        task = world.tasks[now.task]
        needs, window = task.needs, (task.start - present, task.end - present)
        put_numbers(seen.places[0], (task.x, task.y, *window, task.duration))
    for capability in range(len(seen.needs)):
        seen.needs[capability] = needs >> capability & 1
    clock = present, max(now.tasks - now.task - 1, 0), buffers.now.hours
    forecast = now.gap, now.lead, now.window, now.duration
    put_numbers(seen.globals, (*clock, leading_bid, now.counts_hours, *forecast))


@no_alloc
def _write_bids(world: World, responder: int, seen: Seen) -> None:
    offer = world.offers[responder]
    travel = offer.detour / world.responders[responder].speed
    cost = travel + world.tasks[world.now.task].duration if offer.feasible else 0.0
    for bid in range(len(seen.bids)):
        put_numbers(seen.bids[bid], (bid + 1, cost, travel))
    seen.action_mask.fill(offer.feasible)
    seen.agents[responder, IS_SELF] = seen.action_mask[0] = 1


@no_alloc
def _write_raw(
    world: World, buffers: Any, responder: int, seen: Seen, first: Seen, is_first: bool
) -> None:
    if is_first:
        _write_shared(world, buffers, world.now.leading_bid, seen)
        _write_idle(world, buffers, seen.agents)
        _write_routes(world, 0, len(seen.agents), seen)
    else:
        copy_into(seen.agents, first.agents)
        seen.agents[0, IS_SELF] = 0
    _write_bids(world, responder, seen)


@no_alloc
def _write_local(
    world: World, buffers: Any, responder: int, seen: Seen, first: Seen, is_first: bool
) -> None:
    if is_first:
        _write_shared(world, buffers, 0, seen)
    _write_idle(world, buffers, seen.agents)
    _write_routes(world, responder, responder + 1, seen)
    _write_bids(world, responder, seen)


def _sizes(batch: World, setup: Setup) -> dict[str, int]:
    responders, settings = batch.offers.shape[1], setup.settings
    stops = STOPS_PER_RESPONDER * (1 if settings.observation == "local" else responders)
    return {"agents": responders, "places": 1, "schedule": stops, "bids": settings.bids}


def _area(batch: World, setup: Setup) -> list[float]:
    return list(setup.instance.area if setup.instance else setup.settings.corners)


def _capabilities(batch: World) -> Float32s:
    """By responder and capability, 1 where it has it."""
    bits = batch.responders["capabilities"][..., None] >> np.arange(MAX_CAPABILITIES) & 1
    return np.asarray(bits, np.float32)


_SHARED = "agents_mask", "places", "places_mask", "bids_mask", "globals", "needs"
RAW = EntityWriter(
    _write_raw,
    Seen,
    {
        "agents": _AGENTS,
        "places": _PLACES,
        "schedule": _SCHEDULE,
        "bids": _BIDS,
        "globals": _GLOBALS,
    },
    action_set="bids",
    shared=(*_SHARED, "schedule", "schedule_mask"),
    sizes=_sizes,
    other_shapes=lambda batch: {"needs": (MAX_CAPABILITIES,)},
    lasting={"capabilities": _capabilities},
    last_globals=_area,
)
LOCAL = RAW._replace(write=_write_local, shared=_SHARED)
