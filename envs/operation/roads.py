"""What the centre knows of the roads."""

import math

from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.operation.world import DAMAGED, INTACT, UNSEEN, World


@no_alloc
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


@no_alloc
def learn_road(world: World, one: int, other: int) -> None:
    if world.known_roads[one, other] != UNSEEN:
        return
    state = world.roads[one, other]
    world.known_roads[one, other] = world.known_roads[other, one] = state
    if state == DAMAGED:
        world.now.paths_outdated = True
    else:
        join_regions(world.sites, one, other)


@no_alloc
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
