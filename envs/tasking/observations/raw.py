"""Plain facts, as one vector: the task, the responder's own offer, and the shortest rival offers.

Under `local`, bids are sealed: the vector ends before anything that concerns a teammate's schedule.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask, Record, record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.tasking.dynamics import NONE, View, World, is_qualified
from reliefzoo.envs.tasking.observations.shaping import PULSE, begin_pulse, shaping, take_pulse

_OF_TASK = {
    "x": "The task's place, as a share of the area's width.",
    "y": "The same, of its height.",
    "lead": "The time until its window opens.",
    "slack": "Its window less its duration.",
    "duration": "Its duration.",
    "load": "The hours of work that have arrived per hour and responder, against 1.",
    "tasks_left": "The tasks still to come per responder, against 2.",
}
_OF_OFFER = {
    "feasible": "1 if the responder may bid. If not, the next 5 are 0.",
    "leg": "Its travel time from the stop before.",
    "detour": "The travel time that the task adds to its route.",
    "wait": "How long it would stand idle before setting off.",
    "delay": "The time from the window's opening until the work begins.",
    "fills_gap": "1 if the task goes in before one of its commitments.",
    "backlog": "The time from the window's opening until its commitments end.",
    "demand": "The share of the tasks so far that it is qualified for.",
    "end_x": "Where its route ends, as for `x`.",
    "end_y": "The same, as for `y`.",
    "rank": "Its place in the roster, from 0 up to 1.",
}
_OF_TEAM = {
    "rivals": "How many teammates may bid, against 1.",
    "team_backlog": "The mean backlog of all responders.",
    "leading_bid": "The highest bid so far in this round, as a share of the highest there is.",
}
RIVALS = 3
_X, _Y, _LEAD, _SLACK, _DURATION, _LOAD, _TASKS_LEFT, _TASK = range(8)
_FEASIBLE, _LEG, _DETOUR, _WAIT, _DELAY, _FILLS_GAP, _BACKLOG, _DEMAND = range(8)
_END_X, _END_Y, _RANK, _OFFER = range(8, 12)
_TEAM, _FIRST_RIVAL = _TASK + _OFFER, _TASK + _OFFER + len(_OF_TEAM)

_TALLY = record(
    left=np.float64,
    bottom=np.float64,
    per_width=np.float64,
    per_height=np.float64,
    hours=np.float64,  # of all tasks so far
    team_backlog=np.float32,
)


class Buffers(NamedTuple):
    now: Record
    pulse: Record
    qualified: Ints  # (responders,): for how many of the tasks so far
    task: Float32s  # (_TASK,)
    offers: Float32s  # (responders + 1, _OFFER): the last is nobody's
    shortest: Ints  # (RIVALS + 1,): who has the shortest detours, and then nobody


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    begin_pulse(world, buffers.pulse)
    buffers.now.hours = 0.0
    buffers.qualified.fill(0)


@no_alloc
def _share(way: float, per_side: float) -> float:
    return min(max(way * per_side, 0.0), 1.0)


@no_alloc
def _describe_task(world: World, buffers: Buffers) -> None:
    now, tally, seen, count = world.now, buffers.now, buffers.task, len(world.responders)
    if now.task >= now.tasks:
        seen.fill(0)
        buffers.offers.fill(0)
        return
    take_pulse(world, buffers.pulse)
    task, usual = world.tasks[now.task], buffers.pulse.usual_hours
    elapsed = task.arrival - world.tasks[0].arrival
    seen[_X] = _share(task.x - tally.left, tally.per_width)
    seen[_Y] = _share(task.y - tally.bottom, tally.per_height)
    seen[_LEAD] = against(max(task.start - task.arrival, 0.0), usual)
    seen[_SLACK] = against(max(task.end - task.start - task.duration, 0.0), usual)
    seen[_DURATION] = against(task.duration, usual)
    seen[_LOAD] = against(tally.hours, elapsed * count)
    seen[_TASKS_LEFT] = against(now.tasks - now.task - 1, 2 * count)
    tally.hours += task.duration
    for responder in range(count):
        buffers.qualified[responder] += is_qualified(world.responders[responder], task)
        _describe_offer(world, buffers, responder, buffers.offers[responder])


@no_alloc
def _describe_offer(world: World, buffers: Buffers, responder: int, seen: Float32s) -> None:
    task, offer, tally = world.tasks[world.now.task], world.offers[responder], buffers.now
    last, usual = world.stops[world.last_stops[responder]], buffers.pulse.usual_hours
    seen[_FEASIBLE] = seen[_LEG] = seen[_DETOUR] = seen[_WAIT] = seen[_DELAY] = seen[_FILLS_GAP] = 0
    if offer.feasible:
        pace = 1.0 / world.responders[responder].speed
        free = max(world.stops[offer.before].finish, task.arrival)
        seen[_FEASIBLE], seen[_FILLS_GAP] = 1, offer.after != NONE
        seen[_LEG] = against(offer.leg * pace, usual)
        seen[_DETOUR] = against(offer.detour * pace, usual)
        seen[_WAIT] = against(max(offer.begin - offer.leg * pace - free, 0.0), usual)
        seen[_DELAY] = against(max(offer.begin - task.start, 0.0), usual)
    seen[_BACKLOG] = against(max(last.finish - task.start, 0.0), usual)
    seen[_DEMAND] = np.float32(buffers.qualified[responder]) / np.float32(world.now.task + 1)
    seen[_END_X] = _share(last.x - tally.left, tally.per_width)
    seen[_END_Y] = _share(last.y - tally.bottom, tally.per_height)
    seen[_RANK] = np.float32(responder) / np.float32(len(world.responders))


@no_alloc
def _describe_team(world: World, buffers: Buffers) -> None:
    _describe_task(world, buffers)
    offers, shortest, nobody = world.offers, buffers.shortest, len(world.offers)
    shortest.fill(nobody)
    backlog = np.float32(0)
    for responder in range(nobody):
        backlog += buffers.offers[responder, _BACKLOG]
        if not offers[responder].feasible:
            continue
        moving = responder
        for place in range(len(shortest)):
            if shortest[place] == nobody or offers[moving].detour < offers[shortest[place]].detour:
                shortest[place], moving = moving, shortest[place]
            if moving == nobody:
                break
    buffers.now.team_backlog = min(backlog / np.float32(nobody), np.float32(1))


@no_alloc
def _observe_alone(
    world: World, buffers: Buffers, responder: int, seen: Float32s, mask: Mask
) -> None:
    copy_into(seen[:_TASK], buffers.task)
    copy_into(seen[_TASK:_TEAM], buffers.offers[responder])
    mask.fill(world.offers[responder].feasible)
    mask[0] = 1


@no_alloc
def _observe(world: World, buffers: Buffers, responder: int, seen: Float32s, mask: Mask) -> None:
    _observe_alone(world, buffers, responder, seen, mask)
    seen[_TEAM] = against(world.now.feasible - world.offers[responder].feasible, 1)
    seen[_TEAM + 1] = buffers.now.team_backlog
    seen[_TEAM + 2] = np.float32(world.now.leading_bid) / np.float32(len(mask) - 1)
    place = 0
    for start in range(_FIRST_RIVAL, _FIRST_RIVAL + RIVALS * _OFFER, _OFFER):
        place += buffers.shortest[place] == responder
        copy_into(seen[start : start + _OFFER], buffers.offers[buffers.shortest[place]])
        place += 1


class _Vector(Observer[Buffers]):
    @classmethod
    def shape(cls, actions: int) -> tuple[int, ...]:
        return (len(cls.names()),)

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        count, now = batch.offers.shape[1], zeros(dtype=_TALLY)
        left, bottom, right, top = setup.instance.area if setup.instance else setup.settings.corners
        now["left"], now["per_width"] = left, 1 / max(right - left, 1e-12)
        now["bottom"], now["per_height"] = bottom, 1 / max(top - bottom, 1e-12)
        return Buffers(
            now=now,
            pulse=zeros(dtype=PULSE),
            qualified=zeros(count, dtype=np.int64),
            task=zeros(_TASK, dtype=np.float32),
            offers=zeros(count + 1, _OFFER, dtype=np.float32),
            shortest=zeros(RIVALS + 1, dtype=np.int64),
        )


class Raw(_Vector):
    kernels = ObserverKernels(_observe, _begin, _describe_team, shaping=shaping)
    meanings = _OF_TASK | _OF_OFFER | _OF_TEAM

    @classmethod
    def names(cls) -> tuple[str, ...]:
        rivals = (f"{name}[rival {k + 1}]" for k in range(RIVALS) for name in _OF_OFFER)
        return (*cls.meanings, *rivals)


class Local(_Vector):
    kernels = ObserverKernels(_observe_alone, _begin, _describe_task, shaping=shaping)
    meanings = _OF_TASK | _OF_OFFER

    def narrow(self, view: View, buffers: Buffers, agent: int) -> View:
        """Teammates seem to stand idle at home. Stops are numbered anew, or gaps would tell."""
        homes, stops = len(view.responders), view.stops
        kept = np.append(
            np.arange(homes), homes + np.flatnonzero(stops["responder"][homes:] == agent)
        )

        def renumbered(numbers: Ints) -> Ints:
            return np.where(numbers == NONE, NONE, np.searchsorted(kept, numbers))

        stops, offers, last_stops = stops[kept], np.zeros_like(view.offers), np.arange(homes)
        offers["before"] = offers["after"] = NONE
        offers[agent], last_stops[agent] = view.offers[agent], renumbered(view.last_stops[agent])
        for records, link in ((stops, "before"), (offers, "before"), (offers, "after")):
            records[link] = renumbered(records[link])
        return view._replace(
            offers=offers, stops=stops, last_stops=last_stops, members=np.array([agent])
        )
