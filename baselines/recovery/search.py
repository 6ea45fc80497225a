"""`local-search`: anneals a tree, a few neighbourhoods at a time so that any map's size will do.

A step adds targets to the current set or drops some, spans that set by Prim's algorithm, hangs all
other targets on to it, and solves the knapsack problem on the resulting tree exactly.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.recovery.graph import Graph, make_graph
from reliefzoo.baselines.recovery.sites import ABSENT, SAME_SHARE, STATION, Sites, Tree
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.compiled.draws import Rng, below, exponential, new_rng, unit
from reliefzoo.envs.core.compiled.kernels import inline, inner, kernel

WINDOW = 500  # targets
_CENTRES = 4  # per window, so that relays can move from one end of the map to the other
_STEPS_PER_TARGET = 2  # in a window
_SWEEPS = 8

_WIDEST_TABLE = 2_000  # past this budget, the knapsack counts relays in bundles
_LATER = 1e13  # puts the other targets after the set, whatever they cost
_TEMPERATURE = 0.25  # in relays
_MOST_CHANGES = 3


def improve(
    sites: Sites, graph: Graph, tree: Tree, ratio: float, rng: np.random.Generator, deadline: float
) -> bool:
    """Improve `tree` in place. Returns whether the deadline cut the search short."""
    from scipy.spatial import KDTree  # slow to import

    count, nearby = len(graph.shares), KDTree(sites.targets)
    if not (len(sites.stations) and graph.shares.any()):
        return False
    for _ in range(_SWEEPS * max(count, WINDOW) // WINDOW):
        if now() > deadline:
            return True
        window = np.full(count, count <= WINDOW)
        if count > WINDOW:
            centres = sites.targets[rng.integers(count, size=_CENTRES)]
            window[nearby.query(centres, WINDOW // _CENTRES)[1]] = True
        _improve_window(graph, tree, _loose(tree, window), sites.budget, ratio, rng)
    return False


def _loose(tree: Tree, window: Flags) -> Flags:
    """The window, less the members on which a member outside it hangs."""
    loose, holding = window.copy(), tree.parents[~window]
    while len(holding := holding[(holding >= 0) & loose[np.maximum(holding, 0)]]):
        loose[holding] = False
        holding = tree.parents[holding]
    return loose


def _improve_window(
    graph: Graph, tree: Tree, loose: Flags, budget: int, ratio: float, rng: np.random.Generator
) -> None:
    """Anneal the loose targets, to which the rest of the tree is one more station."""
    targets, fixed = np.flatnonzero(loose), tree.members & ~loose
    if not len(targets):
        return
    renumbered = np.cumsum(loose) - 1
    part, outer_anchor = _part(graph, loose, renumbered, fixed)
    parents = tree.parents[targets]
    is_inner = (parents >= 0) & loose[np.maximum(parents, 0)]
    parents = np.where(is_inner, renumbered[np.maximum(parents, 0)], parents)
    is_outer = ~is_inner & (parents != ABSENT)
    parents[is_outer] = STATION
    subtree = Tree(parents, np.where(is_outer, part.station_cost + part.spots, tree.paid[targets]))

    # No tree costs more than a chain of its own to each shelter.
    budget_left = min(budget - tree.paid[fixed].sum(), part.station_cost[part.shares > 0].sum())
    wanted = ratio - graph.shares[fixed].sum() - SAME_SHARE
    anneal(part, subtree, budget_left, wanted, _STEPS_PER_TARGET * len(targets), new_rng(rng))
    from_station = np.where(subtree.parents == STATION, outer_anchor, ABSENT)
    found = np.where(subtree.parents >= 0, targets[np.maximum(subtree.parents, 0)], from_station)
    tree.parents[targets], tree.paid[targets] = found, subtree.paid


def _part(graph: Graph, loose: Flags, renumbered: Ints, fixed: Flags) -> tuple[Graph, Ints]:
    """The graph of the loose targets, and each one's cheapest anchor outside it."""
    tails = np.repeat(np.arange(len(loose)), np.diff(graph.first))
    arcs = np.flatnonzero(fixed[tails] & loose[graph.neighbour])
    cost, anchor = graph.station_cost.copy(), np.full(len(loose), STATION)
    for arc in arcs.tolist():
        head = graph.neighbour[arc]
        if graph.neighbour_cost[arc] < cost[head]:
            cost[head], anchor[head] = graph.neighbour_cost[arc], tails[arc]
    inside = loose[graph.ends].all(axis=1)
    vertices = graph.shares[loose], graph.spots[loose], cost[loose], graph.station[loose]
    return make_graph(*vertices, renumbered[graph.ends[inside]], graph.costs[inside]), anchor[loose]


class _Spanning(NamedTuple):
    order: Ints  # parents first
    parents: Ints
    paid: Floats


