"""The rules."""

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.tasking.bids import lowest_leading_bid
from reliefzoo.envs.tasking.schedules import NONE, Gap, commit, detour, first_gap, is_qualified
from reliefzoo.envs.tasking.world import World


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
