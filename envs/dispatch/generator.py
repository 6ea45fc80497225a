"""Draws instances."""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled import draws
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.draws import Rng
from reliefzoo.envs.core.compiled.kernels import inner
from reliefzoo.envs.dispatch.dynamics import World

# As shares of the map's extent.
HOT_SPOT_RADIUS = 0.2
HOT_SPOT_DRIFT = 0.05
_CLUSTER_DEVIATIONS = (0.01, 0.15)


class Recipe(NamedTuple):
    side: float  # 0 keeps the map that the world holds
    moves_stations: bool  # or they start where the world holds them
    task_share: float
    top_weights: Floats  # per community
    clusters: int = 0
    unevenness: float = 0.0


@inner
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    communities = len(world.places)
    if recipe.side > 0:
        for community in range(communities):
            world.places[community, 0] = recipe.side * draws.unit(rng)
            world.places[community, 1] = recipe.side * draws.unit(rng)
        if recipe.clusters:
            _gather(world.places, recipe, rng)
        _measure(world.places, world.distances)
    if recipe.moves_stations:
        order = draws.permutation(rng, communities)
        for agent in range(len(world.starts)):
            world.starts[agent] = order[agent % communities]

    if recipe.unevenness > 0:
        _draw_top_weights(world, recipe, rng)
    else:
        copy_into(world.top_weights, recipe.top_weights)
    _draw_tasks(world, recipe, 0, rng)


@inner
def draw_future(world: World, recipe: Recipe, rng: Rng) -> None:
    _draw_tasks(world, recipe, world.now.slot + 1, rng)


@inner
def _draw_tasks(world: World, recipe: Recipe, first_slot: int, rng: Rng) -> None:
    # Weights come before presence, so that a sweep over task_share varies nothing else.
    arrivals, top_weights = world.arrivals, world.top_weights
    for slot in range(first_slot, len(arrivals)):
        for community in range(len(top_weights)):
            arrivals[slot, community] = top_weights[community] * (1.0 - draws.unit(rng))
    if recipe.task_share < 1 or world.hot_spots.size:
        _thin_out(world, recipe, first_slot, rng)


@inner
def _gather(places: Floats, recipe: Recipe, rng: Rng) -> None:
    """The first communities are the centres. Earlier centres draw more of the others."""
    centres = min(recipe.clusters, len(places))
    deviations = np.empty(centres)
    for centre in range(centres):
        deviations[centre] = recipe.side * draws.uniform(rng, *_CLUSTER_DEVIATIONS)
    for community in range(centres, len(places)):
        centre = draws.below(rng, 1 + draws.below(rng, centres))
        for axis in range(2):
            drawn = abs(draws.normal(rng, places[centre, axis], deviations[centre]))
            places[community, axis] = max(min(drawn, 2 * recipe.side - drawn), 0.0)


@inner
def _draw_top_weights(world: World, recipe: Recipe, rng: Rng) -> None:
    """In proportion to Pareto populations, and with the recipe's mean."""
    weights = world.top_weights
    people = wanted = heaviest = 0.0
    for community in range(len(weights)):
        weights[community] = math.exp(draws.exponential(rng, recipe.unevenness))
        people += weights[community]
        wanted += recipe.top_weights[community]
    for community in range(len(weights)):
        weights[community] *= wanted / people
        heaviest = max(heaviest, weights[community])
    world.now.top_weight = heaviest


@inner
def _measure(places: Floats, distances: Floats) -> None:
    for one in range(len(places)):
        x, y = places[one, 0], places[one, 1]
        for other in range(len(places)):
            distances[one, other] = math.sqrt(
                (places[other, 0] - x) ** 2 + (places[other, 1] - y) ** 2
            )


@inner
def _thin_out(world: World, recipe: Recipe, first_slot: int, rng: Rng) -> None:
    """Keep each task with chance `task_share` on average, and more often near a hot spot."""
    communities = len(world.places)
    left, width = _extent(world.places[:, 0])
    bottom, height = _extent(world.places[:, 1])
    heat = np.empty(communities)
    for slot in range(first_slot, len(world.arrivals)):
        _place_hot_spots(world.hot_spots, slot, rng)
        spots, total = world.hot_spots[slot], 0.0
        for community in range(communities):
            x = (world.places[community, 0] - left) / width
            y = (world.places[community, 1] - bottom) / height
            heat[community] = 0.0 if len(spots) else 1.0
            for spot in range(len(spots)):
                squared = (spots[spot, 0] - x) ** 2 + (spots[spot, 1] - y) ** 2
                heat[community] += math.exp(-squared / (2 * HOT_SPOT_RADIUS**2))
            total += heat[community]
        for community in range(communities):
            if draws.unit(rng) >= recipe.task_share * communities * heat[community] / total:
                world.arrivals[slot, community] = 0.0


@inner
def _place_hot_spots(spots: Floats, slot: int, rng: Rng) -> None:
    """They start anywhere, and drift from each slot to the next."""
    for spot in range(spots.shape[1]):
        for axis in range(2):
            if slot == 0:
                spots[slot, spot, axis] = draws.unit(rng)
            else:
                moved = abs(draws.normal(rng, spots[slot - 1, spot, axis], HOT_SPOT_DRIFT))
                spots[slot, spot, axis] = min(moved, 2.0 - moved)  # bounce off the edges


@inner
def _extent(coordinates: Floats) -> tuple[float, float]:
    low, high = min(coordinates), max(coordinates)
    return low, (high - low if high > low else 1.0)
