"""How responders clear the grid. The paper only sketches this; the rule is ours."""

from collections.abc import Iterable

import numpy as np

from reliefzoo.envs.core.arrays import Singles
from reliefzoo.envs.core.draws import Rng, unit
from reliefzoo.envs.core.kernels import kernel, lean
from reliefzoo.envs.relay.lattice import NONE, Indices

SIDES = 4


def neighbour_table(shape: tuple[int, int], obstacles: Iterable[Iterable[int]]) -> Indices:
    """Each square's 4-neighbours. Towards the border or an obstacle, it is its own neighbour."""
    numbers = np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape)
    passable = numbers.copy()
    for i, j in obstacles:
        passable[i, j] = NONE
    padded = np.pad(passable, 1, constant_values=NONE)
    sides = np.stack([padded[:-2, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:], padded[2:, 1:-1]])
    table = np.where((sides == NONE) | (passable == NONE), numbers, sides)
    return np.ascontiguousarray(table.reshape(SIDES, -1).T)


@lean
def work(intensity: Singles, responders: Indices, left: Singles) -> None:
    """Rule 1: each responder clears one unit."""
    for square in range(len(left)):
        left[square] = max(intensity[square] - np.float32(responders[square]), np.float32(0))


@lean
def find_headings(left: Singles, neighbours: Indices, headings: Indices, queue: Indices) -> None:
    """Per square, the next on a shortest path to work: itself if uncleared, NONE if there is none.

    A breadth-first search from all work at once. `queue` has one more entry than there are squares.
    """
    end = 0
    for square in range(len(left)):
        headings[square] = square if left[square] > 0 else NONE
        queue[end] = square
        end += left[square] > 0
    start = 0
    while start < end < len(left):
        square = queue[start]
        start += 1
        for side in range(SIDES):
            other = np.uint32(neighbours[square, side])
            is_new = headings[other] == NONE
            headings[other] = square if is_new else headings[other]
            queue[end] = other
            end += is_new


@lean
def move(
    left: Singles,
    responders: Indices,
    neighbours: Indices,
    headings: Indices,
    rng: Rng,
    moved: Indices,
) -> bool:
    """Rules 2 and 3, into `moved`. False if no responder can reach work, which is rule 4."""
    at_work = 0
    for square in range(len(moved)):
        moved[square] = responders[square] if left[square] > 0 else 0
        at_work += moved[square]
    goes_on = at_work > 0
    for square in range(len(moved)):
        if (responders[square] == 0) | (left[square] > 0):
            continue
        heading = headings[square]
        goes_on |= heading != NONE
        if heading != NONE and left[heading] > 0:
            for _ in range(responders[square]):
                moved[_draw_neighbour(left, moved, neighbours[square], rng)] += 1
        else:
            moved[square if heading == NONE else heading] += responders[square]
    return goes_on


@lean
def _draw_neighbour(left: Singles, there: Indices, sides: Indices, rng: Rng) -> int:
    """Rule 2: in proportion to intensity / (responders there + 1). Cleared squares weigh 0."""
    one = left[sides[0]] / (there[sides[0]] + 1.0)
    two = one + left[sides[1]] / (there[sides[1]] + 1.0)
    three = two + left[sides[2]] / (there[sides[2]] + 1.0)
    drawn = unit(rng) * (three + left[sides[3]] / (there[sides[3]] + 1.0))
    square: int = sides[int(drawn >= one) + int(drawn >= two) + int(drawn >= three)]
    return square


@kernel
def unfold(intensity: Singles, responders: Indices, neighbours: Indices, rng: Rng) -> int:
    """Draw the steps that follow row 0 into the later rows. Returns how many rows hold a step."""
    headings = np.empty(len(neighbours), np.int32)
    queue = np.empty(len(neighbours) + 1, np.int32)
    for step in range(1, len(intensity)):
        left = intensity[step]
        work(intensity[step - 1], responders[step - 1], left)
        find_headings(left, neighbours, headings, queue)
        if not move(left, responders[step - 1], neighbours, headings, rng, responders[step]):
            return step
    return len(intensity)
