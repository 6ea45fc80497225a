"""`local-search`: anneals a tree, a few neighbourhoods at a time so that any map's size will do."""

import numpy as np

from reliefzoo.baselines.recovery.annealing import anneal
from reliefzoo.baselines.recovery.graph import Graph, make_graph
from reliefzoo.baselines.recovery.sites import ABSENT, SAME_SHARE, STATION, Sites, Tree
from reliefzoo.envs.core.arrays import Flags, Ints
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.compiled.draws import new_rng

WINDOW = 500  # targets
_CENTRES = 4  # per window, so that relays can move from one end of the map to the other
_STEPS_PER_TARGET = 2  # in a window
_SWEEPS = 8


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
