"""The papers' schemes: prize-collecting Steiner trees, with bisection on the prizes' weight λ."""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.recovery.graph import Graph
from reliefzoo.baselines.recovery.sites import ABSENT, SAME_SHARE, STATION, Tree, empty_tree
from reliefzoo.baselines.recovery.steiner_tree import grow, prune_dead_ends, prune_strongly
from reliefzoo.envs.core.arrays import Floats, Ints

_PRECISION = 1e-4  # of log λ


class Scheme(NamedTuple):
    prunes_strongly: bool
    charges_spots: bool
    """Whether the tree problem counts a Steiner location's own relay. The budget always does."""


class _TreeProblem:
    """The graph with the stations as its last vertex, whose prize has no limit."""

    def __init__(self, graph: Graph, scheme: Scheme) -> None:
        self._graph, self._scheme, root = graph, scheme, len(graph.shares)
        self._targets = _neighbours_together(graph)
        vertices = np.append(np.argsort(self._targets), root)
        linked = np.flatnonzero(np.isfinite(graph.station_cost))
        ends = np.concatenate([np.column_stack([np.full_like(linked, root), linked]), graph.ends])
        costs = np.concatenate([graph.station_cost[linked], graph.costs])
        spots = np.append(graph.spots, 0.0)[ends].sum(axis=1)
        # A Steiner location that is worth its relay has three edges, so each pays a third.
        growth_costs = costs + spots * scheme.charges_spots / 3
        # Whole costs tie often. Edges with fewer Steiner ends go first, then those near a station.
        remoteness = np.append(graph.station_cost, 0.0)[ends].sum(axis=1)
        rising = np.lexsort((vertices[ends[:, 1]], remoteness, spots, growth_costs))
        self._ends, self._costs = vertices[ends[rising]], costs[rising]
        self._growth_costs = growth_costs[rising]
        self._charges = np.append(graph.spots[self._targets] * scheme.charges_spots, 0.0)

    def solve(self, weights: Floats) -> Tree:
        """Minimise equation 1 of the 2016 paper, with a λ per target."""
        graph, ends, root = self._graph, self._ends, len(weights)
        prizes = np.append((weights * graph.shares)[self._targets], math.inf)
        forest = grow(prizes, ends, self._growth_costs)
        if self._scheme.prunes_strongly:
            via = prune_strongly(forest, ends, self._costs, prizes - self._charges)
        else:
            via = prune_dead_ends(forest, ends)
        tree, kept = empty_tree(root), np.flatnonzero(via[:root] != ABSENT)
        members, parents = self._targets[kept], ends[via[kept]].sum(axis=1) - kept
        tree.parents[members] = np.append(self._targets, STATION)[parents]
        tree.paid[members] = self._costs[via[kept]] + graph.spots[members]
        return tree


def _neighbours_together(graph: Graph) -> Ints:
    """The target of each vertex, in an order that keeps a large map's growth in the cache."""
    from scipy.sparse import csgraph, csr_array  # slow to import

    entries = np.ones(len(graph.neighbour)), graph.neighbour, graph.first
    links = csr_array(entries, shape=(len(graph.shares),) * 2)
    return csgraph.reverse_cuthill_mckee(links, symmetric_mode=True).astype(np.int64)


def bisect(graph: Graph, scheme: Scheme, budgets: Floats, accounts: Ints, ratio: float) -> Tree:
    """PARP's Algorithm 2: the best tree met on the way that fits the budget.

    As printed, it lowers λ when under budget, and never ends. Each target belongs to one of the
    accounts, which share no edge. Each has its own budget and λ, and wants `ratio` of its people.
    """
    best, count = empty_tree(len(graph.shares)), len(budgets)
    wanted = (graph.shares > 0) & np.isfinite(graph.station_cost)
    if not wanted.any():
        return best
    problem = _TreeProblem(graph, scheme)
    enough = ratio * np.bincount(accounts, graph.shares, count) - SAME_SHARE
    best_share, best_relays = np.minimum(enough, 0.0), np.zeros(count)
    # At the low end no relay pays. At the high end each shelter pays for a chain of its own.
    dearest = (graph.station_cost[wanted] + 1) / np.maximum(graph.shares[wanted], SAME_SHARE)
    low, high = np.full(count, math.log(0.5)), np.full(count, math.log(4 * dearest.max()))
    trial = high
    while (high - low).max() > _PRECISION:
        tree = problem.solve(np.exp(trial)[accounts])
        share = np.minimum(np.bincount(accounts, graph.shares * tree.members, count), enough)
        relays = np.bincount(accounts, tree.paid, count)
        is_cheaper = (share >= best_share - SAME_SHARE / 2) & (relays < best_relays)
        is_better = (relays <= budgets) & ((share > best_share + SAME_SHARE / 2) | is_cheaper)
        best_share[is_better], best_relays[is_better] = share[is_better], relays[is_better]
        taken = is_better[accounts]
        best.parents[taken], best.paid[taken] = tree.parents[taken], tree.paid[taken]

        wants_more = (relays <= budgets) & (share < enough)
        low, high = np.where(wants_more, trial, low), np.where(wants_more, high, trial)
        trial = (low + high) / 2
    return best
