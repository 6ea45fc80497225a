"""When two places are linked, where the relays of a chain stand, and the Steiner locations.

To find the places near a point, kernels sort them into square cells, on a grid that wraps around.
So the grid's size follows the number of places, however far apart they lie.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inner, kernel, no_alloc

TOLERANCE = 1e-6  # metres
Numbers = Any  # one number in a kernel, or an array in Python

END = -1  # of a cell's list of places
CELL_WIDTH = 5  # in relay ranges
# A crowd of shelters has exponentially many clusters. No real map comes near these limits.
MOST_NEIGHBOURS = 62  # a bit each in an int64
MOST_PER_SHELTER = 32


@no_alloc
def in_range(dx: float, dy: float, reach: float) -> bool:
    return dx * dx + dy * dy <= (reach + TOLERANCE) * (reach + TOLERANCE)


@no_alloc
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@no_alloc
def extent(coordinates: Floats, least: float, most: float) -> tuple[float, float]:
    """The interval from `least` to `most`, widened to hold the coordinates."""
    for coordinate in coordinates:
        least, most = min(least, coordinate), max(most, coordinate)
    return least, most


@no_alloc
def relays_needed(distance: Numbers, reach: Numbers, relay_range: float) -> Numbers:
    """The relays in a chain from an anchor with this `reach`.

    This is PARP's equation 4, which as printed gives a station's chain one relay too few. Half the
    tolerance is left for rounding in the relays' coordinates.
    """
    return np.maximum(np.ceil((distance - (reach + TOLERANCE / 2)) * (1.0 / relay_range)), 0.0)


@no_alloc
def way_to_relay(index: Numbers, count: Numbers, reach: Numbers, relay_range: float) -> Numbers:
    """The fraction of the way at which a relay stands: every link gets the same share of slack."""
    return (reach + index * relay_range) / (reach + count * relay_range)


def lay_chains(
    targets: Floats,
    shelter_count: int,
    stations: Floats,
    built: Ints,
    anchors: Ints,
    relay_range: float,
    station_range: float,
    site_outages: bool,
) -> Floats:
    """The relays of a chain to each built target from its anchor: a target, or ~index of a station.

    The targets after the shelters are Steiner locations, and take a relay on the spot.
    """
    starts = np.concatenate([targets, stations[::-1]])[anchors]
    reaches, ways = np.where(anchors < 0, station_range, relay_range), targets[built] - starts
    counts = relays_needed(np.sqrt((ways * ways).sum(axis=1)), reaches, relay_range)
    counts = np.maximum(counts, site_outages & (anchors < 0) & (built < shelter_count))
    sizes = counts.astype(np.int64) + (built >= shelter_count)
    chain = np.repeat(np.arange(len(sizes)), sizes)
    index = np.arange(len(chain)) - (np.cumsum(sizes) - sizes)[chain]
    fractions = way_to_relay(index, counts[chain], reaches[chain], relay_range)
    relays: Floats = starts[chain] + fractions[:, None] * ways[chain]
    return relays


class Cells(NamedTuple):
    width: float
    first: Ints  # (side, side): the first place in each cell
    following: Ints  # per place: the next one in its cell


def grid_side(places: int) -> int:
    """A power of 2, so that wrapping around is a bit mask."""
    return max(4, 1 << math.ceil(math.log2(max(places, 1)) / 2))


def empty_cells(width: float, places: int) -> Cells:
    side = grid_side(places)
    return Cells(width, np.empty((side, side), np.int64), np.empty(places, np.int64))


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


def steiner_locations(shelters: Floats, relay_range: float) -> Floats:
    """PARP's Algorithm 1: where one relay may serve several of these (shelters, 2) places.

    They come in the order of the environment's targets.
    """
    count = len(shelters)
    places = np.empty((2, count * (1 + MOST_PER_SHELTER)))
    places[:, :count] = shelters.T
    cells = empty_cells(CELL_WIDTH * relay_range, count)
    targets = _locate(cells, places[0], places[1], relay_range)
    return places[:, count:targets].T.copy()


@kernel
def _locate(cells: Cells, x: Floats, y: Floats, relay_range: float) -> int:
    fill(cells, x, y)
    return add_steiner_locations(cells, x, y, relay_range, np.empty_like(cells.following))


@inner
def add_steiner_locations(cells: Cells, x: Floats, y: Floats, reach: float, found: Ints) -> int:
    """Write the locations after the shelters while there is room. Returns the count of both.

    A cluster is a maximal clique of the disk graph. Bron and Kerbosch's search finds each one
    from its first member, with sets of that shelter's neighbours as bits.
    """
    scratch = np.empty((5, MOST_NEIGHBOURS + 2), np.int64)
    neighbours, adjacent, members = scratch[0], scratch[1], scratch[2]
    candidates, tried = scratch[3], scratch[4]
    count = len(cells.following)
    for shelter in range(len(cells.following)):
        degree = candidates[0] = tried[0] = 0
        for index in range(within(cells, x, y, x[shelter], y[shelter], 2 * reach, found)):
            other = found[index]
            if degree < MOST_NEIGHBOURS and _is_disk_edge(x, y, shelter, other, reach):
                candidates[0] |= (other > shelter) << degree
                tried[0] |= (other < shelter) << degree
                neighbours[degree] = other
                degree += 1
        for one in range(degree):
            adjacent[one] = 0
            for two in range(degree):
                adjacent[one] |= _is_disk_edge(x, y, neighbours[one], neighbours[two], reach) << two

        members[0], depth, limit = shelter, 0, min(len(x), count + MOST_PER_SHELTER)
        while depth >= 0 and count < limit:
            if candidates[depth] == 0:
                depth -= 1
                continue
            pick = 0
            while not candidates[depth] >> pick & 1:
                pick += 1
            members[depth + 1] = neighbours[pick]
            candidates[depth + 1] = candidates[depth] & adjacent[pick]
            tried[depth + 1] = tried[depth] & adjacent[pick]
            candidates[depth] ^= 1 << pick
            tried[depth] |= 1 << pick
            if candidates[depth + 1]:
                depth += 1
            elif not tried[depth + 1]:
                count = _place(x, y, members[: depth + 2], reach, count, limit)
    return count


@no_alloc
def _is_disk_edge(x: Floats, y: Floats, one: int, other: int, reach: float) -> bool:
    """Whether two shelters need exactly one relay between them."""
    dx, dy = x[one] - x[other], y[one] - y[other]
    return in_range(dx, dy, 2 * reach) & (not in_range(dx, dy, reach))


@inner
def _place(x: Floats, y: Floats, cluster: Ints, reach: float, count: int, limit: int) -> int:
    """Write a cluster's one or two locations at `count`, and return the new count."""
    one, two, third, longest = cluster[0], cluster[1], cluster[-1], 0.0
    for turn in range(3 if len(cluster) == 3 else 1):
        start, end = cluster[turn], cluster[(turn + 1) % len(cluster)]
        side = length(x[end] - x[start], y[end] - y[start])
        if side > longest:
            one, two, third, longest = start, end, cluster[turn - 1], side
    middle_x, middle_y = (x[one] + x[two]) / 2, (y[one] + y[two]) / 2
    across_x, across_y = (y[one] - y[two]) / longest, (x[two] - x[one]) / longest

    if len(cluster) == 2:  # Case I, equation 1: where the two circles cross
        height = math.sqrt(max(reach * reach - longest * longest / 4, 0.0))
        x[count], y[count] = middle_x + height * across_x, middle_y + height * across_y
        if height == 0 or count + 1 == limit:
            return count + 1
        x[count + 1], y[count + 1] = middle_x - height * across_x, middle_y - height * across_y
        return count + 2

    way_x, way_y = middle_x - x[third], middle_y - y[third]
    if len(cluster) == 3 and abs(way_x * across_x + way_y * across_y) <= reach:
        step = reach / length(way_x, way_y)  # Case II, equation 2: towards the longest side
        x[count], y[count] = x[third] + step * way_x, y[third] + step * way_y
    else:  # Case III, equation 3: the centroid
        x[count] = y[count] = 0.0
        for member in cluster:
            x[count] += x[member] / len(cluster)
            y[count] += y[member] / len(cluster)
    return count + 1
