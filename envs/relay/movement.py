"""How responders clear the grid. The paper only sketches this; the rule is ours."""

from collections.abc import Iterable

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.draws import Rng, unit
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.relay.lattice import NONE, Indices

SIDES = 4
MOVED, _HEADINGS, _LEAVING, _WALKING, _QUEUE, SCRATCH = range(6)  # rows of (squares + 1) each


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


@no_alloc
def work(intensity: Float32s, responders: Indices, left: Float32s) -> None:
    """Rule 1: each responder clears one unit."""
    for square in range(len(left)):
        left[square] = max(intensity[square] - np.float32(responders[square]), np.float32(0))


@no_alloc
def find_headings(
    left: Float32s, neighbours: Indices, headings: Indices, queue: Indices, wanted: Indices
) -> None:
    """Per square, the next on a shortest path to work: itself if uncleared, NONE if there is none.

    A breadth-first search from all work at once, until it has reached the `wanted` squares.
    `queue` has one more entry than there are squares.
    """
    end = 0
    for square in range(len(left)):
        headings[square] = square if left[square] > 0 else NONE
        queue[end] = square
        end += left[square] > 0
    start = 0
    for goal in wanted:
        while start < end and headings[goal] == NONE:
            here = queue[start]
            start += 1
            for side in range(SIDES):
                other = neighbours[here, side]
                is_new = headings[other] == NONE
                headings[other] = here if is_new else headings[other]
                queue[end] = other
                end += is_new


@no_alloc
def move(
    left: Float32s, responders: Indices, neighbours: Indices, rng: Rng, scratch: Indices
) -> bool:
    """Rules 2 and 3, into `scratch[MOVED]`. False if no responder can reach work: rule 4."""
    moved, headings, leaving = scratch[MOVED], scratch[_HEADINGS], scratch[_LEAVING]
    at_work = count = walks = 0
    for square in range(len(left)):
        moved[square] = responders[square] if left[square] > 0 else 0
        at_work += moved[square]
    for square in range(len(left)):
        leaving[count] = square
        count += responders[square] > moved[square]
    for square in leaving[:count]:
        scratch[_WALKING, walks] = square
        walks += not _has_work(left, neighbours[square])
    if walks:
        find_headings(left, neighbours, headings, scratch[_QUEUE], scratch[_WALKING, :walks])
    goes_on = at_work > 0 or walks < count
    for square in leaving[:count]:
        if _has_work(left, neighbours[square]):
            for _ in range(responders[square]):
                moved[_draw_neighbour(left, moved, neighbours[square], rng)] += 1
        else:
            goes_on |= headings[square] != NONE
            moved[square if headings[square] == NONE else headings[square]] += responders[square]
    return goes_on


@no_alloc
def _has_work(left: Float32s, sides: Indices) -> bool:
    total = np.float32(0)
    for side in range(SIDES):
        total += left[sides[side]]
    return bool(total > 0)


@no_alloc
def _draw_neighbour(left: Float32s, there: Indices, sides: Indices, rng: Rng) -> int:
    """Rule 2: in proportion to intensity / (responders there + 1). Cleared squares weigh 0."""
    one = left[sides[0]] / (there[sides[0]] + 1.0)
    two = one + left[sides[1]] / (there[sides[1]] + 1.0)
    three = two + left[sides[2]] / (there[sides[2]] + 1.0)
    drawn = unit(rng) * (three + left[sides[3]] / (there[sides[3]] + 1.0))
    square: int = sides[int(drawn >= one) + int(drawn >= two) + int(drawn >= three)]
    return square


@kernel
def unfold(intensity: Float32s, responders: Indices, neighbours: Indices, rng: Rng) -> int:
    """Draw the steps that follow row 0 into the later rows. Returns how many rows hold a step."""
    scratch = np.empty((SCRATCH, len(neighbours) + 1), np.int32)
    for step in range(1, len(intensity)):
        work(intensity[step - 1], responders[step - 1], intensity[step])
        if not move(intensity[step], responders[step - 1], neighbours, rng, scratch):
            return step
        copy_into(responders[step], scratch[MOVED])
    return len(intensity)
