"""`offline`: the best tree on PARP's graph, as a mixed-integer program with directed cuts."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from reliefzoo.baselines.core.solvers.milp import Program
from reliefzoo.baselines.core.solvers.solutions import reaches
from reliefzoo.baselines.recovery.filling import label_groups
from reliefzoo.baselines.recovery.graph import Graph, link_costs
from reliefzoo.baselines.recovery.sites import STATION, Sites, Tree, empty_tree
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.compiled.clock import now

_FLOW_UNITS = 1_000_000  # SciPy's maximum flow takes whole numbers
_VIOLATION = 1e-3
_MOST_GROUPS_PER_RELAY = 5  # six places in range of one relay include two in range of each other


def quick_bound(graph: Graph, budget: int) -> float:
    """A fractional knapsack, in which each group pays for its cheapest way in.

    It holds on a thinned graph too, whose Delaunay edges include each group's shortest.
    """
    groups = label_groups(graph)
    shares = np.bincount(groups, graph.shares)
    costs = np.full(len(shares), np.inf)
    np.minimum.at(costs, groups, graph.station_cost)
    between = groups[graph.ends[:, 0]] != groups[graph.ends[:, 1]]
    np.minimum.at(costs, groups[graph.ends[between]], graph.costs[between, None])
    costs = np.maximum(costs, 1 / _MOST_GROUPS_PER_RELAY)
    best_first = np.argsort(-shares / costs)[: np.count_nonzero(shares / costs)]
    spent, gained = (np.append(0.0, np.cumsum(part[best_first])) for part in (costs, shares))
    return float(np.interp(budget, spent, gained))


def solve(sites: Sites, graph: Graph, tree: Tree, deadline: float) -> tuple[Tree, float]:
    """The better of `tree` and what the program finds, and a bound. The graph must be whole."""
    model, bound = _Model(sites, graph), 1.0
    # Cuts found in the relaxation do most of the work: integer cuts alone close far too slowly.
    relaxed = True
    while (seconds := deadline - now()) > 0:
        values, proven, closed = model.program.maximise(seconds, relaxed)
        bound = min(bound, proven)
        if values is not None and not relaxed:
            found = model.tree(values)
            is_better = graph.shares @ found.members > graph.shares @ tree.members * (1 + 1e-12)
            tree = found if is_better and found.paid.sum() <= sites.budget else tree
        if values is None or not closed or reaches(float(graph.shares @ tree.members), bound):
            break
        if not model.add_violated_cuts(values, deadline):
            if not relaxed:
                break
            relaxed = False
    return tree, bound


class _Model:
    """A variable per arc, then one per target. The stations are the vertex after the targets."""

    def __init__(self, sites: Sites, graph: Graph) -> None:
        self._root = root = len(graph.shares)
        self._tails, self._heads, self._paid = _useful_arcs(sites, graph)
        self.program = program = Program()
        arcs = np.array([program.variable() for _ in self._heads], dtype=np.int64)
        self._built = np.array([program.variable(share) for share in graph.shares])
        program.constrain(zip(arcs, self._paid, strict=True), high=sites.budget)  # equation 5b
        for target, built in enumerate(self._built):
            entering = [(arc, 1.0) for arc in arcs[self._heads == target]]
            program.constrain([*entering, (built, -1.0)], 0, 0)
            if graph.spots[target]:  # with one child, a straight chain past it would do as well
                leaving = [(arc, 1.0) for arc in arcs[self._tails == target]]
                program.constrain([*leaving, (built, -2.0)], low=0)
        pairs = zip(self._tails.tolist(), self._heads.tolist(), strict=True)
        numbers = {pair: arc for arc, pair in enumerate(pairs)}
        for (tail, head), arc in numbers.items():
            if tail != root:
                back = [(numbers[head, tail], 1.0)] if (head, tail) in numbers else []
                program.constrain([(arc, 1.0), *back, (self._built[tail], -1.0)], high=0)

    def add_violated_cuts(self, values: Floats, deadline: float) -> bool:
        """Equation 5c, directed: as much must enter a set as any target in it is built."""
        network, built = self._network(values), values[self._built]
        covered, found = np.zeros(self._root + 1, np.bool_), False
        for target in np.argsort(-built, kind="stable").tolist():
            if built[target] < _VIOLATION or now() > deadline:
                break
            if covered[target]:
                continue
            flow = csgraph.maximum_flow(network, self._root, target)
            if flow.flow_value < (built[target] - _VIOLATION) * _FLOW_UNITS:
                inside = _reachable(((network - flow.flow) > 0).T, target)
                self._cut(inside, target)
                covered, found = covered | inside, True
        return found

    def _cut(self, inside: Flags, target: int) -> None:
        entering = np.flatnonzero(inside[self._heads] & ~inside[self._tails]).tolist()
        self.program.constrain([*((arc, 1.0) for arc in entering), (self._built[target], -1.0)], 0)

    def _network(self, values: Floats) -> csr_array:
        capacities = np.rint(values[: len(self._heads)] * _FLOW_UNITS).astype(np.int32)
        used = capacities > 0
        ends = self._tails[used].astype(np.int32), self._heads[used].astype(np.int32)
        return csr_array((capacities[used], ends), shape=(self._root + 1,) * 2)

    def tree(self, values: Floats) -> Tree:
        """The part of an integer solution that hangs on a station."""
        hangs = _reachable(self._network(values.round()), self._root)
        arcs = np.flatnonzero((values[: len(self._heads)] > 0.5) & hangs[self._heads])
        tree, tails, heads = empty_tree(self._root), self._tails[arcs], self._heads[arcs]
        tree.parents[heads] = np.where(tails == self._root, STATION, tails)
        tree.paid[heads] = self._paid[arcs]
        return tree


def _reachable(network: csr_array, start: int) -> Flags:
    reached = np.zeros(network.shape[0], np.bool_)
    reached[csgraph.breadth_first_order(network, start, return_predecessors=False)] = True
    return reached


def _useful_arcs(sites: Sites, graph: Graph) -> tuple[Ints, Ints, Floats]:
    """Tails, heads and relays of the arcs that some best tree needs."""
    count, shelters = len(graph.shares), np.arange(len(sites.shares))
    to_shelters = link_costs(sites, np.arange(count)[:, None], shelters)
    is_direct = np.ones(len(graph.ends), np.bool_)
    for edge, ((one, other), cost) in enumerate(zip(graph.ends, graph.costs, strict=True)):
        # Two shorter edges by way of a shelter, which cost no more, serve at least as well.
        first, second = to_shelters[one], to_shelters[other]
        is_direct[edge] = not np.any((first + second <= cost) & (first < cost) & (second < cost))
    ends, costs = graph.ends[is_direct], np.tile(graph.costs[is_direct], 2)
    tails, heads = np.concatenate([ends, ends[:, ::-1]]).T
    matters = costs < graph.station_cost[heads]
    tails = np.concatenate([tails[matters], np.full(count, count)])
    heads = np.concatenate([heads[matters], np.arange(count)])
    paid = np.concatenate([costs[matters], graph.station_cost]) + graph.spots[heads]
    fits = paid <= sites.budget
    return tails[fits], heads[fits], paid[fits]