@kernel
def anneal(graph: Graph, best: Tree, budget: float, wanted: float, steps: int, rng: Rng) -> None:
    """Improve `best` in place: a higher share, up to `wanted`, or else fewer relays."""
    count = len(graph.shares)
    bundle = max(math.ceil(budget / _WIDEST_TABLE), 1)
    table = np.zeros((count + 1, int(budget // bundle) + 1))
    current, trial = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for target in range(count):
        current[target] = trial[target] = best.parents[target] != ABSENT
    best_share, best_relays = _totals(graph, best.paid, current)
    rate = energy = 0.0
    for step in range(steps):
        spanning = _span(graph, trial, unit(rng) / rate if rate else 0.0, rng)
        used = _best_subtree(graph, spanning, table, bundle, wanted, trial)
        share, relays = _totals(graph, spanning.paid, trial)
        if step == 0:  # the share that the last few relays brought, each
            last = (used + 7) // 8
            rate = max((table[0, used] - table[0, used - last]) / max(last * bundle, 1), SAME_SHARE)

        gain = min(share, wanted) - min(best_share, wanted)
        if gain > SAME_SHARE or (gain >= -SAME_SHARE / 2 and relays < best_relays):
            best_share, best_relays = share, relays
            for target in range(count):
                best.parents[target] = spanning.parents[target] if trial[target] else ABSENT
                best.paid[target] = spanning.paid[target] if trial[target] else 0.0
        heat = exponential(rng, _TEMPERATURE * (1 - step / steps))
        if step == 0 or relays - share / rate <= energy + heat:
            energy, current, trial = relays - share / rate, trial, current
        for target in range(count):
            trial[target] = current[target]
        _change(graph, trial, rng)


@inner
def _totals(graph: Graph, paid: Floats, members: Flags) -> tuple[float, float]:
    share = relays = 0.0
    for target in range(len(members)):
        share += graph.shares[target] * members[target]
        relays += paid[target] if members[target] else 0.0
    return share, relays


@inner
def _change(graph: Graph, members: Flags, rng: Rng) -> None:
    """Flip a few targets along a random walk."""
    target = below(rng, len(members))
    for _ in range(1 + below(rng, _MOST_CHANGES)):
        members[target] = not members[target]
        degree = graph.first[target + 1] - graph.first[target]
        if degree == 0:
            return
        target = graph.neighbour[graph.first[target] + below(rng, degree)]


@inner
def _span(graph: Graph, members: Flags, pull: float, rng: Rng) -> _Spanning:
    """Prim's algorithm with random ties. Of the other targets, `pull` draws the populous first."""
    count = len(members)
    order, parents = np.full(count, ABSENT), np.full(count, STATION)
    link, delay, done = graph.station_cost.copy(), np.zeros(count), np.zeros(count, np.bool_)
    for target in range(count):
        delay[target] = unit(rng)
        if not members[target]:
            drawn = min(pull * graph.shares[target], _LATER / 2)
            delay[target] += _LATER + graph.spots[target] - drawn
    queue = [(link[target] + delay[target], target) for target in range(count)]
    heapq.heapify(queue)
    for position in range(count):
        target = heapq.heappop(queue)[1]
        while done[target]:
            target = heapq.heappop(queue)[1]
        order[position], done[target] = target, True
        link[target] += graph.spots[target]
        for entry in range(graph.first[target], graph.first[target + 1]):
            other, cost = graph.neighbour[entry], graph.neighbour_cost[entry]
            if cost < link[other] and not done[other]:
                link[other], parents[other] = cost, target
                heapq.heappush(queue, (cost + delay[other], other))
    return _Spanning(order, parents, link)


@inner
def _best_subtree(
    graph: Graph, spanning: _Spanning, table: Floats, bundle: int, wanted: float, chosen: Flags
) -> int:
    """Mark the cheapest of the best subtrees in `chosen`, and return its cost in bundles.

    `table[position, budget]` is the best share from that position on, in depth-first order, where
    leaving out a target skips its whole subtree.
    """
    targets, sizes = _depth_first(spanning)
    width = table.shape[1]
    for position in range(len(targets) - 1, -1, -1):
        target = targets[position]
        cost, share = _in_bundles(spanning.paid[target], bundle, width), graph.shares[target]
        row, without = table[position], table[position + sizes[target]]
        for budget in range(cost):
            row[budget] = without[budget]
        affording, otherwise, onward = row[cost:], without[cost:], table[position + 1]
        for left in range(width - cost):
            taken = onward[left] + share
            affording[left] = taken if taken > otherwise[left] else otherwise[left]

    used = 0
    while table[0, used] < min(wanted, table[0, width - 1] - SAME_SHARE / 2):
        used += 1
    chosen.fill(False)
    position, left = 0, used
    while position < len(targets):
        target = targets[position]
        chosen[target] = table[position, left] > table[position + sizes[target], left]
        left -= _in_bundles(spanning.paid[target], bundle, width) if chosen[target] else 0
        position += 1 if chosen[target] else sizes[target]
    return used


@inline
def _in_bundles(relays: float, bundle: int, most: int) -> int:
    return math.ceil(min(relays / bundle, most))


@inner
def _depth_first(spanning: _Spanning) -> tuple[Ints, Ints]:
    """The targets in depth-first order, and the size of each one's subtree."""
    count = len(spanning.order)
    # STATION, as an index, is the extra last entry.
    sizes, vacant, targets = np.full(count + 1, 1), np.full(count + 1, 0), np.full(count, 0)
    for index in range(count - 1, -1, -1):
        target = spanning.order[index]
        sizes[spanning.parents[target]] += sizes[target]
    for target in spanning.order:
        position = vacant[spanning.parents[target]]
        vacant[spanning.parents[target]] += sizes[target]
        targets[position], vacant[target] = target, position + 1
    return targets, sizes
