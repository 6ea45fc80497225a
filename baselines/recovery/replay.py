"""Turns a planner into an online policy, or into a solver."""

from collections import deque

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.core.solvers.solutions import Solution
from reliefzoo.baselines.recovery.schemes import Planner
from reliefzoo.baselines.recovery.sites import Sites, Tree, sites_of_instance, sites_of_view
from reliefzoo.envs.core.arrays import Flags, Ints
from reliefzoo.envs.recovery.dynamics import View
from reliefzoo.envs.recovery.geometry import TOLERANCE
from reliefzoo.envs.recovery.schema import Instance
from reliefzoo.envs.recovery.settings import Settings

_MOST_BUILT_IN_FULL = 500  # members


class Replay(Rule):
    """Builds a planner's tree in Prim order. The environment may find cheaper anchors."""

    def __init__(
        self, planner: Planner, settings: Settings, first: View, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, first, rng)
        sites = sites_of_view(first)
        tree = planner(sites, settings, rng).tree
        order = tree.prim_order()
        if len(order) > _MOST_BUILT_IN_FULL:
            order = order[_worth_building(sites, tree)[order]]
        self._queue = deque(order.tolist())

    def decide(self, view: View) -> Ints:
        actions, crew = np.zeros(self.settings.crews, np.int64), 0
        while self._queue and crew < len(actions):
            target = self._queue[0]
            if view.costs[target] <= view.budget_left:
                actions[crew], crew = target + 1, crew + 1
            elif crew and not view.built[target]:
                break  # it becomes affordable once this round's targets stand
            self._queue.popleft()
        return actions


def _worth_building(sites: Sites, tree: Tree) -> Flags:
    """The members that take relays, those that could anchor them, and all that these hang on.

    The others are free and would change no relay, yet each build takes a pass over the map.
    """
    from scipy.spatial import KDTree  # slow to import

    members, paying = np.flatnonzero(tree.members), np.flatnonzero(tree.paid)
    radii = (tree.paid[paying] + 1) * sites.relay_range + 2 * TOLERANCE
    kept = np.zeros(len(tree.paid), np.bool_)
    for near in KDTree(sites.targets[members]).query_ball_point(sites.targets[paying], radii):
        kept[members[near]] = True
    for member in np.flatnonzero(kept).tolist():
        while (member := tree.parents[member]) >= 0 and not kept[member]:
            kept[member] = True
    return kept


def solve_with(
    planner: Planner, instance: Instance, settings: Settings, rng: np.random.Generator
) -> Solution:
    sites = sites_of_instance(instance, settings.max_targets)
    outcome = planner(sites, settings, rng)
    return Solution(outcome.plan(sites), timed_out=outcome.timed_out)
