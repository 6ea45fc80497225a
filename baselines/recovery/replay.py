"""Turns a planner into an online policy, or into a solver."""

from collections import deque

import numpy as np

from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.baselines.core.solutions import Solution
from reliefzoo.baselines.recovery.schemes import Planner
from reliefzoo.baselines.recovery.sites import sites_of_instance, sites_of_view
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.recovery.schema import Instance
from reliefzoo.envs.recovery.settings import Settings
from reliefzoo.envs.recovery.world import View


class Replay(Rule):
    """Builds a planner's tree in Prim order. The environment may find cheaper anchors."""

    def __init__(
        self, planner: Planner, settings: Settings, first: View, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, first, rng)
        self._queue = deque(planner(sites_of_view(first), settings, rng).tree.prim_order().tolist())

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


def solve_with(
    planner: Planner, instance: Instance, settings: Settings, rng: np.random.Generator
) -> Solution:
    sites = sites_of_instance(instance, settings.max_targets)
    outcome = planner(sites, settings, rng)
    return Solution(outcome.plan(sites), timed_out=outcome.timed_out)
