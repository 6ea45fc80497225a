"""Goemans and Williamson's algorithm for a prize-collecting Steiner tree, without a root.

In the growth phase, every active cluster widens the moat around it at speed 1, and pays for it from
its prizes. An edge joins the forest once moats cover its cost. A cluster whose prizes are spent
stands still until an active one reaches it. One of two prunings then cuts the forest to one tree.
"""

import heapq
import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reliefzoo.baselines.recovery.sites import ABSENT
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inline, inner, kernel
from reliefzoo.envs.core.errors import InputError, unknown

NONE = -1
_NOT_PARKED = -2
_ROUNDING = 1e-12

TOP = -1
_PRUNINGS = ("strong", "gw")


class Forest(NamedTuple):
    """Clusters are numbered: each vertex alone, then one per edge, for the merge that it made."""

    edges: Ints  # in the order in which they became tight
    dead_side: Ints  # per edge: the inactive cluster that it reached, or NONE
    merged_into: Ints  # per cluster
    survivor: int  # a vertex of the cluster that stayed active longest, and never inactive itself


class _Clusters(NamedTuple):
    """A union-find. The moats around a vertex are as wide as its cluster's clock, plus the lags on
    the way to its leader. All else is kept at the leader."""

    leader: Ints
    size: Ints
    lag: Floats
    spent_at: Floats  # when its prizes run out, and its clock stops
    active: Flags
    number: Ints
    survivor: Ints
    # An inactive cluster lists the ends of edges, 2 * edge + side, to look at again on waking.
    first_parked: Ints
    next_parked: Ints


@kernel
def grow(prizes: Floats, ends: Ints, costs: Floats) -> Forest:
    """Grow until one cluster is active. `costs` must rise. One prize may be infinite.

    What that last cluster would still reach could not pay for the way there.
    """
    count = len(prizes)
    clusters = _singletons(prizes, len(costs))
    edges, dead_side, merged_into = _filled(count), _filled(count), _filled(2 * count)
    events = _first_events(prizes)
    due = costs / 2  # never later than the edge can be tight
    active, merges, unseen = len(events), 0, 0
    while active > 1 and (len(events) or unseen < len(costs)):
        if len(events) and (unseen == len(costs) or events[0][0] <= due[unseen]):
            time, edge = heapq.heappop(events)
        else:
            time, edge, unseen = due[unseen], unseen, unseen + 1
        if edge < 0:
            if clusters.active[~edge] and clusters.spent_at[~edge] == time:
                clusters.active[~edge] = False
                active -= 1
            continue
        if due[edge] != time:
            continue

        one, moat_one = _locate(clusters, ends[edge, 0], time)
        two, moat_two = _locate(clusters, ends[edge, 1], time)
        if one == two:
            continue
        slack = costs[edge] - moat_one - moat_two
        speed = int(clusters.active[one]) + int(clusters.active[two])
        if speed == 0 or slack > _ROUNDING * (costs[edge] + time):
            _park(clusters, one, 2 * edge)
            _park(clusters, two, 2 * edge + 1)
            due[edge] = time + slack / speed if speed else math.inf
            if speed:
                heapq.heappush(events, (due[edge], edge))
            continue

        edges[merges] = edge
        merged_into[clusters.number[one]] = merged_into[clusters.number[two]] = count + merges
        if speed == 1:
            dead = two if clusters.active[one] else one
            dead_side[merges] = clusters.number[dead]
            _wake(clusters, dead, time, due, events)
        leader = _merge(clusters, one, two, time, count + merges)
        if clusters.spent_at[leader] < math.inf:
            heapq.heappush(events, (clusters.spent_at[leader], ~leader))
        merges, active = merges + 1, active + 1 - speed

    last = 0
    for vertex in range(count):
        last = vertex if clusters.active[vertex] else last
    return Forest(edges[:merges], dead_side[:merges], merged_into, clusters.survivor[last])


@inner
def _first_events(prizes: Floats) -> list[tuple[float, int]]:
    """A heap of times, each with an edge, or with ~leader for a deactivation, which so wins a tie.

    A function of its own: beside a comprehension, Numba drops writes to a named tuple's arrays.
    """
    events = [(prizes[vertex], ~vertex) for vertex in range(len(prizes)) if prizes[vertex] > 0]
    heapq.heapify(events)
    return events


