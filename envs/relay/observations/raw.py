"""Plain facts, as one vector: a window of squares, a coarse map, and the nearest teammates.

Running sums over the grid give any block of the coarse map from four corners.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Mask, Record, record
from reliefzoo.envs.core.compiled.batch import copy_run
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.compiled.lanes import Lanes, each_against, float32s, lanes_at, write_rows
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.relay.dynamics import (
    CUT_OFF,
    World,
    closeness,
    has_backhaul,
    lattice_of,
    squared_gap,
)
from reliefzoo.envs.relay.generator import FLAT
from reliefzoo.envs.relay.lattice import NONE, Indices, destination

REACH = 3  # squares, from the middle of the window to its edge
SIDE = 2 * REACH + 1  # at most the number of lanes
_ENDS = np.array([-4, -1, 2, 5, 10_000])  # of the coarse map's bands, from the middle
BANDS = len(_ENDS)
MATES = 4
RESPONDERS, WORK, BLOCKED, TEAMMATES = range(4)  # a square's numbers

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
OF_GATEWAY = {
    "gateway_east": "How far east the gateway lies: 0.5 for level, and 0.75 for 2 squares.",
    "gateway_north": "The same, to the north.",
    "gateway_distance": "Its distance, against `backhaul`.",
}
OF_CHAIN = OF_GATEWAY | {"hops": "1 / the hops to the gateway. 0 if cut off, or if not heard."}
CHAIN_NAMES = (*OF_CHAIN, *(f"hops[teammate {place + 1}]" for place in range(MATES)))
_HOPS, _CHAIN = len(OF_GATEWAY), len(CHAIN_NAMES)
_SIZES = len(OF_SQUARE), len(OF_BLOCK), len(OF_MATE)
_NOBODY = np.int64(2**63 - 1)  # a key whose lower half is NONE
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


# Names what the sums are of: an environment, how many steps it has opened, and a group in it.
_SUBJECT = record(env=np.int64, openings=np.int64, group=np.int64)


class Buffers(NamedTuple):
    subject: Record
    summed: Record
    outside: Float32s  # a window that lies wholly off the grid
    blocked: Float32s  # (squares,)
    sums: Floats  # by number per block, x and y: of the squares south-west of there
    usual: Float32s  # (BANDS * BANDS * numbers per block,): what each is measured against


@no_alloc
def open_window(
    world: World, outside: Float32s, point: int, seen: Float32s
) -> tuple[range, int, int, int]:
    """Blank it. Returns its part on the grid: each i, the first j, how many j, and its corner."""
    copy_run(seen, 0, outside, 0, len(outside))
    west, south = (world.points[point].x >> 1) - REACH, (world.points[point].y >> 1) - REACH
    first, along = max(south, 0), range(max(west, 0), min(west + SIDE, world.now.width // 2))
    return along, first, min(south + SIDE, world.now.height // 2) - first, west * SIDE + south


@no_alloc
def describe_squares(world: World, people: Lanes, work: Lanes, blocked: Lanes) -> tuple[Lanes, ...]:
    """The window's numbers for a line of squares. Teammates are marked later."""
    responders = each_against(2 * float32s(people), world.tally[0].capacity)
    return responders, each_against(work, FLAT), blocked, _ZERO


@no_alloc
def claim_sums(buffers: Any, group: int) -> bool:
    """True if the sums are of something else, so that the caller must work them out."""
    ours, held = buffers.subject, buffers.summed
    is_stale: bool = held.env != ours.env or held.openings != ours.openings or held.group != group
    held.env, held.openings, held.group = ours.env, ours.openings, group
    return is_stale


@no_alloc
def add_up(sums: Floats, kind: int, i: int, j: int, line: float) -> None:
    """`line` is the sum over the squares from [i][0] to [i][j]."""
    sums[kind, i + 1, j + 1] = sums[kind, i, j + 1] + line


