"""The papers' graph, without the edges that no good tree uses."""

from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.recovery.sites import Sites
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.recovery.geometry import TOLERANCE, relays_needed

# Past either of these, a graph is thinned unless the setting `thin` says otherwise.
MOST_TARGETS = 2_500
MOST_ARCS = 60_000
NEIGHBOURS = 8
_APART = 1e10  # metres, on a third axis, between the areas of different teams


class Graph(NamedTuple):
    """A vertex per target. The stations are one more, to which each target has an edge."""

    shares: Floats
    spots: Floats  # 1 for a Steiner location, whose own relay no edge includes
    station_cost: Floats  # infinite with no station
    station: Ints
    ends: Ints  # (edges, 2), between targets
    costs: Floats
    # The same edges by vertex: its entries run from `first[vertex]` to `first[vertex + 1]`.
    first: Ints
    neighbour: Ints
    neighbour_cost: Floats


def make_graph(
    shares: Floats, spots: Floats, station_cost: Floats, station: Ints, ends: Ints, costs: Floats
) -> Graph:
    tails, heads = np.concatenate([ends, ends[:, ::-1]]).T
    by_tail = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[by_tail], np.arange(len(shares) + 1))
    adjacency = first, heads[by_tail], np.tile(costs, 2)[by_tail]
    return Graph(shares, spots, station_cost, station, ends, costs, *adjacency)


def build_graph(
    sites: Sites, thin: bool | None, teams: Ints | None = None, station_teams: Ints | None = None
) -> Graph:
    """With teams, per target and per station, edges stay within a team."""
    targets, count = sites.targets, len(sites.targets)
    station_cost, station = station_links(sites, teams, station_teams)
    if thin is None:
        thin = is_large(sites, station_cost)
    pairs = _thin_pairs(targets, len(sites.shares)) if thin else _all_pairs(sites, station_cost)
    keys = np.sort(np.minimum(*pairs.T) * count + np.maximum(*pairs.T))
    one, other = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)  # each pair once
    costs = link_costs(sites, one, other)
    # An arc into a target matters only if it is cheaper than that target's station link.
    dearer = np.maximum(station_cost[one], station_cost[other])
    matters = (one != other) & (costs < dearer) & np.isfinite(dearer)
    if teams is not None:
        matters &= teams[one] == teams[other]
    shares = np.pad(sites.shares, (0, count - len(sites.shares)))
    spots = (np.arange(count) >= len(sites.shares)).astype(np.float64)
    ends = np.column_stack([one, other])[matters]
    return make_graph(shares, spots, station_cost, station, ends, costs[matters])


def link_costs(sites: Sites, one: Ints, other: Ints) -> Floats:
    """The relays between targets. The arrays broadcast."""
    x, y = sites.targets.T
    distances = np.sqrt((x[one] - x[other]) ** 2 + (y[one] - y[other]) ** 2)
    costs: Floats = relays_needed(distances, sites.relay_range, sites.relay_range)
    return costs


def station_links(
    sites: Sites, teams: Ints | None = None, station_teams: Ints | None = None
) -> tuple[Floats, Ints]:
    """Per target, the relays to the nearest station of its team, and which station that is."""
    from scipy.spatial import KDTree  # slow to import

    targets, stations = sites.targets, sites.stations
    if teams is not None and station_teams is not None:
        targets = np.column_stack([targets, _APART * teams])
        stations = np.column_stack([stations, _APART * station_teams])
    distances, nearest = KDTree(stations).query(targets, distance_upper_bound=_APART / 2)
    costs = relays_needed(distances, sites.station_range, sites.relay_range)
    least = sites.site_outages & (np.arange(len(targets)) < len(sites.shares))
    return np.maximum(costs, least), np.asarray(nearest)


def is_large(sites: Sites, station_cost: Floats) -> bool:
    from scipy.spatial import KDTree

    if len(sites.targets) > MOST_TARGETS:
        return True
    radii = _useful_radii(sites, station_cost)
    arcs = KDTree(sites.targets).query_ball_point(sites.targets, radii, return_length=True)
    return int(np.sum(arcs)) > MOST_ARCS


def _useful_radii(sites: Sites, station_cost: Floats) -> Floats:
    relays = np.where(np.isfinite(station_cost), station_cost, 0.0)
    radii: Floats = relays * sites.relay_range + TOLERANCE
    return radii


def _all_pairs(sites: Sites, station_cost: Floats) -> Ints:
    from scipy.spatial import KDTree

    near = KDTree(sites.targets).query_ball_point(sites.targets, _useful_radii(sites, station_cost))
    heads = np.repeat(np.arange(len(near)), [len(tails) for tails in near])
    return np.column_stack([np.concatenate(list(near)), heads])


def _thin_pairs(targets: Floats, shelters: int) -> Ints:
    """Near neighbours, and Delaunay edges, which hold every minimum spanning tree.

    Steiner locations crowd around shelters, so the shelters get edges among themselves too.
    """
    from scipy.spatial import KDTree

    pairs = []
    for count in {shelters, len(targets)}:
        tree, most = KDTree(targets[:count]), min(NEIGHBOURS + 1, count)
        order = tree.indices.astype(np.int64)  # near places together, which halves the time
        nearest = np.ravel(tree.query(targets[order], most)[1])
        pairs.append(np.column_stack([np.repeat(order, most), nearest]))
        if count > most:
            corners = order[_triangles(targets[order])]
            pairs += [corners[:, side] for side in ([0, 1], [1, 2], [2, 0])]
    return np.concatenate(pairs, dtype=np.int64)


def _triangles(places: Floats) -> Ints:
    from scipy.spatial import Delaunay, QhullError

    centred = places - places.mean(axis=0)
    try:
        corners = Delaunay(centred).simplices
    except QhullError:  # all in a line, or at one spot: jitter them
        corners = Delaunay(centred, qhull_options="Qbb QJ").simplices
    # Places that are nearly in a line can leave Qhull's own point at infinity among the corners.
    return np.minimum(corners, len(places) - 1, dtype=np.int64)
