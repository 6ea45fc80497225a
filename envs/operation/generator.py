"""Draws instances."""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record
from reliefzoo.envs.core.compiled.draws import Rng, exponential, normal, permutation, unit
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.operation.dynamics import EVACUATION, IMMOBILE, SUPPLY, World, join_regions
from reliefzoo.envs.operation.paths import DAMAGED, INTACT, NO_ROAD

MEDIAN_POPULATION = 1_000
_PATIENCE = 10_000  # failed tries to place a community, before all are placed anew


class Recipe(NamedTuple):
    side: float  # 0 keeps the places and populations that the world holds
    spacing: float
    servers: int
    damaged_share: float
    population_spread: float
    severity_spread: float
    expected: Floats  # messages per kind


@inner
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    sites = world.sites
    if recipe.side > 0:
        _scatter(world.places, world.distances, recipe, rng)
        for community in range(len(sites)):
            size = MEDIAN_POPULATION * math.exp(normal(rng, 0.0, recipe.population_spread))
            sites[community].population = math.ceil(size)
    servers = _medians(world.distances, sites, recipe.servers)
    for station in range(len(world.stations)):
        world.stations[station].start = servers[station % len(servers)]
    for team in range(len(world.teams)):
        world.teams[team].start = servers[team % len(servers)]
    _build_roads(world, recipe.damaged_share, rng)
    _draw_rates(world, recipe, rng)
    _write_messages(world, 0, 0, rng)


@no_alloc
def draw_future(world: World, recipe: Recipe, rng: Rng) -> None:
    """A slot's messages appear at its end, so those of this slot are still to come."""
    now = world.now
    for index in range(now.appeared, now.message_count):  # the new ones may be fewer
        message = world.messages[index]
        message.kind = message.community = message.born = 0
    _write_messages(world, now.appeared, now.slot, rng)


@no_alloc
def _scatter(places: Floats, distances: Floats, recipe: Recipe, rng: Rng) -> None:
    placed = misses = 0
    while placed < len(places):
        x, y = recipe.side * unit(rng), recipe.side * unit(rng)
        nearest = math.inf
        for other in range(placed):
            across, up = places[other, 0] - x, places[other, 1] - y
            distance = math.sqrt(across * across + up * up)
            distances[placed, other] = distances[other, placed] = distance
            nearest = min(nearest, distance)
        if nearest >= recipe.spacing:
            places[placed, 0], places[placed, 1] = x, y
            placed, misses = placed + 1, 0
        elif misses < _PATIENCE:
            misses += 1
        else:
            placed = misses = 0


@inner
def _medians(distances: Floats, sites: Record, wanted: int) -> Ints:
    """Place the servers: the best one or two exactly, and each further one where it helps most."""
    count, least = len(sites), math.inf
    servers, nearest, totals = np.empty(wanted, np.int64), np.full(count, math.inf), np.empty(count)
    for one in range(count):
        sites[one].is_server = False
        if wanted > 1:
            _sum_nearer(distances, distances[one], one + 1, totals)
            for other in range(one + 1, count):
                if totals[other] < least:
                    least, servers[0], servers[1] = totals[other], one, other
    for server in range(wanted):
        if server > 1 or wanted == 1:
            least = math.inf
            _sum_nearer(distances, nearest, 0, totals)
            for one in range(count):
                if totals[one] < least and not sites[one].is_server:
                    least, servers[server] = totals[one], one
        sites[servers[server]].is_server = True
        for one in range(count):
            nearest[one] = min(nearest[one], distances[servers[server], one])
    return servers


