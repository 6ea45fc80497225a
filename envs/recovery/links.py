"""Finds who has a path to a station, from coordinates alone."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.recovery.geometry import (
    END,
    TOLERANCE,
    Cells,
    empty_cells,
    fill,
    in_range,
    span,
    wrap,
)
from reliefzoo.envs.recovery.schema import Instance, Plan

NO_PATH = -1


class Links(NamedTuple):
    """A shortest path for each node that has one. Nodes are the shelters, relays, then stations."""

    places: Floats
    """(nodes, 2)"""
    uplink: Ints
    """The next node on the way to a station. NO_PATH for stations, and for what is cut off."""
    hops: Ints
    """The links on that way: 0 for a station, 1 if in service, and NO_PATH for what is cut off."""
    shelter_count: int
    relay_count: int

    @property
    def shelter_hops(self) -> Ints:
        return self.hops[: self.shelter_count]

    @property
    def connected(self) -> Flags:
        """Per shelter."""
        return self.shelter_hops > 0

    @property
    def pairs(self) -> Ints:
        """(links, 2): each link in use, as a node and its uplink."""
        nodes = np.flatnonzero(self.uplink != NO_PATH)
        return np.column_stack([nodes, self.uplink[nodes]])


def as_places(points: object) -> Floats:
    """A list of points, which may be empty, as a (points, 2) array."""
    return np.array(points, dtype=np.float64).reshape(-1, 2)


def find_links(instance: Instance, plan: Plan | None = None) -> Links:
    """The links that a plan makes. Without a plan, those before any relay is placed."""
    return trace_links(
        shelter_places(instance),
        as_places(plan.relays if plan else []),
        as_places(instance.stations),
        instance.relay_range,
        instance.station_range,
        instance.outages == "sites",
        in_service(instance),
    )


def shelter_places(instance: Instance) -> Floats:
    return as_places([shelter.at for shelter in instance.shelters])


def in_service(instance: Instance) -> Flags:
    return np.array([bool(shelter.in_service) for shelter in instance.shelters])


def trace_links(
    shelters: Floats,
    relays: Floats,
    stations: Floats,
    relay_range: float,
    station_range: float,
    site_outages: bool,
    served: Flags,
) -> Links:
    """`find_links` for arrays."""
    places = np.concatenate([shelters, relays, stations])
    count = len(shelters) + len(relays)
    uplink, hops = np.full(len(places), NO_PATH), np.full(len(places), NO_PATH)
    hops[count:] = 0
    if len(stations):
        distances, nearest = nearest_stations(stations, places[:count])
        covered = np.flatnonzero(distances <= station_range + TOLERANCE)
        if site_outages:
            covered = covered[covered >= len(shelters)]
        uplink[covered], hops[covered] = count + nearest[covered], 1
        cells = empty_cells(relay_range, count)
        x, y = places.T.copy()
        _search_outwards(cells, x, y, uplink, hops, np.resize(covered, count), len(covered))
    hops[: len(shelters)][served] = 1
    return Links(places, uplink, hops, len(shelters), len(relays))


def nearest_stations(stations: Floats, places: Floats) -> tuple[Floats, Ints]:
    """Per place, the distance to the nearest of at least one station, and its index."""
    from scipy.spatial import KDTree  # slow to import, and stepping needs none

    distances, nearest = KDTree(stations).query(places)
    return np.asarray(distances), np.asarray(nearest, dtype=np.int64)


@kernel
def _search_outwards(
    cells: Cells, x: Floats, y: Floats, uplink: Ints, hops: Ints, queue: Ints, queued: int
) -> None:
    """Breadth first. A node leaves its cell once reached, so a crowd at one spot costs no more."""
    fill(cells, x, y)
    for done in range(len(queue)):
        if done == queued:
            return
        node = queue[done]
        for row in span(cells, y[node], cells.width):
            for column in span(cells, x[node], cells.width):
                cell = wrap(cells, row), wrap(cells, column)
                other, cells.first[cell] = cells.first[cell], END
                while other != END:
                    after = cells.following[other]
                    is_near = in_range(x[other] - x[node], y[other] - y[node], cells.width)
                    if hops[other] == NO_PATH and is_near:
                        uplink[other], hops[other] = node, hops[node] + 1
                        queue[queued], queued = other, queued + 1
                    elif hops[other] == NO_PATH:
                        cells.following[other], cells.first[cell] = cells.first[cell], other
                    other = after