@no_alloc
def describe(
    world: World,
    buffers: Any,
    relay: int,
    positions: Indices,
    failed: Flags,
    sizes: tuple[int, ...],
    seen: Float32s,
) -> tuple[int, tuple[np.int32, ...]]:
    """Write all but the window's squares. `sizes` are per square, block and teammate.

    Returns where the teammates' numbers start, and who they are.
    """
    here, (per_square, per_block, per_mate) = world.points[positions[relay]], sizes
    i, j, run = here.x >> 1, here.y >> 1, SIDE * per_square
    start = SIDE * run + BANDS * BANDS * per_block
    _describe_blocks(buffers, i, j, world.now.height // 2, per_block, seen[SIDE * run :])
    before, nearest = _find_teammates(world, relay, positions, failed, per_square, seen)
    at = start
    for other in nearest:
        for cell in range(per_mate):
            seen[at + cell] = _ZERO
        if other != NONE:
            there = world.points[positions[other]]
            seen[at], seen[at + 3] = _ONE, other < relay
            seen[at + 1], seen[at + 2] = _signed(there.x - here.x), _signed(there.y - here.y)
        at += per_mate
    own = seen[at:]
    own[0] = np.float32(here.x) / np.float32(world.now.width - 1)
    own[1] = np.float32(here.y) / np.float32(world.now.height - 1)
    own[2], own[3] = here.x & 1, here.y & 1
    own[4], own[5] = against(before, 1), against(world.now.step, 10)
    return start, nearest


@no_alloc
def _signed(halves: float) -> np.float32:
    return _HALF + _HALF * np.float32(halves) / np.float32(abs(halves) + 4)


@no_alloc
def describe_gateway(backhaul: Record, here: Record, seen: Float32s) -> None:
    seen[0], seen[1] = _signed(backhaul.x - here.x), _signed(backhaul.y - here.y)
    seen[2] = against(np.sqrt(squared_gap(here, backhaul)), backhaul.hop)


@no_alloc
def describe_chain(
    world: World, relay: int, point: int, heard: tuple[np.int32, ...], seen: Float32s
) -> None:
    """Write the last numbers, which only backhaul adds. `heard` has NONE for other teammates."""
    last = seen[len(seen) - _CHAIN :]
    describe_gateway(world.backhaul[0], world.points[point], last)
    at = _HOPS
    for other in (np.int32(relay), *heard):
        last[at] = closeness(CUT_OFF if other == NONE else world.hops[other])
        at += 1


@no_alloc
def _describe_blocks(
    buffers: Any, i: int, j: int, columns: int, kinds: int, seen: Float32s
) -> None:
    sums, west = buffers.sums, 0
    for across in range(BANDS):
        east = min(max(i + _ENDS[across], 0), sums.shape[1] - 1)
        for kind in range(kinds):
            to_south = 0.0
            for up in range(BANDS):
                north = min(max(j + _ENDS[up], 0), columns)
                to_north = sums[kind, east, north] - sums[kind, west, north]
                seen[(across * BANDS + up) * kinds + kind] = to_north - to_south
                to_south = to_north
        west = east
    for cell in range(BANDS * BANDS * kinds):
        seen[cell] = against(max(seen[cell], _ZERO), buffers.usual[cell])


@no_alloc
def _find_teammates(
    world: World, relay: int, positions: Indices, failed: Flags, per_square: int, seen: Float32s
) -> tuple[int, tuple[np.int32, ...]]:
    """Mark them in the window. Returns how many earlier ones are here, and the nearest four."""
    here, before = world.points[positions[relay]], 0
    west, south = (here.x >> 1) - REACH, (here.y >> 1) - REACH
    first = second = third = fourth = _NOBODY
    for other in range(len(positions)):
        if other == relay or failed[other]:
            continue
        there = world.points[positions[other]]
        x, y = np.int64(there.x), np.int64(there.y)
        squared = (x - here.x) * (x - here.x) + (y - here.y) * (y - here.y)
        before += (squared == 0) & (other < relay)
        key = squared << 32 | other
        fourth, third = min(fourth, max(third, key)), min(third, max(second, key))
        second, first = min(second, max(first, key)), min(first, key)
        if max(abs(x - here.x), abs(y - here.y)) > SIDE + 1:
            continue
        for corner in range(4):  # by arithmetic, since a branch would be a guess
            across, up = (x - (corner & 1) >> 1) - west, (y - (corner >> 1) >> 1) - south
            is_inside = (min(across, up) >= 0) & (max(across, up) < SIDE)
            cell = is_inside * (across * SIDE + up) * per_square + TEAMMATES
            seen[cell] = min(seen[cell] + np.float32(0.25) * np.float32(is_inside), _ONE)
    return before, (np.int32(first), np.int32(second), np.int32(third), np.int32(fourth))


@no_alloc
def write_mask(world: World, relay: int, mask: Mask) -> None:
    lattice, origin = lattice_of(world), world.positions[relay]
    here, works = lattice.points[origin], not world.failed[relay]
    margin = min(min(here.x, lattice.width - 1 - here.x), min(here.y, lattice.height - 1 - here.y))
    longest = lattice.moves[len(mask) - 1]
    if works and margin * margin < longest[0] * longest[0] + longest[1] * longest[1]:
        for action in range(len(mask)):
            mask[action] = destination(lattice, origin, action) != NONE
    else:
        for action in range(len(mask)):
            mask[action] = works
        mask[0] = 1


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    buffers.subject.openings += 1


@no_alloc
def _sum_up(world: World, sums: Floats) -> None:
    columns = world.now.height // 2
    for i in range(world.now.width // 2):
        people = work = 0.0  # in this line of squares so far
        for j in range(columns):
            people += world.responders[i * columns + j]
            work += world.intensity[i * columns + j]
            add_up(sums, RESPONDERS, i, j, people)
            add_up(sums, WORK, i, j, work)


@no_alloc
def _describe_window(world: World, buffers: Buffers, point: int, seen: Float32s) -> None:
    along, j, count, corner = open_window(world, buffers.outside, point, seen)
    window = seen[: len(buffers.outside)].reshape(SIDE * SIDE, _SIZES[0])
    for i in along:
        at, first = i * (world.now.height // 2) + j, i * SIDE + j - corner
        people, work = lanes_at(world.responders, at), lanes_at(world.intensity, at)
        numbers = describe_squares(world, people, work, lanes_at(buffers.blocked, at))
        write_rows(window[first : first + count], 0, 0, numbers)


@no_alloc
def _observe(world: World, buffers: Buffers, relay: int, seen: Float32s, mask: Mask) -> None:
    if claim_sums(buffers, 0):
        _sum_up(world, buffers.sums)
    _describe_window(world, buffers, world.positions[relay], seen)
    nearest = describe(world, buffers, relay, world.positions, world.failed, _SIZES, seen)[1]
    if world.backhaul[0].is_on:
        describe_chain(world, relay, world.positions[relay], nearest, seen)
    write_mask(world, relay, mask)


class Windowed(Observer[Any]):
    parts: ClassVar[tuple[dict[str, str], dict[str, str], dict[str, str]]]
    """The meanings per square, block and teammate."""
    last_names: ClassVar[tuple[str, ...]] = tuple(OF_RELAY)

    @classmethod
    def names(cls) -> tuple[str, ...]:
        window, bands = range(-REACH, REACH + 1), range(-(BANDS // 2), BANDS // 2 + 1)
        indices = (
            [f"{i},{j}" for i in window for j in window],
            [f"{i},{j}" for i in bands for j in bands],
            [f"teammate {place + 1}" for place in range(MATES)],
        )
        pairs = zip(cls.parts, indices, strict=True)
        return (
            *(f"{n}[{at}]" for part, each in pairs for at in each for n in part),
            *cls.last_names,
        )

    @classmethod
    def shape(cls, actions: int) -> tuple[int, ...]:
        return (len(cls.names()),)

    def allocate_grid(self, batch: World, setup: Setup, zeros: Zeros) -> dict[str, Any]:
        width, height = (int(batch.now[side][0]) // 2 for side in ("width", "height"))
        source, (per_square, per_block, _) = setup.instance or setup.settings, map(len, self.parts)
        outside = zeros(SIDE * SIDE * per_square, dtype=np.float32, shared=True)
        outside[0, BLOCKED::per_square] = 1
        blocked = zeros(width * height, dtype=np.float32, shared=True)
        for i, j in source.obstacles or []:
            blocked[0, i * height + j] = 1
        usual = zeros(BANDS * BANDS * per_block, dtype=np.float32, shared=True)
        usual[:] = np.tile([source.capacity, 20, 4][:per_block], BANDS * BANDS)
        subject, summed = zeros(dtype=_SUBJECT), zeros(dtype=_SUBJECT)
        subject["env"], summed["env"] = np.arange(len(subject)), NONE
        return {
            "subject": subject,
            "summed": summed,
            "outside": outside,
            "blocked": blocked,
            "sums": zeros(per_block, width + 1, height + 1),
            "usual": usual,
        }


class Raw(Windowed):
    kernels = ObserverKernels(_observe, opened=_opened)
    scratch = "sums", "summed"
    parts = OF_SQUARE, OF_BLOCK, OF_MATE
    meanings = OF_SQUARE | OF_BLOCK | OF_MATE | OF_RELAY

    @classmethod
    def suited_to(cls, setup: Setup) -> type["Raw"]:
        return BackhaulRaw if has_backhaul(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        return Buffers(**self.allocate_grid(batch, setup, zeros))


class BackhaulRaw(Raw):
    meanings = Raw.meanings | OF_CHAIN
    last_names = *OF_RELAY, *CHAIN_NAMES
