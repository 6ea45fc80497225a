"""The two ways to cut a grown forest down to one tree, and the whole algorithm on any graph."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reliefzoo.baselines.recovery.growth import NONE, Forest, grow
from reliefzoo.baselines.recovery.sites import ABSENT
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.core.errors import InputError, unknown

TOP = -1
_PRUNINGS = ("strong", "gw")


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
        for side in range(2 if keeps[edge] else 0):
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
