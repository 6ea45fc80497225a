"""`offline`: the best tree on PARP's graph, and a bound on all such trees.

Relays may stand anywhere, and a chain may pass other shelters, so other plans can score more.
"""

from functools import partial

from numpy.random import Generator

from reliefzoo.baselines.core.solvers.rule_plans import ScoredPlan, best_of, play_rules
from reliefzoo.baselines.core.solvers.solutions import Solution, checked_bound, judged, reaches
from reliefzoo.baselines.recovery import schemes
from reliefzoo.baselines.recovery.graph import build_graph, is_large, station_links
from reliefzoo.baselines.recovery.replay import Replay
from reliefzoo.baselines.recovery.sites import PlannedTree, sites_of_instance
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.recovery.links import find_links
from reliefzoo.envs.recovery.schema import Instance
from reliefzoo.envs.recovery.settings import Settings

BOUND_SCOPE = "trees on PARP's graph"
_QUICK = (schemes.parp_fill, schemes.greedy, schemes.parp, schemes.pcst, schemes.parp_literal)


class _BestTree(Solution):
    __slots__ = ()

    @property
    def bound_scope(self) -> str:
        return BOUND_SCOPE


def best_tree(instance: Instance, settings: Settings, rng: Generator) -> Solution:
    """A large map gets the plan of `local-search`, and a loose bound."""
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
