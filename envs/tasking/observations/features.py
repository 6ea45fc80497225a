"""A row of features per action. Each row describes who holds the task if that action is taken.

So a row of a bid that would lead describes the bidder's own offer, and every other row describes
the leader's, or nobody's. One score per row then settles both whether to accept and who should.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Floats, Mask, Record, record
from reliefzoo.envs.core.compiled.batch import copy_run
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import TINY, against
from reliefzoo.envs.tasking.dynamics import NONE, World, lowest_leading_bid
from reliefzoo.envs.tasking.observations.shaping import (
    PULSE,
    backlog_of,
    begin_pulse,
    shaping,
    take_pulse,
)

FEATURES = {
    "level": "The bid, as a share of the highest. 0 in the row of action 0.",
    "just_leads": "1 for the lowest bid that would lead now.",
    "rivals": "How many teammates who may bid have their turn later: 0.5 for one.",
    "advantage": "0.5 if the shortest detour of any other who may bid equals this agent's; 1 if "
    "there is no other.",
    "assigned": "1 if anybody holds the task after this action. If not, the next 11 are 0.",
    "leg": "The holder's travel time from the stop before.",
    "detour": "The travel time that the task adds to the holder's route.",
    "wait": "How long the holder stands idle before setting off.",
    "cost": "Detour plus duration, and the wait too unless the task fills a gap.",
    "fills_gap": "1 if the task goes in before one of the holder's commitments.",
    "delay": "The time from the horizon until the work begins. The horizon is now, or one "
    "usual task before new tasks usually open if that is later.",
    "backlog": "The time from the horizon until the holder's present commitments end.",
    "demand": "The share of the needs so far that the holder could meet.",
    "scarcity": "The same, with more weight on needs that few free teammates can meet.",
    "crowd": "How closely teammates with the holder's capabilities end their routes to the task.",
    "drift": "Above 0.5 if the task is farther from the latest 32 than the stop before is.",
    "duration": "The task's duration.",
    "team_backlog": "The mean backlog of all responders.",
    "load": "The hours of work that arrive per hour and responder: 0.5 for one.",
    "time_left": "The time that the remaining tasks should take to arrive.",
}
LEVEL, JUST_LEADS, RIVALS, ADVANTAGE, ASSIGNED, LEG, DETOUR, WAIT, COST, FILLS_GAP = range(10)
DELAY, BACKLOG, DEMAND, SCARCITY, CROWD, DRIFT = range(10, 16)
DURATION, TEAM_BACKLOG, LOAD, TIME_LEFT, COLUMNS = range(16, 21)
_FREE, _CLOSE = range(2)

RECENT_TASKS = 32
_LONGEST = 4.0  # in usual tasks: where features that are linear in time reach 1
_NEIGHBOURHOOD = 0.15  # as a share of the area's diagonal
_SCALARS = record(tasks=np.int64)  # that `needed` and `recent` count


class Buffers(NamedTuple):
    now: Record
    pulse: Record
    needed: Floats  # (capabilities,): how many of the tasks so far needed each
    recent: Float32s  # (2, RECENT_TASKS): x and y of the latest tasks, in any order
    presence: Floats  # (responders, 2): how free each is, and how close to the task
    supply: Floats  # (capabilities, 2): the same, summed over those who hold each
    outcomes: Float32s  # (responders + 1, features): the row if each gets the task; then if none


@no_alloc
def _linear(hours: float, usual_hours: float) -> float:
    return min(max(hours / (_LONGEST * usual_hours), 0.0), 1.0)


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    """Until enough tasks have arrived, the homes stand in for their places."""
    begin_pulse(world, buffers.pulse)
    buffers.now.tasks = 0
    buffers.needed.fill(0.0)
    for index in range(RECENT_TASKS):
        home = world.responders[index % len(world.responders)]
        buffers.recent[0, index], buffers.recent[1, index] = home.x, home.y


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    """Work out, once per task, the row for each way in which the round can end."""
    now, count = world.now, len(world.responders)
    if now.task >= now.tasks:
        buffers.outcomes.fill(0.0)
        return
    while buffers.now.tasks <= now.task:
        past, oldest = world.tasks[buffers.now.tasks], buffers.now.tasks % RECENT_TASKS
        buffers.recent[0, oldest], buffers.recent[1, oldest] = past.x, past.y
        for capability in range(len(buffers.needed)):
            buffers.needed[capability] += past.needs >> capability & 1
        buffers.now.tasks += 1
    take_pulse(world, buffers.pulse)
    task, usual, backlog = world.tasks[now.task], buffers.pulse.usual_hours, 0.0
    for responder in range(count):
        backlog += backlog_of(world, buffers.pulse, responder)

    rejected = buffers.outcomes[count]
    rejected.fill(0.0)
    rejected[DURATION] = _linear(task.duration, usual)
    rejected[TEAM_BACKLOG] = against(backlog / count, 2 * usual)
    rejected[LOAD] = against(now.duration, now.gap * count)
    rejected[TIME_LEFT] = _linear((now.tasks - now.task - 1) * now.gap, usual)
    if now.feasible == 0:
        return
    _survey_team(world, buffers, task)
    remoteness = _remoteness(world, buffers, task)
    for responder in range(count):
        if world.offers[responder].feasible:
            row = buffers.outcomes[responder]
            copy_run(row, 0, rejected, 0, COLUMNS)
            _describe_offer(world, buffers, responder, remoteness, row)
            _describe_role(world, buffers, responder, row)
    _compare_offers(world, buffers)


@no_alloc
def _survey_team(world: World, buffers: Buffers, task: Record) -> None:
    now, supply, usual = world.now, buffers.supply, buffers.pulse.usual_hours
    supply.fill(0.0)
    per_squared = 1.0 / ((_NEIGHBOURHOOD * now.diagonal) ** 2 + TINY)
    for responder in range(len(world.responders)):
        last = world.stops[world.last_stops[responder]]
        free = 1.0 - _linear(1.5 * (last.finish - task.start) + usual, usual)
        close = 1.0 / (1.0 + ((last.x - task.x) ** 2 + (last.y - task.y) ** 2) * per_squared)
        buffers.presence[responder, _FREE], buffers.presence[responder, _CLOSE] = free, close
        held = world.responders[responder].capabilities
        for capability in range(len(supply)):
            supply[capability, _FREE] += free * (held >> capability & 1)
            supply[capability, _CLOSE] += close * (held >> capability & 1)


@no_alloc
def _remoteness(world: World, buffers: Buffers, place: Record) -> float:
    """The mean distance to the latest tasks."""
    x, y, total = np.float32(place.x), np.float32(place.y), np.float32(0)
    for index in range(RECENT_TASKS):
        across, up = buffers.recent[0, index] - x, buffers.recent[1, index] - y
        total += np.sqrt(across * across + up * up)
    return float(total) / RECENT_TASKS


@no_alloc
def _describe_offer(
    world: World, buffers: Buffers, responder: int, remoteness: float, row: Float32s
) -> None:
    task, offer = world.tasks[world.now.task], world.offers[responder]
    usual = buffers.pulse.usual_hours
    before, pace = world.stops[offer.before], 1.0 / world.responders[responder].speed
    wait = max(offer.begin - offer.leg * pace - max(before.finish, task.arrival), 0.0)
    fills_gap = offer.after != NONE
    row[ASSIGNED] = 1.0
    row[LEG] = _linear(offer.leg * pace, usual)
    row[DETOUR] = _linear(offer.detour * pace, usual)
    row[WAIT] = _linear(wait, usual)
    row[COST] = _linear(offer.detour * pace + task.duration + (0.0 if fills_gap else wait), usual)
    row[FILLS_GAP] = fills_gap
    row[DELAY] = against(max(offer.begin - buffers.pulse.horizon, 0.0), 2 * usual)
    row[BACKLOG] = against(backlog_of(world, buffers.pulse, responder), 2 * usual)
    drift = 0.0 if fills_gap else (remoteness - _remoteness(world, buffers, before)) * pace
    row[DRIFT] = _linear(drift + _LONGEST / 2 * usual, usual)


@no_alloc
def _describe_role(world: World, buffers: Buffers, responder: int, row: Float32s) -> None:
    """What the team would miss while this responder is busy, and gain by its being there."""
    held, own = world.responders[responder].capabilities, buffers.presence[responder]
    all_needs = demand = scarcity = crowd = 0.0
    for capability in range(len(buffers.needed)):
        needs, supply = buffers.needed[capability], buffers.supply[capability]
        all_needs += needs
        if held >> capability & 1:
            demand += needs
            scarcity += needs / (1.0 + 2.0 * max(supply[_FREE] - own[_FREE], 0.0))
            crowd += needs * max(supply[_CLOSE] - own[_CLOSE], 0.0)
    row[DEMAND] = demand / max(all_needs, 1.0)
    row[SCARCITY] = scarcity / max(all_needs, 1.0)
    row[CROWD] = against(crowd, demand)


@no_alloc
def _compare_offers(world: World, buffers: Buffers) -> None:
    shortest = second = np.inf
    for offer in world.offers:
        if offer.feasible:
            shortest, second = min(shortest, offer.detour), min(second, max(shortest, offer.detour))
    later = world.now.feasible
    for responder in range(len(world.offers)):
        offer, row = world.offers[responder], buffers.outcomes[responder]
        if offer.feasible:
            later -= 1
            other = second if offer.detour == shortest else shortest
            row[RIVALS] = against(later, 1.0)
            row[ADVANTAGE] = 1.0 - against(offer.detour + TINY, other)


@no_alloc
def _observe(world: World, buffers: Buffers, responder: int, rows: Float32s, mask: Mask) -> None:
    now, outcomes = world.now, buffers.outcomes
    feasible, levels = world.offers[responder].feasible, len(rows) - 1
    standing = outcomes[len(world.offers) if now.leader == NONE else now.leader]
    own = outcomes[responder if feasible else len(world.offers)]
    leading = lowest_leading_bid(world, responder) if feasible else levels + 1
    rivals, advantage = own[RIVALS], own[ADVANTAGE]
    for bid in range(levels + 1):
        row, outcome = rows[bid], own if bid >= leading else standing
        for column in range(ASSIGNED, COLUMNS):
            row[column] = outcome[column]
        row[LEVEL] = np.float32(bid) / np.float32(levels)
        row[JUST_LEADS] = bid == leading
        row[RIVALS], row[ADVANTAGE] = rivals, advantage
        mask[bid] = feasible
    mask[0] = 1


class Features(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, _opened, shaping=shaping)
    meanings = FEATURES

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        given, responders = setup.instance, batch.offers.shape[1]
        capabilities = given.count_capabilities() if given else setup.settings.capabilities
        return Buffers(
            now=zeros(dtype=_SCALARS),
            pulse=zeros(dtype=PULSE),
            needed=zeros(capabilities),
            recent=zeros(2, RECENT_TASKS, dtype=np.float32),
            presence=zeros(responders, 2),
            supply=zeros(capabilities, 2),
            outcomes=zeros(responders + 1, COLUMNS, dtype=np.float32),
        )
