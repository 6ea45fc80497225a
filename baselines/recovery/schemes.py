"""Each planner, as a function from sites to a tree."""

from collections.abc import Callable
from functools import wraps

import numpy as np
from numpy.random import Generator

from reliefzoo.baselines.recovery.bisection import Scheme, bisect
from reliefzoo.baselines.recovery.filling import fill
from reliefzoo.baselines.recovery.graph import Graph, build_graph, make_graph, station_links
from reliefzoo.baselines.recovery.search import improve
from reliefzoo.baselines.recovery.sites import PlannedTree, Sites, Tree, empty_tree
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.recovery.settings import Settings

Planner = Callable[[Sites, Settings, Generator], PlannedTree]

_PCST = Scheme(prunes_strongly=False, charges_spots=False)
_PARP = Scheme(prunes_strongly=True, charges_spots=True)


def _ratio(settings: Settings) -> float:
    return 1.0 if settings.target_ratio is None else settings.target_ratio


def _central(graph: Graph, scheme: Scheme, sites: Sites, settings: Settings) -> Tree:
    budgets, accounts = np.array([float(sites.budget)]), np.zeros(len(graph.shares), np.int64)
    return bisect(graph, scheme, budgets, accounts, _ratio(settings))


def _distributed(sites: Sites, settings: Settings, teams: Ints, station_teams: Ints) -> PlannedTree:
    graph = build_graph(sites, settings.thin, teams, station_teams)
    if settings.budget_split == "price":
        return PlannedTree(_central(graph, _PCST, sites, settings), graph.station)
    people = np.bincount(teams, graph.shares * np.isfinite(graph.station_cost))
    budgets = split_budget(sites.budget, people.astype(np.float64))
    return PlannedTree(bisect(graph, _PCST, budgets, teams, _ratio(settings)), graph.station)


def _on_2016_vertices(planner: Planner) -> Planner:
    """That paper's graph has no Steiner locations, and no sites that kept their service."""

    @wraps(planner)  # which also lets it be pickled by name
    def plan(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
        sites, kept = sites.without_steiner_locations(), np.flatnonzero(sites.shares)
        if not (sites.site_outages and len(kept)):
            return planner(sites, settings, rng)
        part = sites._replace(targets=sites.targets[kept], shares=sites.shares[kept])
        found, count = planner(part, settings, rng), len(sites.shares)
        tree, station, parents = empty_tree(count), np.zeros(count, np.int64), found.tree.parents
        tree.parents[kept] = np.where(parents >= 0, kept[np.maximum(parents, 0)], parents)
        tree.paid[kept], station[kept] = found.tree.paid, found.station
        return PlannedTree(tree, station)

    return plan


@_on_2016_vertices
def pcst(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    graph = build_graph(sites, settings.thin)
    return PlannedTree(_central(graph, _PCST, sites, settings), graph.station)


@_on_2016_vertices
def pcst_stations(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    return _distributed(sites, settings, *by_station(sites))


@_on_2016_vertices
def pcst_grid(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    return _distributed(sites, settings, *by_grid(sites, settings.grid))


def parp(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    graph = build_graph(sites, settings.thin)
    return PlannedTree(_central(graph, _PARP, sites, settings), graph.station)


def parp_literal(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    graph = build_graph(sites, settings.thin)
    return PlannedTree(_central(graph, _PCST, sites, settings), graph.station)


def parp_as_printed(sites: Sites, settings: Settings) -> Tree:
    """`parp_literal` with equation 4 as printed, and with no edges within a cluster (III.B).

    Each chain from a station is then one relay short, so the tree is no plan, and no baseline.
    """
    one_relay_further = sites._replace(station_range=sites.station_range + sites.relay_range)
    whole = build_graph(one_relay_further, settings.thin)
    outside = (whole.costs != 1) | whole.spots[whole.ends].any(axis=1)
    vertices = whole.shares, whole.spots, whole.station_cost, whole.station
    graph = make_graph(*vertices, whole.ends[outside], whole.costs[outside])
    return _central(graph, _PCST, sites, settings)


def _filled_parp(graph: Graph, sites: Sites, settings: Settings) -> Tree:
    return fill(graph, sites.budget, _ratio(settings), _central(graph, _PARP, sites, settings))


def parp_fill(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    graph = build_graph(sites, settings.thin)
    return PlannedTree(_filled_parp(graph, sites, settings), graph.station)


def greedy(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    graph = build_graph(sites, settings.thin)
    return PlannedTree(fill(graph, sites.budget, _ratio(settings)), graph.station)


def local_search(sites: Sites, settings: Settings, rng: Generator) -> PlannedTree:
    graph = build_graph(sites, settings.thin)
    return search_from_parp(graph, sites, settings, rng, now() + settings.time_limit)


def search_from_parp(
    graph: Graph, sites: Sites, settings: Settings, rng: Generator, deadline: float
) -> PlannedTree:
    tree = _filled_parp(graph, sites, settings)
    timed_out = improve(sites, graph, tree, _ratio(settings), rng, deadline)
    return PlannedTree(tree, graph.station, timed_out)


def by_station(sites: Sites) -> tuple[Ints, Ints]:
    """The 2016 paper's case 2: each station heads the shelters nearest to it.

    Returns the cluster of each target, and then of each station.
    """
    return station_links(sites)[1], np.arange(len(sites.stations))


def by_grid(sites: Sites, side: int) -> tuple[Ints, Ints]:
    """Its case 1: a team per cell of a grid over the shelters and stations."""
    places = np.concatenate([sites.targets, sites.stations])
    across = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-9)
    column, row = np.minimum(across * side, side - 1).astype(np.int64).T
    clusters = np.unique(row * side + column, return_inverse=True)[1]
    return clusters[: len(sites.targets)], clusters[len(sites.targets) :]


def split_budget(budget: int, people: Floats) -> Floats:
    """Whole relays in proportion to each cluster's people, by largest remainder."""
    if not people.any():
        return np.zeros(len(people))
    remainders, budgets = np.modf(budget * people / people.sum())
    budgets[np.argsort(-remainders, kind="stable")[: budget - int(budgets.sum())]] += 1
    return np.asarray(budgets)
