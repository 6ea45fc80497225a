"""The centre's paths, around known damage: fewest roads, then metres, then the lowest next stop.

They are planned once per episode. A damaged road then changes only those that ran over it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Floats, Mask, Record
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc

# What the centre knows of the road between two communities.
NO_ROAD, UNSEEN, INTACT, DAMAGED = range(4)
FOREVER = 1_000_000  # a life, or a number of roads, that is longer than any episode
# A road costs more than any path's metres. All sums are whole numbers, so that ties are exact.
_ROAD = 2.0**40


class Network(NamedTuple):
    """The arrays of the world that paths are planned on. `World` describes them."""

    sites: Record
    places: Floats
    distances: Floats
    known_roads: Mask
    path_costs: Floats
    hops: NDArray[np.int32]
    next_stops: NDArray[np.int16]
    neighbours: NDArray[np.int16]
    queue: NDArray[np.int16]


@no_alloc
def plan_paths(network: Network) -> None:
    """Before any damage is known. Works on whole rows of goals, which the CPU does four at once."""
    sites, count = network.sites, len(network.sites)
    for here in range(count):
        site = sites[here]
        site.degree, site.is_queued = 0, True
        network.path_costs[here].fill(math.inf)
        network.path_costs[here, here] = 0.0
        for stop in range(count - 1, -1, -1):
            if network.known_roads[here, stop] != NO_ROAD:
                network.neighbours[here, site.degree] = stop
                site.degree += 1
    sweep = 0
    while _sweep(network, sweep):
        sweep += 1
    for here in range(count):
        _choose_stops(network, here)


@no_alloc
def _sweep(network: Network, number: int) -> bool:
    """Pass on what the queued communities have gained. False if none was queued.

    Sweeps go east, west, north and south in turn, so each carries paths across the whole map.
    """
    order, along, was_queued = network.queue, network.places[:, number // 2 % 2], False
    if number % 2 == 0:  # the way back has the same order, reversed
        for community in range(len(order)):
            rank = community
            while rank > 0 and along[order[rank - 1]] > along[community]:
                order[rank], rank = order[rank - 1], rank - 1
            order[rank] = community
    for rank in range(len(order)):
        stop = order[len(order) - 1 - rank if number % 2 else rank]
        if network.sites[stop].is_queued:
            network.sites[stop].is_queued, was_queued = False, True
            _offer_paths(network, stop)
    return was_queued


@no_alloc
def _road_cost(distances: Floats, here: int, stop: int) -> float:
    return _ROAD + float(np.floor(1000.0 * distances[here, stop] + 0.5))


@no_alloc
def _offer_paths(network: Network, stop: int) -> None:
    """Let the neighbours of `stop` go by way of it, and queue those who gain."""
    onward = network.path_costs[stop]
    for entry in range(network.sites[stop].degree):
        here = network.neighbours[stop, entry]
        costs, road, gains = network.path_costs[here], _road_cost(network.distances, here, stop), 0
        for goal in range(len(costs)):
            known, offered = costs[goal], onward[goal] + road
            gains += offered < known
            costs[goal] = min(known, offered)
        network.sites[here].is_queued |= gains > 0


@no_alloc
def _choose_stops(network: Network, here: int) -> None:
    costs, hops, next_stops = network.path_costs[here], network.hops[here], network.next_stops[here]
    for goal in range(len(costs)):
        hops[goal], next_stops[goal] = np.int32(min(costs[goal] * (1 / _ROAD), FOREVER)), here
    for entry in range(network.sites[here].degree):  # the lowest last, so that it wins a tie
        stop = network.neighbours[here, entry]
        onward, road = network.path_costs[stop], _road_cost(network.distances, here, stop)
        for goal in range(len(costs)):
            is_best = costs[goal] - onward[goal] == road  # never, with no path
            next_stops[goal] += is_best * (stop - next_stops[goal])


@inner
def avoid_damage(network: Network) -> None:
    for one in range(len(network.sites)):
        for entry in range(network.sites[one].degree - 1, -1, -1):
            other = int(np.int64(network.neighbours[one, entry]))  # Numba's int() keeps the width
            if network.known_roads[one, other] != DAMAGED:
                continue
            _unlist(network, one, other)
            _unlist(network, other, one)
            for goal in range(len(network.sites)):
                start, stop = (
                    (one, other) if network.next_stops[one, goal] == other else (other, one)
                )
                if network.next_stops[start, goal] == stop:
                    _find_ways(network, goal, _forget_ways(network, start, goal))


@no_alloc
def _unlist(network: Network, here: int, gone: int) -> None:
    site, neighbours, kept = network.sites[here], network.neighbours[here], 0
    for entry in range(site.degree):
        neighbours[kept] = neighbours[entry]
        kept += neighbours[entry] != gone
    site.degree = kept


@no_alloc
def _forget_ways(network: Network, start: int, goal: int) -> int:
    """Queue the communities whose path to `goal` runs through `start`, and return how many."""
    network.queue[0], done, queued = start, 0, 1
    while done < queued:
        here = network.queue[done]
        done += 1
        network.path_costs[goal, here] = math.inf
        for entry in range(network.sites[here].degree):
            behind = network.neighbours[here, entry]
            if network.next_stops[behind, goal] == here:
                network.queue[queued] = behind
                queued += 1
    return queued


@no_alloc
def _find_ways(network: Network, goal: int, queued: int) -> None:
    """Each queued community takes its best next stop, and queues those whom that may help.

    Roads run both ways, so the row of `goal` holds the costs of reaching it.
    """
    costs, queue, sites, head = network.path_costs[goal], network.queue, network.sites, 0
    for index in range(queued):
        sites[queue[index]].is_queued = True
    while queued:
        here = queue[head]
        head, queued = (head + 1 if head + 1 < len(queue) else 0), queued - 1
        neighbours, least, best = network.neighbours[here], math.inf, here
        for entry in range(sites[here].degree - 1, -1, -1):  # lowest first
            stop = neighbours[entry]
            cost = costs[stop] + _road_cost(network.distances, here, stop)
            if cost < least:
                least, best = cost, stop
        is_shorter, sites[here].is_queued = least < costs[here], False
        costs[here], network.next_stops[here, goal] = least, best
        network.hops[goal, here] = np.int64(min(least / _ROAD, FOREVER))
        if not is_shorter:
            continue
        for entry in range(sites[here].degree):
            behind = neighbours[entry]
            if costs[behind] >= least + _ROAD and not sites[behind].is_queued:
                tail = head + queued
                queue[tail if tail < len(queue) else tail - len(queue)] = behind
                sites[behind].is_queued, queued = True, queued + 1
