"""Spends a budget greedily: the most people per relay next."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.recovery.graph import Graph
from reliefzoo.baselines.recovery.sites import ABSENT, SAME_SHARE, STATION, Tree, empty_tree
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inner, kernel


class _Groups(NamedTuple):
    """Shelters that reach each other with no relay are connected together."""

    of_target: Ints
    waiting: Floats  # per group: its share, until it is connected
    counted: Flags  # all False between uses


def label_groups(graph: Graph) -> Ints:
    """Per target. Each Steiner location is a group of its own."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    one, other = graph.ends[(graph.costs == 0) & ~graph.spots[graph.ends].any(axis=1)].T
    links = coo_array((np.ones(len(one)), (one, other)), shape=(len(graph.shares),) * 2)
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


def fill(graph: Graph, budget: int, ratio: float, start: Tree | None = None) -> Tree:
    """Extend `start` until the budget is spent, or this ratio of the people is connected."""
    tree = empty_tree(len(graph.shares))
    if start is not None:
        tree = Tree(start.parents.copy(), start.paid.copy())
    labels = label_groups(graph)
    waiting = np.bincount(labels, graph.shares).astype(np.float64)
    groups = _Groups(labels, waiting, np.zeros(len(waiting), np.bool_))
    _extend(graph, groups, tree, budget - tree.paid.sum(), ratio - SAME_SHARE)
    return tree


@kernel
def _extend(graph: Graph, groups: _Groups, tree: Tree, budget: float, wanted: float) -> None:
    count = len(graph.shares)
    cost, anchor = graph.station_cost + graph.spots, np.full(count, STATION)
    # A rate in the queue may be too high, never too low. It is checked on leaving.
    queue = _unrated(count)
    for target in range(count):
        if tree.parents[target] != ABSENT:
            wanted -= _join(graph, groups, target, cost, anchor, queue)
    while len(queue):
        promised, target = heapq.heappop(queue)
        if tree.parents[target] != ABSENT or cost[target] > (budget if wanted > 0 else 0):
            continue
        rate = _gain(graph, groups, target) / cost[target] if cost[target] else math.inf
        if 0 < rate < -promised:
            heapq.heappush(queue, (-rate, target))
        elif rate > 0:
            tree.parents[target], tree.paid[target] = anchor[target], cost[target]
            budget -= cost[target]
            wanted -= _join(graph, groups, target, cost, anchor, queue)


@inner
def _unrated(count: int) -> list[tuple[float, int]]:
    return [(-math.inf, target) for target in range(count)]


@inner
def _gain(graph: Graph, groups: _Groups, target: int) -> float:
    """A shelter's own group, or the groups in range of a Steiner location."""
    gain: float = groups.waiting[groups.of_target[target]]
    if not graph.spots[target]:
        return gain
    for entry in range(graph.first[target], graph.first[target + 1]):
        group = groups.of_target[graph.neighbour[entry]]
        if graph.neighbour_cost[entry] == 0 and not groups.counted[group]:
            groups.counted[group] = True
            gain += groups.waiting[group]
    for entry in range(graph.first[target], graph.first[target + 1]):
        groups.counted[groups.of_target[graph.neighbour[entry]]] = False
    return gain


@inner
def _join(
    graph: Graph,
    groups: _Groups,
    target: int,
    cost: Floats,
    anchor: Ints,
    queue: list[tuple[float, int]],
) -> float:
    """Make a member an anchor for its neighbours, and return the share that it connects."""
    share: float = groups.waiting[groups.of_target[target]]
    groups.waiting[groups.of_target[target]] = 0.0
    for entry in range(graph.first[target], graph.first[target + 1]):
        other = graph.neighbour[entry]
        offer = graph.neighbour_cost[entry] + graph.spots[other]
        if offer < cost[other]:
            cost[other], anchor[other] = offer, target
            heapq.heappush(queue, (-math.inf, other))
    return share
