"""Draws an episode's first step. The movement rule draws the others as they come."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s
from reliefzoo.envs.core.compiled.draws import Rng, below, next_bits
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.dynamics import World

FLAT = 5
TOP_INTENSITY = 10
# The paper's Table 1, by [i][j].
TABLE = (
    (2, 10, 10, 5, 9, 2, 5, 10, 8, 10),
    (7, 1, 9, 10, 7, 8, 8, 4, 7, 2),
    (8, 1, 3, 1, 1, 9, 7, 4, 10, 1),
    (5, 4, 8, 8, 2, 5, 5, 7, 8, 8),
    (3, 7, 7, 2, 2, 5, 10, 4, 6, 3),
    (8, 3, 6, 7, 9, 10, 6, 2, 2, 3),
    (9, 3, 9, 3, 10, 4, 2, 3, 7, 5),
    (4, 9, 6, 6, 10, 3, 8, 8, 4, 6),
    (1, 1, 6, 8, 10, 2, 6, 5, 1, 4),
    (2, 8, 4, 6, 2, 7, 3, 7, 7, 8),
)


class Recipe(NamedTuple):
    size: int
    responders: int
    corners: int  # 0 draws 1 or 4
    random_in_two: int  # how many episodes in two have random intensities
    pattern: Float32s  # (squares,): the intensities of the others
    obstacles: Flags  # (squares,)


@no_alloc
def corner_square(size: int, corner: int) -> tuple[int, int]:
    return (size - 1) * (corner % 2), (size - 1) * (corner // 2)


@no_alloc
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    # Every draw is made whatever the settings, so that fixing one varies nothing else.
    drawn_corners = 1 + 3 * below(rng, 2)
    is_random = below(rng, 2) < recipe.random_in_two
    world.now.seed = next_bits(rng)
    intensity, responders = world.recorded_intensity[0], world.recorded_responders[0]
    for square in range(len(intensity)):
        level = np.float32(1 + below(rng, TOP_INTENSITY)) if is_random else recipe.pattern[square]
        intensity[square] = np.float32(0) if recipe.obstacles[square] else level
        responders[square] = 0

    size, corners = recipe.size, min(recipe.corners or drawn_corners, recipe.responders)
    for corner in range(corners):
        i, j = corner_square(size, corner)
        responders[i * size + j] = (recipe.responders + corners - 1 - corner) // corners
    for relay in range(len(world.starts)):
        i, j = corner_square(size, relay % corners)
        world.starts[relay] = 2 * max(i, 1) * world.now.height + 2 * max(j, 1)


@no_alloc
def draw_future(world: World, recipe: Recipe, rng: Rng) -> None:
    """The new seed holds from the last recorded step on, so a fork records its steps so far."""
    world.rng[0] = world.now.seed = next_bits(rng)
