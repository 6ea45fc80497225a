"""The centre's paths, around known damage: fewest roads, then metres, then the lowest next stop.

They are planned once per episode. A damaged road then changes only those that ran over it.
"""

import math

import numpy as np

from reliefzoo.envs.core.kernels import inner, lean
from reliefzoo.envs.operation.world import DAMAGED, FOREVER, NO_ROAD, World

# A road costs more than any path's metres. All sums are whole numbers, so that ties are exact.
_ROAD = 2.0**40


@lean
def plan_paths(world: World) -> None:
    """Before any damage is known."""
    count = len(world.sites)
    for here in range(count):
        site = world.sites[here]
        site.degree = 0
        for stop in range(count - 1, -1, -1):
            world.path_costs[here, stop], world.hops[here, stop] = math.inf, FOREVER
            world.next_stops[here, stop] = here
            if world.known_roads[here, stop] != NO_ROAD:
                world.neighbours[here, site.degree] = stop
                site.degree += 1
    for goal in range(count):
        world.path_costs[goal, goal], world.hops[goal, goal] = 0.0, 0
        degree = world.sites[goal].degree
        for entry in range(degree):
            world.queue[entry] = world.neighbours[goal, entry]
        _find_ways(world, goal, degree)
    world.now.paths_outdated = False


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


@lean
def _unlist(world: World, here: int, gone: int) -> None:
    site, neighbours, kept = world.sites[here], world.neighbours[here], 0
    for entry in range(site.degree):
        neighbours[kept] = neighbours[entry]
        kept += neighbours[entry] != gone
    site.degree = kept


@lean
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


@lean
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
            cost = costs[stop] + _ROAD + math.floor(1000.0 * world.distances[here, stop] + 0.5)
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
