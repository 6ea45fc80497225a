"""How responders clear the grid. The paper only sketches this; the rule is ours."""

from collections.abc import Iterable

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.draws import Rng, unit
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.relay.lattice import NONE, Indices

SIDES = 4
# Rows of `scratch`, with one more entry than there are squares. The last three are the search's.
MOVED, LEAVING, _HEADINGS, _QUEUE, _QUEUE_ENDS, SCRATCH = range(6)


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
def forget_headings(scratch: Indices) -> None:
    scratch[_QUEUE_ENDS, 0] = NONE


@no_alloc
def heading(left: Float32s, neighbours: Indices, square: int, scratch: Indices) -> int:
    """The next square on a shortest path to work: itself if uncleared, NONE if there is none.

    A breadth-first search from all work at once, which goes on only until it reaches `square`.
    """
    if left[square] > 0:
        return square
    headings, queue, ends = scratch[_HEADINGS], scratch[_QUEUE], scratch[_QUEUE_ENDS]
    for side in range(SIDES):  # what the search would find
        if left[neighbours[square, side]] > 0:
            return int(neighbours[square, side])
    start, end = ends[0], ends[1]
    if start == NONE:
        start = end = 0
        for here in range(len(left)):
            headings[here] = here if left[here] > 0 else NONE
            queue[end] = here
            end += left[here] > 0
    while start < end and headings[square] == NONE:
        here = queue[start]
        start += 1
        for side in range(SIDES):
            other = neighbours[here, side]
            is_new = headings[other] == NONE
            headings[other] = here if is_new else headings[other]
            queue[end] = other
            end += is_new
    ends[0], ends[1] = start, end
    return int(headings[square])


@no_alloc
def move(
    left: Float32s, responders: Indices, neighbours: Indices, rng: Rng, scratch: Indices
) -> bool:
    """Rules 2 and 3, into `scratch[MOVED]`. False if no responder can reach work: rule 4."""
    moved, leaving = scratch[MOVED], scratch[LEAVING]
    at_work = count = 0
    for square in range(len(left)):
        moved[square] = responders[square] if left[square] > 0 else 0
        at_work += moved[square]
    for square in range(len(left)):
        leaving[count] = square
        count += responders[square] > moved[square]
    goes_on = at_work > 0
    forget_headings(scratch)
    for square in leaving[:count]:
        if _has_work(left, neighbours[square]):
            goes_on = True
            for _ in range(responders[square]):
                moved[_draw_neighbour(left, moved, neighbours[square], rng)] += 1
        else:
            towards = heading(left, neighbours, square, scratch)
            goes_on |= towards != NONE
            moved[square if towards == NONE else towards] += responders[square]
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


def sample_futures(
    intensity: Float32s, starts: Indices, steps: int, neighbours: Indices, rng: Rng
) -> Indices:
    """Responders by future, step and square, from a row of `starts` each. 0 after the end."""
    futures = np.zeros((len(starts), steps, len(intensity)), np.int32)
    futures[:, 0], intensities = starts, np.tile(intensity, (steps, 1))
    for future in futures:
        future[unfold(intensities, future, neighbours, rng) :] = 0
    return futures
