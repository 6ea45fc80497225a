"""Maps that observations sample: where responders are heading, and where work remains."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.lattice import NONE, Indices
from reliefzoo.envs.relay.movement import SIDES, find_headings
from reliefzoo.envs.relay.observations.buffers import Buffers
from reliefzoo.envs.relay.radio import HALF_DIAGONAL
from reliefzoo.envs.relay.world import World

# Rows of `Buffers.fields`. The forecast borrows the last two as its working space.
SOON, LATER, WORK, UNSERVED, SHELTER, FIELDS = range(6)

ZERO, ONE = np.float32(0), np.float32(1)
FEW = np.float32(0.1)  # expected responders that are not worth listing
_FADE = np.float32(0.55)  # per square, in the blurred maps
_LEAD = 2.0  # squares beyond its range within which a relay may soon cover a responder


def nearness_table(radio_range: float) -> Float32s:
    """By half squares along x and y: 1 for a covered square, fading to 0 in the last entries."""
    covered = radio_range - HALF_DIAGONAL
    lengths = np.arange(int(2 * (covered + _LEAD)) + 2) / 2
    beyond = np.clip((np.hypot(lengths[:, None], lengths) - covered) / _LEAD, 0, 1)
    table: Float32s = (1 - beyond**2 * (3 - 2 * beyond)).astype(np.float32)
    return table


@no_alloc
def forecast(world: World, buffers: Buffers) -> None:
    """The movement rule with fractions of responders in place of chance, for three steps."""
    fields, neighbours, headings = buffers.fields, world.neighbours, buffers.headings
    find_headings(world.left, neighbours, headings, buffers.scratch, buffers.squares)
    soon, later, left = fields[SOON], fields[LATER], fields[WORK]
    crew, third = fields[UNSERVED], fields[SHELTER]
    for square in range(len(left)):
        left[square] = world.intensity[square]
    for square in range(len(crew)):
        crew[square] = world.responders[square]
    _expect(left, crew, neighbours, headings, buffers.scratch, soon)
    _expect(left, soon, neighbours, headings, buffers.scratch, later)
    _expect(left, later, neighbours, headings, buffers.scratch, third)
    for square in range(len(later)):
        later[square] = (later[square] + third[square]) / np.float32(2)
    columns, count = world.now.height // 2, 0
    for i in range(world.now.width // 2):
        for square in range(i * columns, (i + 1) * columns):
            buffers.expecting[count] = square
            count += soon[np.uint64(square)] + later[np.uint64(square)] > FEW
        buffers.row_starts[i + 1] = count
    blur(left, columns)
    buffers.now.is_forecast = True


@no_alloc
def _expect(
    left: Float32s,
    crew: Float32s,
    neighbours: Indices,
    headings: Indices,
    leaving: Indices,
    moved: Float32s,
) -> None:
    for square in range(len(left)):
        left[square] = max(left[square] - crew[square], ZERO)
        moved[square] = crew[square] if left[square] > 0 else ZERO
    count = 0
    for square in range(len(left)):
        leaving[count] = square
        count += crew[square] > moved[square]
    for square in leaving[:count]:
        sides, total = neighbours[square], ZERO
        for side in range(SIDES):
            total += left[np.uint32(sides[side])] / (moved[np.uint32(sides[side])] + ONE)
        if total < np.float32(1e-6):
            moved[square if headings[square] == NONE else headings[square]] += crew[square]
            continue
        share = crew[square] / total
        for side in range(SIDES):
            other = np.uint32(sides[side])
            moved[other] += share * (left[other] / (moved[other] + ONE))


@no_alloc
def blur(field: Float32s, columns: int) -> None:
    """Spread each square's value over the grid, fading by `_FADE` per square along each axis."""
    grid = field.reshape(-1, columns)
    _smear(grid)
    _smear(grid.T)


@no_alloc
def _smear(grid: Float32s) -> None:
    """There and back along the first axis. Scaling the last row makes the fading even."""
    rows, columns = grid.shape
    for row in range(rows - 1):
        source, target = grid[row], grid[row + 1]
        for column in range(columns):
            target[column] += _FADE * source[column]
    last = grid[rows - 1]
    for column in range(columns):
        last[column] *= ONE / (ONE - _FADE * _FADE)
    for row in range(rows - 1, 0, -1):
        source, target = grid[row], grid[row - 1]
        for column in range(columns):
            target[column] += _FADE * source[column]


@no_alloc
def sample(field: Float32s, point: Record) -> np.float32:
    """The mean of a map over the squares that touch a point."""
    west = field[point.south_west] + field[point.north_west]
    east = field[point.south_east] + field[point.north_east]
    mean: np.float32 = (west + east) * np.float32(0.25)
    return mean
