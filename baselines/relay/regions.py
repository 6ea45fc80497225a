"""The paper's geometry: feasible circles, their shared regions, aggregation and centroids."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import combinations, filterfalse, product

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.relay.lattice import HALF_DIAGONAL, SLACK, covers
from reliefzoo.envs.relay.schema import Square

Region = tuple[Square, ...]
"""The squares whose feasible circles share a region, in ascending order."""

_TOUCHING = 1e-6  # circles this close count as meeting
_AROUND = np.array(list(product(range(-2, 3), repeat=2)))  # lattice shifts to try when snapping


def feasible_radius(radio_range: float) -> float:
    """A relay this close to a square's centre covers it, whatever the direction (Figure 3)."""
    return max(radio_range - HALF_DIAGONAL, 0.0)


def find_regions(busy: list[Square], radio_range: float) -> list[Region]:
    """Definition 1: each circle, each overlapping pair, and each cell that the circles cut out.

    Every cell of two or more circles has a corner where two circles cross, so it is enough to
    look at the four cells around each crossing.
    """
    present = set(busy)
    regions: set[Region] = {(square,) for square in busy}
    for (i, j), (shift, surroundings) in product(busy, _crossings(radio_range)):
        other = (i + shift[0], j + shift[1])
        if other not in present:
            continue
        regions.add(((i, j), other))
        for surrounding in surroundings:
            inside = [square for a, b in surrounding if (square := (i + a, j + b)) in present]
            for outside in ((), ((i, j),), (other,), ((i, j), other)):
                regions.add(tuple(filterfalse(outside.__contains__, inside)))
    return sorted(regions - {()})


@lru_cache(maxsize=8)
def _crossings(radio_range: float) -> list[tuple[Square, list[list[Square]]]]:
    """Per shift to a later square whose circle meets that of [0, 0]: who holds each crossing."""
    radius = feasible_radius(radio_range)
    span = range(-math.ceil(2 * radius), math.ceil(2 * radius) + 1)
    shifts = [(a, b) for a in span for b in span if math.hypot(a, b) <= 2 * radius + _TOUCHING]
    return [
        (shift, [_holding(point, shifts, radius) for point in _cross((0, 0), shift, radius)])
        for shift in shifts
        if shift > (0, 0)
    ]


def _holding(point: tuple[float, float], squares: Iterable[Square], radius: float) -> list[Square]:
    return [square for square in squares if math.dist(point, square) <= radius + _TOUCHING]


def _cross(one: Square, other: Square, radius: float) -> Iterator[tuple[float, float]]:
    """Where the circles about two points cross, if they do."""
    x, y = other[0] - one[0], other[1] - one[1]
    apart = math.hypot(x, y)
    if apart <= 2 * radius + _TOUCHING:
        aside = math.sqrt(max(radius**2 - apart**2 / 4, 0.0)) / apart
        yield one[0] + x / 2 - y * aside, one[1] + y / 2 + x * aside
        yield one[0] + x / 2 + y * aside, one[1] + y / 2 - x * aside


def drop_contained(regions: Iterable[Region]) -> list[Region]:
    """Algorithm 1: drop each region whose squares all belong to another.

    Taking the largest first gives the same regions, and none has to be removed again.
    """
    distinct = list(dict.fromkeys(regions))
    kept: set[Region] = set()
    holding: dict[Square, list[set[Square]]] = defaultdict(list)
    for region in sorted(filter(None, distinct), key=len, reverse=True):
        if not any(other.issuperset(region) for other in holding[region[0]]):
            kept.add(region)
            squares = set(region)
            for square in region:
                holding[square].append(squares)
    return [region for region in distinct if region in kept]


def find_centroid(region: Region, radio_range: float) -> Floats | None:
    """The centroid of the polygon on a region's corners (Figure 6). None if it is empty."""
    if len(region) == 1:
        centre: Floats = np.array(region[0]) + 0.5
        return centre
    radius, rim = feasible_radius(radio_range), _rim(region)
    crossings = np.array([p for pair in combinations(rim, 2) for p in _cross(*pair, radius)])
    crossings = crossings.reshape(-1, 2)
    farthest = np.linalg.norm(crossings[:, None] - np.array(rim), axis=2).max(axis=1)
    corners = crossings[farthest <= radius + _TOUCHING] + 0.5
    return _polygon_centroid(corners) if len(corners) else None


def _rim(region: Region) -> Region:
    """The first and last square of each row. The circles between them take nothing away."""
    last = {square[0]: square for square in region}
    first = {square[0]: square for square in reversed(region)}
    return tuple(sorted({*first.values(), *last.values()}))


def _polygon_centroid(corners: Floats) -> Floats:
    """Equations 6 and 7. As printed, equation 6 gives -y."""
    middle: Floats = corners.mean(axis=0)
    around = corners - middle
    around = around[np.argsort(np.arctan2(around[:, 1], around[:, 0]))]
    following = np.roll(around, -1, axis=0)
    cross = around[:, 0] * following[:, 1] - following[:, 0] * around[:, 1]
    area = cross.sum() / 2
    if area < SLACK:  # two corners
        return middle
    centroid: Floats = middle + cross @ (around + following) / (6 * area)
    return centroid


def snap(region: Region, radio_range: float, shape: tuple[int, int]) -> Square:
    """The lattice point for a region, in half squares."""
    i, j = region[0]
    x, y = _snap(tuple((a - i, b - j) for a, b in region), radio_range)
    # Moving onto the grid brings a point no farther from any square.
    return min(max(x + 2 * i, 0), 2 * shape[0]), min(max(y + 2 * j, 0), 2 * shape[1])


@lru_cache(maxsize=2**14)
def _snap(region: Region, radio_range: float) -> Square:
    """Of the points that cover the most of a region's squares, the nearest to its centroid."""
    centroid = find_centroid(region, radio_range)
    assert centroid is not None
    points = np.rint(2 * centroid).astype(np.int64) + _AROUND
    x, y = (np.array(region) + 0.5 - points[:, None] / 2).T
    covered = covers(x, y, radio_range).sum(axis=0)
    apart = np.round(((points / 2 - centroid) ** 2).sum(axis=1), 9)
    best = points[np.lexsort((apart, -covered))[0]]
    return int(best[0]), int(best[1])