@inner
def _filled(count: int) -> Ints:
    return np.full(count, NONE)


@inner
def _singletons(prizes: Floats, edges: int) -> _Clusters:
    count = len(prizes)
    return _Clusters(
        leader=np.arange(count),
        size=np.full(count, 1),
        lag=np.zeros(count),
        spent_at=prizes.copy(),
        active=prizes > 0,
        number=np.arange(count),
        survivor=np.arange(count),
        first_parked=_filled(count),
        next_parked=np.full(2 * edges, _NOT_PARKED),
    )


@inline
def _locate(clusters: _Clusters, vertex: int, time: float) -> tuple[int, float]:
    """The vertex's leader, and the width of all moats around the vertex."""
    width = clusters.lag[vertex]
    while clusters.leader[vertex] != vertex:
        vertex = clusters.leader[vertex]
        width += clusters.lag[vertex]
    return vertex, width + min(time, clusters.spent_at[vertex])


@inline
def _park(clusters: _Clusters, leader: int, end: int) -> None:
    if not clusters.active[leader] and clusters.next_parked[end] == _NOT_PARKED:
        clusters.next_parked[end] = clusters.first_parked[leader]
        clusters.first_parked[leader] = end


@inner
def _wake(
    clusters: _Clusters, leader: int, time: float, due: Floats, events: list[tuple[float, int]]
) -> None:
    """Start an inactive cluster's clock again, with no prize left."""
    clusters.lag[leader] -= time - clusters.spent_at[leader]
    clusters.spent_at[leader] = time
    while clusters.first_parked[leader] != NONE:
        end = clusters.first_parked[leader]
        clusters.first_parked[leader] = clusters.next_parked[end]
        clusters.next_parked[end] = _NOT_PARKED
        due[end // 2] = time
        heapq.heappush(events, (time, end // 2))


@inline
def _merge(clusters: _Clusters, one: int, two: int, time: float, number: int) -> int:
    richer = one if clusters.spent_at[one] >= clusters.spent_at[two] else two
    large, small = (one, two) if clusters.size[one] >= clusters.size[two] else (two, one)
    clusters.leader[small] = large
    clusters.size[large] += clusters.size[small]
    clusters.lag[small] -= clusters.lag[large]
    clusters.spent_at[large] += clusters.spent_at[small] - time
    clusters.spent_at[large] = max(clusters.spent_at[large], time)  # despite rounding
    clusters.active[large], clusters.active[small] = True, False
    clusters.number[large] = number
    clusters.survivor[large] = clusters.survivor[richer]
    return large


@kernel
def prune_dead_ends(forest: Forest, ends: Ints) -> Ints:
    """Goemans and Williamson's own pruning: drop each once inactive cluster that hangs by one edge.

    Returns, per vertex, the edge that leads into it, or TOP, or ABSENT.
    """
    is_needed = np.zeros(len(forest.merged_into), np.bool_)
    keeps = np.zeros(len(ends), np.bool_)
    for merge in range(len(forest.edges) - 1, -1, -1):
        edge, dead = forest.edges[merge], forest.dead_side[merge]
        keeps[edge] = dead == NONE or is_needed[dead]
        if not keeps[edge]:
            continue
        for side in range(2):
            cluster = ends[edge, side]
            while cluster != NONE and not is_needed[cluster]:
                is_needed[cluster] = True
                cluster = forest.merged_into[cluster]
    order, parent, via = _hang(forest, ends)
    return _below(forest.survivor, keeps, order, parent, via)


@kernel
def prune_strongly(forest: Forest, ends: Ints, costs: Floats, prizes: Floats) -> Ints:
    """Johnson, Minkoff and Phillips's pruning: the subtree of the highest net worth.

    Prizes may be negative. Returns the same as `prune_dead_ends`.
    """
    order, parent, via = _hang(forest, ends)
    worth, keeps, top = prizes.copy(), np.zeros(len(ends), np.bool_), forest.survivor
    for index in range(len(order) - 1, -1, -1):
        vertex = order[index]
        if via[vertex] != TOP and worth[vertex] > costs[via[vertex]]:
            keeps[via[vertex]] = True
            worth[parent[vertex]] += worth[vertex] - costs[via[vertex]]
    for vertex in order:
        top = vertex if worth[vertex] > worth[top] else top
    return _below(top, keeps, order, parent, via)


@inner
def _hang(forest: Forest, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Root each tree, the survivor's at the survivor. Returns the vertices with parents first, and
    per vertex its parent and the edge to that."""
    count = len(forest.merged_into) // 2
    first, following = np.full(count, NONE), np.full(2 * len(forest.edges), NONE)
    for end in range(len(following)):
        vertex = ends[forest.edges[end // 2], end % 2]
        following[end], first[vertex] = first[vertex], end

    order, parent, via = np.full(count, NONE), np.full(count, NONE), np.full(count, ABSENT)
    listed = done = 0
    for offset in range(count):
        top = (forest.survivor + offset) % count
        if via[top] == ABSENT:
            via[top], order[listed], listed = TOP, top, listed + 1
        while done < listed:
            vertex, end, done = order[done], first[order[done]], done + 1
            while end != NONE:
                edge = forest.edges[end // 2]
                child = ends[edge, 1 - end % 2]
                if via[child] == ABSENT:
                    parent[child], via[child] = vertex, edge
                    order[listed], listed = child, listed + 1
                end = following[end]
    return order, parent, via


@inner
def _below(top: int, keeps: Flags, order: Ints, parent: Ints, via: Ints) -> Ints:
    kept = np.full(len(order), ABSENT)
    kept[top] = TOP
    for vertex in order:
        if via[vertex] != TOP and keeps[via[vertex]] and kept[parent[vertex]] != ABSENT:
            kept[vertex] = via[vertex]
    return kept


class SteinerTree(NamedTuple):
    vertices: Ints
    edges: Ints
    """Indices into the edges given."""
    objective: float
    """The cost of the edges, plus the prizes left out."""


def goemans_williamson(
    prizes: ArrayLike,
    edges: ArrayLike,
    costs: ArrayLike,
    pruning: Literal["strong", "gw"] = "strong",
) -> SteinerTree:
    """A prize-collecting Steiner tree of any graph, whose edges are pairs of vertex indices.

    To force a root into the tree, give it an infinite prize.
    """
    if pruning not in _PRUNINGS:
        raise unknown("pruning", pruning, _PRUNINGS)
    prizes, ends, costs = _checked(prizes, edges, costs)
    by_cost = np.argsort(costs, kind="stable")
    ends, costs = ends[by_cost], costs[by_cost]
    forest = grow(prizes, ends, costs)
    if pruning == "strong":
        via = prune_strongly(forest, ends, costs, prizes)
    else:
        via = prune_dead_ends(forest, ends)
    chosen = via[via >= 0]
    objective = float(costs[chosen].sum() + prizes[via == ABSENT].sum())
    return SteinerTree(np.flatnonzero(via != ABSENT), np.sort(by_cost[chosen]), objective)


def _checked(prizes: ArrayLike, edges: ArrayLike, costs: ArrayLike) -> tuple[Floats, Ints, Floats]:
    try:
        prizes, costs = np.array(prizes, dtype=np.float64), np.array(costs, dtype=np.float64)
        ends = np.array(edges) if np.size(edges) else np.empty((0, 2), np.int64)
    except (TypeError, ValueError):
        raise InputError("prizes and costs must list numbers, and edges pairs of them.") from None
    if prizes.ndim != 1 or not (len(prizes) and (prizes >= 0).all() and np.isinf(prizes).sum() < 2):
        raise InputError("prizes must list a number from 0 up per vertex, at most one infinite.")
    is_pairs = ends.dtype.kind in "iu" and ends.shape[1:] == (2,)
    if not (is_pairs and ((ends >= 0) & (ends < len(prizes))).all()):
        raise InputError(f"edges must list pairs of whole numbers from 0 to {len(prizes) - 1}.")
    if costs.shape != (len(ends),) or not (np.isfinite(costs) & (costs >= 0)).all():
        raise InputError("costs must list a finite number from 0 up per edge.")
    return prizes, ends.astype(np.int64, order="C"), costs