@no_alloc
def _sum_nearer(distances: Floats, nearest: Floats, first: int, totals: Floats) -> None:
    """For each site from `first` on, all distances to a server, were one more to stand there.

    The CPU works on several sites at once, and adds four communities to each sum in one pass.
    """
    sums, rest = totals[first:], len(nearest) % 4
    sums.fill(0.0)
    for at in range(rest):
        for site in range(len(sums)):
            sums[site] += min(distances[at, first + site], nearest[at])
    for at in range(rest, len(nearest), 4):
        a, b = distances[at, first:], distances[at + 1, first:]
        c, d = distances[at + 2, first:], distances[at + 3, first:]
        to_a, to_b, to_c, to_d = nearest[at], nearest[at + 1], nearest[at + 2], nearest[at + 3]
        for site in range(len(sums)):
            half = sums[site] + min(a[site], to_a) + min(b[site], to_b)
            sums[site] = half + min(c[site], to_c) + min(d[site], to_d)


@inner
def _build_roads(world: World, damaged_share: float, rng: Rng) -> None:
    """The Gabriel graph: a road wherever the circle on it holds no third community."""
    roads, distances, count = world.roads, world.distances, len(world.sites)
    ends, total = np.empty((count * count // 2, 2), np.int64), 0
    blocked = np.empty(count, np.bool_)
    roads.fill(NO_ROAD)
    for one in range(count):
        world.sites[one].region = one
        blocked.fill(False)
        for other in range(one):
            if not (blocked[other] or _find_blocker(distances, one, other, blocked[:one])):
                ends[total, 0], ends[total, 1] = one, other
                total += 1

    # Build in random order. A road that closes a loop can be spared; the last of them are damaged.
    spare, to_damage = total - (count - 1), int(damaged_share * total + 0.5)
    for road in permutation(rng, total):
        one, other, state = ends[road, 0], ends[road, 1], INTACT
        if not join_regions(world.sites, one, other):
            state = DAMAGED if spare <= to_damage else INTACT
            spare -= 1
        roads[one, other] = roads[other, one] = state


@no_alloc
def _find_blocker(distances: Floats, one: int, other: int, blocked: Flags) -> bool:
    """Whether a third community rules out this road. It then rules out many more from `one`."""
    lengths, diameter = distances[one], distances[one, other] ** 2
    for third in range(len(distances)):
        squared = lengths[third] ** 2
        if squared + distances[other, third] ** 2 < diameter:
            onward = distances[third]
            for end in range(len(blocked)):
                blocked[end] |= squared + onward[end] ** 2 < lengths[end] ** 2
            return True
    return False


@inner
def _draw_rates(world: World, recipe: Recipe, rng: Rng) -> None:
    rates, sites = world.rates, world.sites
    for community in range(len(sites)):
        site, severity = sites[community], math.exp(normal(rng, 0.0, recipe.severity_spread))
        for kind in range(len(rates)):
            is_spared = site.is_server and (kind <= IMMOBILE or kind == EVACUATION)
            rate = site.population * (1.0 if kind == SUPPLY else severity)
            rates[kind, community] = 0.0 if is_spared else rate
    running = 0.0
    for kind in range(len(rates)):
        total = 1e-300
        for rate in rates[kind]:
            total += rate
        for community in range(len(sites)):
            running += recipe.expected[kind] * (rates[kind, community] / total)
            rates[kind, community] = running


@no_alloc
def _write_messages(world: World, count: int, slot: int, rng: Rng) -> None:
    """Those from this `slot` on, after the first `count`.

    They are one Poisson process over the summed intensity, with a kind and a place for each event.
    """
    intensity, rates = world.intensity, world.rates
    total, last = rates[-1, -1], rates.shape[1] - 1
    clock = intensity[slot] + exponential(rng, intensity[-1] / total)
    while total > 0 and clock < intensity[-1] and count < len(world.messages):
        while clock >= intensity[slot + 1]:
            slot += 1
        drawn = unit(rng) * total
        kind = community = 0
        for earlier in range(len(rates) - 1):
            kind += rates[earlier, last] <= drawn
        for earlier in range(last):
            community += rates[kind, earlier] <= drawn
        message = world.messages[count]
        message.kind, message.community, message.born = kind, community, slot
        count += 1
        clock += exponential(rng, intensity[-1] / total)
    world.now.message_count = count
