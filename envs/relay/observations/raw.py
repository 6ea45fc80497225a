"""Plain facts, as one vector: a window of squares, a coarse map, and the nearest teammates.

A *chart* holds the grid in the window's own form, with a margin, so that a window is a few copies.
Its running sums give any block of the coarse map from four corners.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Mask, Singles
from reliefzoo.envs.core.copying import copy_into
from reliefzoo.envs.core.features import against
from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.core.observers import Observer, Senses, Setup, Zeros
from reliefzoo.envs.relay.generator import FLAT
from reliefzoo.envs.relay.lattice import NONE, Indices, destination
from reliefzoo.envs.relay.world import World, lattice_of

REACH = 3  # squares, from the middle of the window to its edge
SIDE = 2 * REACH + 1
EDGES = (-10_000, -4, -1, 2, 5, 10_000)  # where the coarse map's bands start, from the middle
BANDS = len(EDGES) - 1
MATES = 4
RESPONDERS, INTENSITY, BLOCKED, TEAMMATES = range(4)

OF_SQUARE = {
    "responders": "In a square of the window, against half the capacity.",
    "intensity": "Its work, against 5.",
    "blocked": "1 for an obstacle, or a square off the grid.",
    "teammates": "Those on it, up to 1. One on an edge or a corner counts in equal parts.",
}
OF_BLOCK = {
    "responders_in": "In a block of the coarse map, against the capacity.",
    "work_in": "Its work, against 20.",
}
OF_MATE = {
    "present": "1 if there is such a teammate. If not, the others are 0.",
    "east": "How far east of the relay it stands: 0.5 for level, and 0.75 for 2 squares.",
    "north": "The same, to the north.",
    "earlier": "1 if it comes before the relay in the roster.",
}
OF_RELAY = {
    "x": "The relay's place, as a share of the grid's width.",
    "y": "The same, of its height.",
    "centred_x": "1 if it stands halfway across the window's middle square, 0 if on its west edge.",
    "centred_y": "The same, or on its south edge.",
    "rank": "How many earlier relays stand on the same point, against 1.",
    "step": "The steps so far, against 10.",
}
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Notes(NamedTuple):
    chart: Singles  # (width + SIDE, height + SIDE, numbers per square)
    sums: (
        Floats  # (width + 1, height + 1, numbers per block): of all squares south-west of a corner
    )
    usual: Singles  # (BANDS * BANDS * numbers per block,): what each is measured against
    nearest: Indices  # (MATES, 2): scratch, for a teammate and its squared distance


@lean
def chart_square(world: World, notes: Any, i: int, j: int, people: Any, work: float) -> None:
    """Call it row by row, and then `add_up`."""
    cell = notes.chart[i + REACH, j + REACH]
    cell[RESPONDERS] = against(2 * people, world.tally[0].capacity)
    cell[INTENSITY] = against(work, FLAT)
    notes.sums[i + 1, j + 1, 0] = notes.sums[i + 1, j, 0] + people
    notes.sums[i + 1, j + 1, 1] = notes.sums[i + 1, j, 1] + work


@lean
def add_up(sums: Floats) -> None:
    cells, row = sums.flat, sums.shape[1] * sums.shape[2]
    for cell in range(row, sums.size):
        cells[cell] += cells[cell - row]


@lean
def describe(
    world: World, notes: Any, relay: int, positions: Indices, per_mate: int, seen: Singles
) -> int:
    """Write all from the chart and these positions. Returns where the teammates' numbers start."""
    here, per_square = world.points[positions[relay]], notes.chart.shape[2]
    i, j, run = here.x >> 1, here.y >> 1, SIDE * per_square
    for across in range(SIDE):
        copy_into(seen[across * run : (across + 1) * run], notes.chart[i + across, j])
    start = SIDE * run + len(notes.usual)
    _describe_blocks(notes, i, j, seen[SIDE * run : start])
    before = _find_teammates(world, notes, relay, positions, seen)
    mates, own = seen[start : start + MATES * per_mate], seen[start + MATES * per_mate :]
    mates.fill(_ZERO)
    for place in range(min(MATES, len(positions) - 1)):
        other, at = notes.nearest[place, 0], place * per_mate
        there = world.points[positions[other]]
        mates[at], mates[at + 3] = _ONE, other < relay
        mates[at + 1], mates[at + 2] = _signed(there.x - here.x), _signed(there.y - here.y)
    own[0] = np.float32(here.x) / np.float32(world.now.width - 1)
    own[1] = np.float32(here.y) / np.float32(world.now.height - 1)
    own[2], own[3] = here.x & 1, here.y & 1
    own[4], own[5] = against(before, 1), against(world.now.step, 10)
    return int(start)


@lean
def _signed(halves: int) -> np.float32:
    return _HALF + _HALF * np.float32(halves) / np.float32(abs(halves) + 4)


