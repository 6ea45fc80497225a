"""What the centre knows of the roads, and the paths that it plans on them."""

import math

import numpy as np

from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.core.kernels import inner, lean
from reliefzoo.envs.operation.world import DAMAGED, FOREVER, INTACT, NO_ROAD, UNSEEN, World

# A road costs more than any path's metres. All sums are whole numbers, so that ties are exact.
_ROAD = 2.0**40


@lean
def join_regions(sites: Record, one: int, other: int) -> bool:
    """Merge the regions of two communities. False if they were one already."""
    kept, merged = sites[one].region, sites[other].region
    if kept == merged:
        return False
    sites[kept].pooled_supplies += sites[merged].pooled_supplies
    for community in range(len(sites)):
        if sites[community].region == merged:
            sites[community].region = kept
    return True


@lean
def learn_road(world: World, one: int, other: int) -> None:
    if world.known_roads[one, other] != UNSEEN:
        return
    state = world.roads[one, other]
    world.known_roads[one, other] = world.known_roads[other, one] = state
    if state == DAMAGED:
        world.now.paths_outdated = True
    else:
        join_regions(world.sites, one, other)


@lean
def _road_cost(state: int, kilometres: float) -> float:
    if state == NO_ROAD:
        return math.inf
    return math.inf if state == DAMAGED else _ROAD + math.floor(1000.0 * kilometres + 0.5)


@inner
def plan_paths(world: World) -> None:
    """Around known damage: fewest roads, then fewest metres, then the lowest next community."""
    costs, count = world.path_costs, len(world.sites)
    for one in range(count):
        for other in range(count):
            costs[one, other] = _road_cost(
                world.known_roads[one, other], world.distances[one, other]
            )
        costs[one, one] = 0.0
    for via in range(count):  # Floyd and Warshall
        onward = costs[via]
        for one in range(count):
            row, first_leg = costs[one], costs[one, via]
            if one != via and first_leg < math.inf:
                for other in range(count):
                    row[other] = min(row[other], first_leg + onward[other])

    for one in range(count):
        site, row, next_stops = world.sites[one], costs[one], world.next_stops[one]
        for other in range(count):
            world.hops[one, other] = np.int64(min(row[other] / _ROAD, FOREVER))
            next_stops[other] = one
        site.degree = 0
        for stop in range(count - 1, -1, -1):
            first_leg = _road_cost(world.known_roads[one, stop], world.distances[one, stop])
            if first_leg < math.inf:
                world.neighbours[one, site.degree] = stop
                site.degree += 1
                for other in range(count):
                    if first_leg + costs[stop, other] == row[other] < math.inf:
                        next_stops[other] = stop
    world.now.paths_outdated = False


@lean
def route_is_safe(world: World, here: int) -> bool:
    """Whether the centre's path to the nearest shelter is truly intact."""
    shelter, least = here, math.inf
    for community in range(len(world.sites)):
        if world.sites[community].is_server and world.path_costs[here, community] < least:
            shelter, least = community, world.path_costs[here, community]
    while here != shelter:
        stop = world.next_stops[here, shelter]
        if world.roads[here, stop] != INTACT:
            return False
        here = stop
    return least < math.inf
