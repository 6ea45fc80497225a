"""PARP's Algorithm 1: the Steiner locations, where one relay may serve several shelters."""

import math

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inner, kernel, no_alloc
from reliefzoo.envs.recovery.cells import Cells, fill, grid_side, within
from reliefzoo.envs.recovery.geometry import in_range, length

CELL_WIDTH = 5  # in relay ranges
# A crowd of shelters has exponentially many clusters. No real map comes near these limits.
MOST_NEIGHBOURS = 62  # a bit each in an int64
MOST_PER_SHELTER = 32


def steiner_locations(shelters: Floats, relay_range: float) -> Floats:
    """The locations for these (shelters, 2) places, in the order of the environment's targets."""
    count, side = len(shelters), grid_side(len(shelters))
    places = np.empty((2, count * (1 + MOST_PER_SHELTER)))
    places[:, :count] = shelters.T
    first, following = np.empty((side, side), np.int64), np.empty(count, np.int64)
    cells = Cells(CELL_WIDTH * relay_range, first, following)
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
