"""The planners as users call them: from an instance to the coordinates of relays.

Each takes an instance as an object, a dict or a path, and any setting that goes with an instance,
such as `budget`. It plans for the stations that the instance lists, and draws no outages.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from reliefzoo.baselines.core.solvers.rule_plans import ScoredPlan, best_of, play_rules
from reliefzoo.baselines.core.solvers.solutions import Solution, checked_bound, judged, reaches
from reliefzoo.baselines.recovery import schemes
from reliefzoo.baselines.recovery.graph import build_graph, is_large, station_links
from reliefzoo.baselines.recovery.replay import Replay, solve_with
from reliefzoo.baselines.recovery.sites import PlannedTree, sites_of_instance
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.problem import InstanceLike
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.simulation.simulator import MAX_SEED
from reliefzoo.envs.recovery.links import find_links
from reliefzoo.envs.recovery.schema import MAX_RELAYS, Instance, Plan
from reliefzoo.envs.recovery.settings import Settings

PLANNERS: dict[str, schemes.Planner] = {
    "pcst": schemes.pcst,
    "pcst-stations": schemes.pcst_stations,
    "pcst-grid": schemes.pcst_grid,
    "parp": schemes.parp,
    "parp-literal": schemes.parp_literal,
    "parp-fill": schemes.parp_fill,
    "greedy": schemes.greedy,
    "local-search": schemes.local_search,
}


BOUND_SCOPE = "trees on PARP's graph"
_QUICK = (schemes.parp_fill, schemes.greedy, schemes.parp, schemes.pcst, schemes.parp_literal)


def _prepare(
    instance: InstanceLike, seed: int = 0, **settings: Any
) -> tuple[Instance, Settings, np.random.Generator]:
    if "availability" in settings:
        raise InputError(
            "A planner draws no outages, so it takes no availability. Reset an environment with "
            "it, and plan for env.instance()."
        )
    if instance is None:
        raise InputError("instance must be an object or a path, not None.")
    scenario = make_scenario("recovery", {**settings, "instance": instance})
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    return scenario.instance, scenario.settings, rng


def _plan(name: str, instance: InstanceLike, settings: dict[str, Any]) -> Plan:
    plan = solve_with(PLANNERS[name], *_prepare(instance, **settings)).plan
    assert isinstance(plan, Plan)
    return plan


def pcst(instance: InstanceLike, **settings: Any) -> Plan:
    """The 2016 scheme: Goemans-Williamson on the shelters, with bisection on λ."""
    return _plan("pcst", instance, settings)


def pcst_stations(instance: InstanceLike, **settings: Any) -> Plan:
    """`pcst` in a cluster per station. Takes `budget_split`."""
    return _plan("pcst-stations", instance, settings)


def pcst_grid(instance: InstanceLike, **settings: Any) -> Plan:
    """`pcst` in a cluster per cell of a grid. Takes `grid` and `budget_split`."""
    return _plan("pcst-grid", instance, settings)


def parp(instance: InstanceLike, **settings: Any) -> Plan:
    """The 2017 scheme, with Steiner locations whose relays the tree problem pays for."""
    return _plan("parp", instance, settings)


def parp_literal(instance: InstanceLike, **settings: Any) -> Plan:
    """The 2017 scheme, in which the tree problem takes Steiner relays as free, as printed."""
    return _plan("parp-literal", instance, settings)


def parp_fill(instance: InstanceLike, **settings: Any) -> Plan:
    """`parp`, after which `greedy` spends what bisection left."""
    return _plan("parp-fill", instance, settings)


def greedy(instance: InstanceLike, **settings: Any) -> Plan:
    """The most people per relay next."""
    return _plan("greedy", instance, settings)


def local_search(instance: InstanceLike, **settings: Any) -> Plan:
    """`parp-fill`, improved by annealing. Takes `seed` and `time_limit`."""
    return _plan("local-search", instance, settings)


def offline(instance: InstanceLike, **settings: Any) -> Solution:
    """The best tree on PARP's graph, with a bound on all such trees. Takes `time_limit`."""
    return best_tree(*_prepare(instance, **settings))


def fewest_relays(
    instance: InstanceLike, ratio: float, planner: str = "pcst", **settings: Any
) -> Plan | None:
    """The planner's cheapest plan that reaches a population ratio, or None if it has none.

    The instance's own budget does not apply.
    """
    if planner not in PLANNERS:
        raise unknown("planner", planner, PLANNERS)
    if ratio is None:
        raise InputError("ratio must be a number from 0 to 1, not None.")
    settings = {"budget": MAX_RELAYS, **settings, "target_ratio": ratio}
    given = _prepare(instance, **settings)[0]
    plan = _plan(planner, given, settings)
    people = np.array([shelter.people for shelter in given.shelters]) * ~find_links(given).connected
    reached = people @ find_links(given, plan).connected
    return plan if reached >= (ratio - 1e-9) * people.sum() else None


class _BestTree(Solution):
    __slots__ = ()

    @property
    def bound_scope(self) -> str:
        return BOUND_SCOPE


def best_tree(instance: Instance, settings: Settings, rng: Generator) -> Solution:
    """The best tree on PARP's graph, and a bound on all such trees.

    Relays may stand anywhere, and a chain may pass other shelters, so other plans can score more.
    A large map gets the plan of `local-search`, and a loose bound.
    """
    from reliefzoo.baselines.recovery import exact  # slow to import

    if settings.target_ratio is not None:
        raise InputError("offline spends a budget, and takes no target_ratio. Use local-search.")
    deadline = now() + settings.time_limit
    rules = [partial(Replay, planner) for planner in _QUICK]
    online = best_of(play_rules(rules, instance, settings, rng))
    sites = sites_of_instance(instance, settings.max_targets)
    thin = is_large(sites, station_links(sites)[0]) if settings.thin is None else settings.thin
    graph = build_graph(sites, thin)
    bound, best = exact.quick_bound(graph, sites.budget), online
    if now() < deadline:
        tree = schemes.search_from_parp(graph, sites, settings, rng, deadline).tree
        if not thin and now() < deadline and not reaches(float(graph.shares @ tree.members), bound):
            tree, proven = exact.solve(sites, graph, tree, deadline)
            bound = min(bound, proven)
        bound = checked_bound(float(graph.shares @ tree.members), bound)
        plan = PlannedTree(tree, graph.station).plan(sites)
        connected = float(sites.shares @ find_links(instance, plan).connected)
        best = best_of(
            [ScoredPlan(min(connected, 1.0) if sites.shares.any() else 1.0, plan), online]
        )
    # No fault if the plan passes the trees' bound: its relays happened to reach more shelters.
    bound = max(min(bound, 1.0), best.score)
    return _BestTree(*judged(best.plan, best.score, bound, now() > deadline))
