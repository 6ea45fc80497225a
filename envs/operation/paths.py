"""The centre's paths, around known damage: fewest roads, then metres, then the lowest next stop.

They are planned once per episode. A damaged road then changes only those that ran over it.
"""

import math

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.operation.world import DAMAGED, FOREVER, NO_ROAD, World

# A road costs more than any path's metres. All sums are whole numbers, so that ties are exact.
_ROAD = 2.0**40


@no_alloc
def plan_paths(world: World) -> None:
    """Before any damage is known. Works on whole rows of goals, which the CPU does four at once."""
    sites, count = world.sites, len(world.sites)
    for here in range(count):
        site = sites[here]
        site.degree, site.is_queued = 0, True
        world.path_costs[here].fill(math.inf)
        world.path_costs[here, here] = 0.0
        for stop in range(count - 1, -1, -1):
            if world.known_roads[here, stop] != NO_ROAD:
                world.neighbours[here, site.degree] = stop
                site.degree += 1
    sweep = 0
    while _sweep(world, sweep):
        sweep += 1
    for here in range(count):
        _choose_stops(world, here)
    world.now.paths_outdated = False


@no_alloc
def _sweep(world: World, number: int) -> bool:
    """Pass on what the queued communities have gained. False if none was queued.

    Sweeps go east, west, north and south in turn, so each carries paths across the whole map.
    """
    order, along, was_queued = world.queue, world.places[:, number // 2 % 2], False
    for community in range(len(order) if number % 2 == 0 else 0):
        rank = community
        while rank > 0 and along[order[rank - 1]] > along[community]:
            order[rank], rank = order[rank - 1], rank - 1
        order[rank] = community
    for rank in range(len(order)):
        stop = order[len(order) - 1 - rank if number % 2 else rank]
        if world.sites[stop].is_queued:
            world.sites[stop].is_queued, was_queued = False, True
            _offer_paths(world, stop)
    return was_queued


@no_alloc
def _road_cost(distances: Floats, here: int, stop: int) -> float:
    return _ROAD + float(np.floor(1000.0 * distances[here, stop] + 0.5))


@no_alloc
def _offer_paths(world: World, stop: int) -> None:
    """Let the neighbours of `stop` go by way of it, and queue those who gain."""
    onward = world.path_costs[stop]
    for entry in range(world.sites[stop].degree):
        here = world.neighbours[stop, entry]
        costs, road, gains = world.path_costs[here], _road_cost(world.distances, here, stop), 0
        for goal in range(len(costs)):
            known, offered = costs[goal], onward[goal] + road
            gains += offered < known
            costs[goal] = min(known, offered)
        world.sites[here].is_queued |= gains > 0


@no_alloc
def _choose_stops(world: World, here: int) -> None:
    costs, hops, next_stops = world.path_costs[here], world.hops[here], world.next_stops[here]
    for goal in range(len(costs)):
        hops[goal], next_stops[goal] = np.int32(min(costs[goal] * (1 / _ROAD), FOREVER)), here
    for entry in range(world.sites[here].degree):  # the lowest last, so that it wins a tie
        stop = world.neighbours[here, entry]
        onward, road = world.path_costs[stop], _road_cost(world.distances, here, stop)
        for goal in range(len(costs)):
            is_best = costs[goal] - onward[goal] == road  # never, with no path
            next_stops[goal] += is_best * (stop - next_stops[goal])


@inner
def avoid_damage(world: World) -> None:
    for one in range(len(world.sites)):
        for entry in range(world.sites[one].degree - 1, -1, -1):
            other = int(np.int64(world.neighbours[one, entry]))  # Numba's int() keeps the width
            if world.known_roads[one, other] != DAMAGED:
                continue
            _unlist(world, one, other)
            _unlist(world, other, one)
            for goal in range(len(world.sites)):
                start, stop = (one, other) if world.next_stops[one, goal] == other else (other, one)
                if world.next_stops[start, goal] == stop:
                    _find_ways(world, goal, _forget_ways(world, start, goal))
    world.now.paths_outdated = False


@no_alloc
def _unlist(world: World, here: int, gone: int) -> None:
    site, neighbours, kept = world.sites[here], world.neighbours[here], 0
    for entry in range(site.degree):
        neighbours[kept] = neighbours[entry]
        kept += neighbours[entry] != gone
    site.degree = kept


@no_alloc
def _forget_ways(world: World, start: int, goal: int) -> int:
    """Queue the communities whose path to `goal` runs through `start`, and return how many."""
    world.queue[0], done, queued = start, 0, 1
    while done < queued:
        here = world.queue[done]
        done += 1
        world.path_costs[goal, here] = math.inf
        for entry in range(world.sites[here].degree):
            behind = world.neighbours[here, entry]
            if world.next_stops[behind, goal] == here:
                world.queue[queued] = behind
                queued += 1
    return queued


@no_alloc
def _find_ways(world: World, goal: int, queued: int) -> None:
    """Each queued community takes its best next stop, and queues those whom that may help.

    Roads run both ways, so the row of `goal` holds the costs of reaching it.
    """
    costs, queue, sites, head = world.path_costs[goal], world.queue, world.sites, 0
    for index in range(queued):
        sites[queue[index]].is_queued = True
    while queued:
        here = queue[head]
        head, queued = (head + 1 if head + 1 < len(queue) else 0), queued - 1
        neighbours, least, best = world.neighbours[here], math.inf, here
        for entry in range(sites[here].degree - 1, -1, -1):  # lowest first
            stop = neighbours[entry]
            cost = costs[stop] + _road_cost(world.distances, here, stop)
            if cost < least:
                least, best = cost, stop
        is_shorter, sites[here].is_queued = least < costs[here], False
        costs[here], world.next_stops[here, goal] = least, best
        world.hops[goal, here] = np.int64(min(least / _ROAD, FOREVER))
        for entry in range(sites[here].degree if is_shorter else 0):
            behind = neighbours[entry]
            if costs[behind] >= least + _ROAD and not sites[behind].is_queued:
                tail = head + queued
                queue[tail if tail < len(queue) else tail - len(queue)] = behind
                sites[behind].is_queued, queued = True, queued + 1
