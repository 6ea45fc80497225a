"""The rules."""

import math

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.kernels import inner, lean
from reliefzoo.envs.core.prefetch import prefetch
from reliefzoo.envs.dispatch.observations import note_move, note_visit, survey_map, survey_slot
from reliefzoo.envs.dispatch.trips import range_left
from reliefzoo.envs.dispatch.world import WAITED, World


@inner
def begin(world: World) -> None:
    now = world.now
    now.slot = now.tasks_served = 0
    now.heaviest = now.total_weight = now.par_so_far = 0.0
    for station in range(len(world.starts)):
        world.positions[station] = world.starts[station]
        world.travelled[station] = 0.0
        _mark_affordable(world, station)
    world.weights.fill(0.0)
    world.arrived.fill(0.0)
    world.served.fill(WAITED)
    survey_map(world)
    _open_slot(world)


@lean
def is_legal(world: World, station: int, action: int) -> bool:
    return bool(world.affordable[station, action - 1])


@lean
def _mark_affordable(world: World, station: int) -> None:
    reach = range_left(world.budgets[station], world.travelled[station])
    affordable, trips = world.affordable[station], world.distances[world.positions[station]]
    for community in range(len(trips)):
        affordable[community] = trips[community] <= reach


@lean
def act(world: World, station: int, action: int, gains: Floats) -> None:
    now = world.now
    now.par_so_far += now.par
    now.moved += 1
    if action == 0:
        return
    origin, target = world.positions[station], action - 1
    world.travelled[station] += world.distances[origin, target]
    world.positions[station] = target
    world.served[now.slot, station] = target
    weight = world.weights[target]
    world.weights[target] = 0.0
    gains[station] += weight
    now.total_weight += weight
    now.tasks_served += weight > 0
    note_visit(world, station)
    if target != origin:
        _mark_affordable(world, station)
        note_move(world, station)


@lean
def settle(world: World, gains: Floats) -> bool:
    world.now.slot += 1
    over: bool = world.now.slot >= world.now.slots
    if not over:
        _open_slot(world)
    return over


@lean
def warm(world: World, actions: Ints) -> None:
    for station in range(len(actions)):
        origin, target = world.positions[station], actions[station] - 1
        if target >= 0:
            prefetch(world.distances[origin, target : target + 1])
            prefetch(world.distances[target])
            prefetch(world.closeness[target])
    prefetch(world.arrivals[min(world.now.slot + 1, len(world.arrivals) - 1)])


@inner
def shaping(world: World) -> float:
    """Takes the luck of the weights out of the rewards, and charges for a trip when it is made.

    The charge is a rough guess at what a station will lose later for want of budget. Like the
    credit for growing tasks, it is 0 again at the end, so it only moves rewards in time.
    """
    now, shortage = world.now, 0.0
    for station in range(len(world.budgets)):
        slots_left = now.slots - now.slot - (station < now.moved)
        if slots_left > 0 and now.mean_distance > 0:
            pace = range_left(world.budgets[station], world.travelled[station]) / slots_left
            shortage += slots_left * math.exp(-8.0 * pace / now.mean_distance)
    standing = 0.0  # growing tasks, which can be served later while time remains
    if now.growth >= 0:
        for weight in world.weights:
            standing += weight * (1.0 - 0.7 ** (now.slots - now.slot))
    potential: float = standing - now.par_so_far - 0.4 * now.heaviest * shortage
    return potential


@lean
def _open_slot(world: World) -> None:
    now, weights, arrived = world.now, world.weights, world.arrived
    arrivals, heaviest = world.arrivals[now.slot], now.heaviest
    for weight in arrivals:
        if weight > heaviest:
            heaviest = weight
    now.heaviest, now.moved = heaviest, 0
    ceiling = now.top_weight if now.top_weight > 0 else heaviest
    factor = 1.0 + now.growth if now.growth >= 0 else 0.0
    memory = 0.9 if now.growth >= 0 else 1.0  # to judge a wait, recent arrivals matter most
    for community in range(len(arrivals)):
        weights[community] = max(min(weights[community] * factor, ceiling), arrivals[community])
        arrived[community] = memory * arrived[community] + arrivals[community]
    survey_slot(world)
