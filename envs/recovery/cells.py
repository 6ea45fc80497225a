"""Finds the places near a point, in kernels.

Places are sorted into square cells, on a grid that wraps around. So the grid's size follows the
number of places, however far apart they lie, and callers check the distance to what it offers.
"""

import math
from typing import NamedTuple

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.recovery.geometry import TOLERANCE

END = -1


class Cells(NamedTuple):
    width: float
    first: Ints  # (side, side): the first place in each cell
    following: Ints  # per place: the next one in its cell


def grid_side(places: int) -> int:
    """A power of 2, so that wrapping around is a bit mask."""
    return max(4, 1 << math.ceil(math.log2(max(places, 1)) / 2))


@no_alloc
def cell_of(cells: Cells, coordinate: float) -> int:
    """A row or a column, before wrapping."""
    return math.floor(coordinate * (1.0 / cells.width))


@no_alloc
def span(cells: Cells, coordinate: float, radius: float) -> range:
    """The rows or columns within `radius`, which must not exceed a cell's width."""
    margin = radius + 2 * TOLERANCE
    return range(cell_of(cells, coordinate - margin), cell_of(cells, coordinate + margin) + 1)


@no_alloc
def wrap(cells: Cells, line: int) -> int:
    return line & (len(cells.first) - 1)


@inner
def fill(cells: Cells, x: Floats, y: Floats) -> None:
    """Sort in as many places as `cells` was made for."""
    cells.first.fill(END)
    for place in range(len(cells.following) - 1, -1, -1):
        row, column = wrap(cells, cell_of(cells, y[place])), wrap(cells, cell_of(cells, x[place]))
        cells.following[place] = cells.first[row, column]
        cells.first[row, column] = place


@no_alloc
def within(
    cells: Cells, x: Floats, y: Floats, at_x: float, at_y: float, radius: float, found: Ints
) -> int:
    """List in `found` the places in range of a point, and return how many there are."""
    count, limit = 0, (radius + TOLERANCE) * (radius + TOLERANCE)
    for row in span(cells, at_y, radius):
        for column in span(cells, at_x, radius):
            place = cells.first[wrap(cells, row), wrap(cells, column)]
            while place != END:
                dx, dy = x[place] - at_x, y[place] - at_y
                found[count] = place  # kept only if it is in range, which saves a branch
                count += dx * dx + dy * dy <= limit
                place = cells.following[place]
    return count
