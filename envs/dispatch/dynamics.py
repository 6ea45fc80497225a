"""The rules."""

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.dispatch.trips import range_left
from reliefzoo.envs.dispatch.world import WAITED, World


@no_alloc
def begin(world: World) -> None:
    now = world.now
    now.slot = now.tasks_served = 0
    now.heaviest = now.total_weight = 0.0
    for agent in range(len(world.starts)):
        world.positions[agent] = world.starts[agent]
        world.travelled[agent] = 0.0
        _mark_affordable(world, agent)
    world.weights.fill(0.0)
    world.served.fill(WAITED)
    _measure_map(world)
    _open_slot(world)


@no_alloc
def _measure_map(world: World) -> None:
    count, total, longest = len(world.places), 0.0, 0.0
    for origin in range(count):
        for distance in world.distances[origin, :count]:
            total += distance
            longest = max(longest, distance)
    world.now.mean_distance = total / max(count * (count - 1), 1)
    world.now.longest_distance = longest


@no_alloc
def is_legal(world: World, agent: int, action: int) -> bool:
    return bool(world.affordable[agent, action - 1])


@no_alloc
def _mark_affordable(world: World, agent: int) -> None:
    reach = range_left(world.budgets[agent], world.travelled[agent])
    affordable, trips = world.affordable[agent], world.distances[world.positions[agent]]
    for community in range(len(trips)):
        affordable[community] = trips[community] <= reach


@no_alloc
def act(world: World, agent: int, action: int, gains: Floats) -> None:
    now = world.now
    now.moved += 1
    if action == 0:
        return
    origin, target = world.positions[agent], action - 1
    world.travelled[agent] += world.distances[origin, target]
    world.positions[agent] = target
    world.served[now.slot, agent] = target
    if agent < now.stations:
        weight = world.weights[target]
        world.weights[target] = 0.0
        gains[agent] += weight
        now.total_weight += weight
        now.tasks_served += weight > 0
    if target != origin:
        _mark_affordable(world, agent)


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    world.now.slot += 1
    over: bool = world.now.slot >= world.now.slots
    if not over:
        _open_slot(world)
    return over


@no_alloc
def _open_slot(world: World) -> None:
    now, weights = world.now, world.weights
    arrivals, heaviest = world.arrivals[now.slot], now.heaviest
    for weight in arrivals:
        if weight > heaviest:
            heaviest = weight
    now.heaviest, now.moved = heaviest, 0
    ceiling = now.top_weight if now.top_weight > 0 else heaviest
    factor = now.carry
    for community in range(len(arrivals)):
        weights[community] = max(min(weights[community] * factor, ceiling), arrivals[community])
    for weight in weights[: len(weights) if now.growth >= 0 else 0]:
        heaviest = max(heaviest, weight)
    now.heaviest_open = heaviest
    for agent in range(len(world.starts)):
        if is_out(world, agent, now.slot):
            world.affordable[agent].fill(0)
