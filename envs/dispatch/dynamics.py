"""The rules."""

import math

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.kernels import inline, inner
from reliefzoo.envs.dispatch.observations import note_move, survey_map, survey_slot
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
    world.weights.fill(0.0)
    world.arrived.fill(0.0)
    world.served.fill(WAITED)
    survey_map(world)
    _open_slot(world)


@inline
def is_legal(world: World, station: int, action: int) -> bool:
    trip: float = world.distances[world.positions[station], action - 1]
    return trip <= range_left(world.budgets[station], world.travelled[station])


@inline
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
    world.taken[target] = True
    gains[station] += weight
    now.total_weight += weight
    now.tasks_served += weight > 0
    note_move(world, origin, target)


@inner
def settle(world: World, gains: Floats) -> bool:
    world.now.slot += 1
    over: bool = world.now.slot >= world.now.slots
    if not over:
        _open_slot(world)
    return over


@inner
def shaping(world: World) -> float:
    """Takes the luck of the weights out of the rewards, and charges for a trip when it is made.

    The charge is a rough guess at what a station will lose later for want of budget. It is 0 again
    at the end of the episode, so it moves rewards in time without changing their sum.
    """
    now, shortage = world.now, 0.0
    for station in range(len(world.budgets)):
        slots_left = now.slots - now.slot - (station < now.moved)
        if slots_left > 0 and now.mean_distance > 0:
            pace = range_left(world.budgets[station], world.travelled[station]) / slots_left
            shortage += slots_left * math.exp(-8.0 * pace / now.mean_distance)
    potential: float = -now.par_so_far - 0.4 * now.heaviest * shortage
    return potential


@inner
def _open_slot(world: World) -> None:
    now, arrivals = world.now, world.arrivals[world.now.slot]
    heaviest = now.heaviest
    for weight in arrivals:
        heaviest = max(heaviest, weight)
    ceiling = now.top_weight if now.top_weight > 0 else heaviest
    factor = 1.0 + now.growth if now.growth >= 0 else 0.0
    for community in range(len(arrivals)):
        carried = min(world.weights[community] * factor, ceiling)
        world.weights[community] = max(carried, arrivals[community])
        world.arrived[community] += arrivals[community]
        world.taken[community] = False
    now.heaviest, now.moved = heaviest, 0
    survey_slot(world)
