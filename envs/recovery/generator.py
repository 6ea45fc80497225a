"""Draws instances, and the outages on a given map."""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.draws import Rng, below, normal, uniform, unit
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.recovery.dynamics import World
from reliefzoo.envs.recovery.geometry import in_range

# The papers give only the range of the shelters' capacities in Tokyo.
FEWEST_PEOPLE, MOST_PEOPLE = 18, 43_900
MEDIAN_PEOPLE, SPREAD_OF_PEOPLE = 1_000, 1.2
# The ends of the 2017 paper's map of availability, a day after the earthquake.
SOUTH_WEST, NORTH_EAST = 0.52, 0.98
_CLUSTER_DEVIATIONS = (0.01, 0.12)  # as shares of the area's sides
_SCATTERED_SHARE = 0.2  # of the shelters, on a map with clusters
_MOST_TRIES = 200  # where stations cover nearly everything, a shelter may then lie inside


class Recipe(NamedTuple):
    west: float
    south: float
    width: float
    height: float
    chances: Floats  # (rows from north to south, columns); empty for the gradient
    keeps_places: bool
    listed_stations: Floats  # (stations, 2), if it keeps places
    outside_coverage: bool
    clusters: int = 0


@inner
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    _draw_stations(world, recipe, rng)
    if not recipe.keeps_places:
        _draw_shelters(world, recipe, rng)
    if world.now.site_outages:  # last, so that a seed has the same map under both models
        for shelter in range(len(world.people)):
            chance = _availability(recipe, world.x[shelter], world.y[shelter])
            world.in_service[shelter] = unit(rng) < chance


@inner
def _draw_stations(world: World, recipe: Recipe, rng: Rng) -> None:
    now = world.now
    now.stations = 0
    for station in range(len(world.station_x)):
        if recipe.keeps_places:
            x, y = recipe.listed_stations[station, 0], recipe.listed_stations[station, 1]
        else:
            x, y = recipe.width * unit(rng), recipe.height * unit(rng)
        if unit(rng) < _availability(recipe, x, y):
            world.station_x[now.stations], world.station_y[now.stations] = x, y
            now.stations += 1


@inner
def _draw_shelters(world: World, recipe: Recipe, rng: Rng) -> None:
    for shelter in range(len(world.people)):
        people = MEDIAN_PEOPLE * math.exp(normal(rng, 0.0, SPREAD_OF_PEOPLE))
        world.people[shelter] = min(max(math.floor(people + 0.5), FEWEST_PEOPLE), MOST_PEOPLE)
    clusters = np.empty((recipe.clusters, 3))
    for cluster in clusters:
        cluster[0], cluster[1] = unit(rng), unit(rng)
        cluster[2] = uniform(rng, *_CLUSTER_DEVIATIONS)
    for shelter in range(len(world.people)):
        for _ in range(_MOST_TRIES):
            east, north = _draw_place(clusters, rng)
            x, y = recipe.width * east, recipe.height * north
            world.x[shelter], world.y[shelter] = x, y
            if not (recipe.outside_coverage and _is_covered(world, x, y)):
                break


@inner
def _draw_place(clusters: Floats, rng: Rng) -> tuple[float, float]:
    """As shares of the sides. A cluster is a centre and a deviation, and earlier ones draw more."""
    if len(clusters) == 0 or unit(rng) < _SCATTERED_SHARE:
        return unit(rng), unit(rng)
    cluster = clusters[below(rng, 1 + below(rng, len(clusters)))]
    while True:
        east, north = normal(rng, cluster[0], cluster[2]), normal(rng, cluster[1], cluster[2])
        if 0 <= east <= 1 and 0 <= north <= 1:
            return east, north


@no_alloc
def _availability(recipe: Recipe, x: float, y: float) -> float:
    east, north = (x - recipe.west) / recipe.width, (y - recipe.south) / recipe.height
    rows, columns = recipe.chances.shape
    if rows == 0:
        return SOUTH_WEST + (NORTH_EAST - SOUTH_WEST) * (east + north) / 2
    row, column = min(int(north * rows), rows - 1), min(int(east * columns), columns - 1)
    chance: float = recipe.chances[rows - 1 - row, column]
    return chance


@no_alloc
def _is_covered(world: World, x: float, y: float) -> bool:
    covering, reach = 0, world.now.station_range
    for station in range(world.now.stations):
        covering += in_range(world.station_x[station] - x, world.station_y[station] - y, reach)
    return covering > 0
