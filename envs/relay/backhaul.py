"""Backhaul: a relay serves only while a chain of working relays joins it to the gateway."""

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Ints, Record, record
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.relay.lattice import Indices, Lattice
from reliefzoo.envs.relay.radio import SLACK

# Lengths are in half squares, as the lattice's are.
BACKHAUL = record(is_on=np.bool_, x=np.float64, y=np.float64, hop=np.float64)
CUT_OFF = 0  # in place of a number of hops


def has_backhaul(setup: Setup) -> bool:
    return (setup.instance or setup.settings).backhaul is not None


def make_backhaul(
    hop: float | None, gateway: tuple[float, float] | None, shape: tuple[int, int]
) -> Record:
    """An array of one record."""
    x, y = place_of_gateway(gateway, shape)
    return np.array([(hop is not None, 2 * x, 2 * y, 2 * ((hop or 0.0) + SLACK))], BACKHAUL)


def place_of_gateway(
    gateway: tuple[float, float] | None, shape: tuple[int, int]
) -> tuple[float, float]:
    """If it is not given, it stands in the middle of the southern edge."""
    return gateway or (shape[0] / 2, 0.0)


@no_alloc
def squared_gap(one: Record, other: Record) -> float:
    """Between two points of the lattice, or a point and the gateway."""
    across, up = np.float64(one.x - other.x), np.float64(one.y - other.y)
    return float(across * across + up * up)


@no_alloc
def count_hops(
    backhaul: Record,
    points: Record,
    positions: Indices,
    failed: Flags,
    hops: Indices,
    queue: Indices,
) -> int:
    """Each relay's fewest hops, by a breadth-first search. Returns how many are joined.

    `queue` then lists the joined relays, and after them the others that work.
    """
    limit, joined, working = backhaul.hop * backhaul.hop, 0, 0
    for relay in range(len(positions)):
        hops[relay], queue[working] = CUT_OFF, relay
        working += not failed[relay]
    # The search starts at the gateway, which has the place -1 in the queue.
    for head in range(-1, working):
        if head >= joined:
            break
        sender = np.uint32(queue[max(head, 0)])
        x, y, count = backhaul.x, backhaul.y, 1
        if head >= 0:
            here = points[np.uint32(positions[sender])]
            x, y, count = np.float64(here.x), np.float64(here.y), hops[sender] + 1
        for index in range(joined, working):  # by arithmetic, since a branch would be a guess
            other = np.uint32(queue[np.uint64(index)])
            there = points[np.uint32(positions[other])]
            is_near = (there.x - x) * (there.x - x) + (there.y - y) * (there.y - y) <= limit
            hops[other] = count * is_near
            queue[np.uint64(index)] = queue[np.uint64(joined)]
            queue[np.uint64(joined)] = other
            joined += is_near
    return joined


@no_alloc
def closeness(hops: int) -> np.float32:
    """Hops as observations give them: 1 next to the gateway, then 1/2 and so on. 0 if cut off."""
    return np.float32(hops != CUT_OFF) / np.float32(max(hops, 1))


def hops_at(backhaul: Record, lattice: Lattice, points: Ints | Indices, failed: Flags) -> Indices:
    """`count_hops` for callers outside the simulator. Without backhaul, a working relay has 1."""
    if not backhaul["is_on"][0]:
        return (~failed).astype(np.int32)
    return _hops_at(backhaul, lattice.points, points.astype(np.int32), failed.copy())


@kernel
def _hops_at(backhaul: Record, points: Record, positions: Indices, failed: Flags) -> Indices:
    hops = np.empty_like(positions)
    count_hops(backhaul[0], points, positions, failed, hops, np.empty_like(positions))
    return hops
