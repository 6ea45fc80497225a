"""The points that relays stand on, the moves between them, and the squares that each covers.

Lengths are in squares of 1 km, and points are half a square apart. Square [i][j] has the number
`i * columns + j`, and the point (x, y) has `2x * height + 2y`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.kernels import no_alloc

HALF_DIAGONAL = math.sqrt(0.5)
SLACK = 1e-9  # lets a length such as √2 reach its point despite rounding

BANDWIDTH_MHZ = 1.0
POWER_W = 1.0
ANTENNA_GAIN = 10.0  # at each end
WAVELENGTH_KM = 3e5 / 2.4e9
NOISE_W = 1e-8
# Equation 8 with an exponent of 2: the ratio of signal to noise is this over the distance squared.
SIGNAL_AT_1_KM = POWER_W * ANTENNA_GAIN**2 * (WAVELENGTH_KM / (4 * math.pi)) ** 2 / NOISE_W


Indices = NDArray[np.int32]
NONE = -1  # in place of a point, a square or an edge

# Rates are whole numbers of this unit, so that equal assignments tie exactly.
MBPS = 2**40
POINT = record(
    x=np.int16,  # in half squares
    y=np.int16,
    links=np.int32,  # squares covered
    south_west=np.uint16,  # the squares that touch it, of which some may be the same
    north_west=np.uint16,
    south_east=np.uint16,
    north_east=np.uint16,
)
LINK = record(square=np.uint32, rate=np.int64)


class Lattice(NamedTuple):
    width: int  # points along x
    height: int
    unlimited: bool
    points: Record  # (points,) of POINT
    links: Record  # (points, most links) of LINK: fastest first, then rates of 0
    moves: Ints  # (actions, 2) in half squares: a shift, or at unlimited speed a place


@lru_cache(maxsize=8)
def make_lattice(shape: tuple[int, int], radio_range: float, speed: float | None) -> Lattice:
    """The lattice over a grid of squares. Callers share it, and must not write to it."""
    width, height = 2 * shape[0] + 1, 2 * shape[1] + 1
    points = np.zeros(width * height, POINT)
    points["x"], points["y"] = np.divmod(np.arange(len(points)), height)
    west, east = np.clip([(points["x"] - 1) // 2, points["x"] // 2], 0, shape[0] - 1) * shape[1]
    south, north = np.clip([(points["y"] - 1) // 2, points["y"] // 2], 0, shape[1] - 1)
    points["south_west"], points["north_west"] = west + south, west + north
    points["south_east"], points["north_east"] = east + south, east + north
    links = _link(points, shape, radio_range)
    if speed is None:
        moves = np.array([(0, 0), *points[["x", "y"]].tolist()])
    else:
        moves = _shifts(min(2 * speed, 1e6), width, height)
    return Lattice(width, height, speed is None, points, links, moves)


def _link(points: Record, shape: tuple[int, int], radio_range: float) -> Record:
    """List the squares that each point covers, and count them in `points`."""
    span = np.arange(-int(2 * radio_range), int(2 * radio_range) + 1)
    shifts = np.stack(np.meshgrid(span, span, indexing="ij"), axis=2).reshape(-1, 2)
    shifts = shifts[covers(shifts[:, 0] / 2, shifts[:, 1] / 2, radio_range)]
    short, long = np.sort(np.abs(shifts), axis=1).T / 2  # so that mirror images get equal rates
    rates = np.rint(_mean_rate(short, long) * MBPS).astype(np.int64)
    most = np.bincount(shifts % 2 @ (2, 1)).max()  # centres, two kinds of edge, and corners
    links = np.zeros((len(points), min(most, shape[0] * shape[1])), LINK)
    for index in np.argsort(-rates, kind="stable"):
        i, centred_x = np.divmod(points["x"] + shifts[index, 0], 2)
        j, centred_y = np.divmod(points["y"] + shifts[index, 1], 2)
        on_grid = (i >= 0) & (i < shape[0]) & (j >= 0) & (j < shape[1])
        found = np.flatnonzero(on_grid & (centred_x == 1) & (centred_y == 1))
        places = found, points["links"][found]
        links["square"][places] = i[found] * shape[1] + j[found]
        links["rate"][places] = rates[index]
        points["links"][found] += 1
    return links


def _shifts(reach: float, width: int, height: int) -> Ints:
    """Every shift of at most `reach` half squares: shortest first, then by x, then by y."""
    far = int(reach + 2 * SLACK)
    x, y = (np.arange(-min(far, side - 1), min(far, side - 1) + 1) for side in (width, height))
    shifts = np.stack(np.meshgrid(x, y, indexing="ij"), axis=2).reshape(-1, 2)
    squared = (shifts**2).sum(axis=1)
    order = np.argsort(squared, kind="stable")
    allowed: Ints = shifts[order[np.sqrt(squared[order]) <= reach + 2 * SLACK]]
    return allowed


def covers(x: Floats | float, y: Floats | float, radio_range: float) -> Flags:
    """Theorem 1, for a square whose centre is (x, y) from the relay: test the farthest corner."""
    inside: Flags = np.hypot(np.abs(x) + 0.5, np.abs(y) + 0.5) <= radio_range + SLACK
    return inside


def _mean_rate(x: Floats, y: Floats) -> Floats:
    """Equation 9: Mbit/s, averaged over the square whose centre is (x, y) from the relay.

    log(1 + s/d²) is log(d² + s), which is smooth, less log(d²), which has a closed form.
    """
    nodes, weights = np.polynomial.legendre.leggauss(10)
    xs, ys = x[:, None, None] + nodes[:, None] / 2, y[:, None, None] + nodes / 2
    smooth = np.log(xs**2 + ys**2 + SIGNAL_AT_1_KM) @ weights @ weights / 4
    singular = sum(a * b * _log_integral(x + a / 2, y + b / 2) for a in (-1, 1) for b in (-1, 1))
    rates: Floats = BANDWIDTH_MHZ * (smooth - singular) / math.log(2)
    return rates


def _log_integral(x: Floats, y: Floats) -> Floats:
    """The integral of log(d²) over the rectangle from the origin to (x, y)."""
    a, b = np.abs(x), np.abs(y)
    logs = np.log(np.maximum(a**2 + b**2, 1e-300))
    size = a * b * (logs - 3) + a**2 * np.arctan2(b, a) + b**2 * np.arctan2(a, b)
    signed: Floats = np.sign(x * y) * size
    return signed


def to_points(lattice: Lattice, places: ArrayLike) -> Ints:
    """The numbers of the points at these (x, y)."""
    halves = np.rint(2 * np.asarray(places, np.float64).reshape(-1, 2)).astype(np.int64)
    points: Ints = halves[:, 0] * lattice.height + halves[:, 1]
    return points


def to_places(lattice: Lattice, points: Ints | Indices) -> Floats:
    """The (x, y) of these points, along a new last axis."""
    places = np.empty((*np.shape(points), 2))
    places[..., 0], places[..., 1] = np.divmod(points, lattice.height)
    return places / 2


@no_alloc
def destination(lattice: Lattice, origin: int, action: int) -> int:
    """The point that an action leads to, or NONE if that lies off the lattice."""
    if lattice.unlimited:
        return action - 1 if action else origin
    x: int = lattice.points[origin].x + lattice.moves[action, 0]
    y: int = lattice.points[origin].y + lattice.moves[action, 1]
    inside = (x >= 0) & (x < lattice.width) & (y >= 0) & (y < lattice.height)
    return x * lattice.height + y if inside else NONE


@no_alloc
def squares_within(centre: int, reach: int, count: int) -> range:
    """Along one axis: the squares whose middle is within `reach` of `centre`, in half squares."""
    return range(max(centre - reach >> 1, 0), min(centre + reach + 1 >> 1, count))