@lean
def _describe_blocks(notes: Any, i: int, j: int, seen: Singles) -> None:
    sums, at = notes.sums, 0
    width, height = sums.shape[0] - 1, sums.shape[1] - 1
    for across in range(BANDS):
        west = sums[np.uint64(min(max(i + EDGES[across], 0), width))]
        east = sums[np.uint64(min(max(i + EDGES[across + 1], 0), width))]
        for up in range(BANDS):
            south = np.uint64(min(max(j + EDGES[up], 0), height))
            north = np.uint64(min(max(j + EDGES[up + 1], 0), height))
            for kind in range(sums.shape[2]):
                total = (
                    east[north, kind] - east[south, kind] - (west[north, kind] - west[south, kind])
                )
                seen[np.uint64(at + kind)] = total
            at += sums.shape[2]
    for cell in range(len(seen)):
        seen[cell] = against(max(seen[cell], _ZERO), notes.usual[cell])


@lean
def _find_teammates(world: World, notes: Any, relay: int, positions: Indices, seen: Singles) -> int:
    """Mark them in the window, and list the nearest. Returns how many earlier ones are here."""
    here, nearest, before = world.points[positions[relay]], notes.nearest, 0
    nearest.fill(2**30)
    for other in range(len(positions)):
        if other == relay:
            continue
        there = world.points[positions[other]]
        moving, squared = other, (there.x - here.x) ** 2 + (there.y - here.y) ** 2
        before += (squared == 0) & (other < relay)
        for place in range(MATES):
            if squared < nearest[place, 1]:
                nearest[place, 0], moving = moving, nearest[place, 0]
                nearest[place, 1], squared = squared, nearest[place, 1]
        for corner in range(4):
            across = (there.x - (corner & 1) >> 1) - (here.x >> 1) + REACH
            up = (there.y - (corner >> 1) >> 1) - (here.y >> 1) + REACH
            if (across >= 0) & (across < SIDE) & (up >= 0) & (up < SIDE):
                cell = np.uint64((across * SIDE + up) * notes.chart.shape[2] + TEAMMATES)
                seen[cell] = min(seen[cell] + np.float32(0.25), _ONE)
    return before


@lean
def write_mask(world: World, relay: int, mask: Mask) -> None:
    lattice, origin = lattice_of(world), world.positions[relay]
    for action in range(len(mask)):
        mask[action] = destination(lattice, origin, action) != NONE


@lean
def _opened(world: World, notes: Notes) -> None:
    columns = world.now.height // 2
    for i in range(world.now.width // 2):
        for j in range(columns):
            square = np.uint64(i * columns + j)
            chart_square(world, notes, i, j, world.responders[square], world.intensity[square])
    add_up(notes.sums)


@lean
def _observe(world: World, notes: Notes, relay: int, seen: Singles, mask: Mask) -> None:
    describe(world, notes, relay, world.positions, 4, seen)
    write_mask(world, relay, mask)


class Charted(Observer[Any]):
    parts: ClassVar[tuple[dict[str, str], dict[str, str], dict[str, str]]]
    """The meanings per square, block and teammate."""

    @classmethod
    def names(cls) -> tuple[str, ...]:
        window, bands = range(-REACH, REACH + 1), range(-(BANDS // 2), BANDS // 2 + 1)
        indices = (
            [f"{i},{j}" for i in window for j in window],
            [f"{i},{j}" for i in bands for j in bands],
            [f"teammate {place + 1}" for place in range(MATES)],
        )
        pairs = zip(cls.parts, indices, strict=True)
        return (*(f"{n}[{at}]" for part, each in pairs for at in each for n in part), *OF_RELAY)

    @classmethod
    def shape(cls, actions: int) -> tuple[int, ...]:
        return (len(cls.names()),)

    def allocate_chart(self, batch: World, setup: Setup, zeros: Zeros) -> dict[str, Any]:
        width, height = (int(batch.now[side][0]) // 2 for side in ("width", "height"))
        source, (per_square, per_block, _) = setup.instance or setup.settings, map(len, self.parts)
        chart = zeros(width + SIDE, height + SIDE, per_square, dtype=np.float32)
        chart[..., BLOCKED] = 1
        chart[:, REACH : REACH + width, REACH : REACH + height, BLOCKED] = 0
        for i, j in source.obstacles or []:
            chart[:, i + REACH, j + REACH, BLOCKED] = 1
        usual = zeros(BANDS * BANDS * per_block, dtype=np.float32, shared=True)
        usual[:] = np.tile([source.capacity, 20, 4][:per_block], BANDS * BANDS)
        return {
            "chart": chart,
            "sums": zeros(width + 1, height + 1, per_block),
            "usual": usual,
            "nearest": zeros(MATES, 2, dtype=np.int32),
        }


class Raw(Charted):
    senses = Senses(_observe, opened=_opened)
    parts = OF_SQUARE, OF_BLOCK, OF_MATE
    meanings = OF_SQUARE | OF_BLOCK | OF_MATE | OF_RELAY

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Notes:
        return Notes(**self.allocate_chart(batch, setup, zeros))
