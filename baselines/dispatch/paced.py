"""A best assignment per slot, at a price on distance that makes the budget last."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.dispatch.trust import for_roster, trusted_weights
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.dispatch.settings import Settings
from reliefzoo.envs.dispatch.trips import range_left
from reliefzoo.envs.dispatch.world import View

_PRICE_LEVEL = 0.09


def best_assignment(surplus: Floats) -> Ints:
    """Actions that maximise the summed surplus of agents (rows) on distinct targets (columns)."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and most policies need none

    agents, targets = linear_sum_assignment(np.maximum(surplus, 0.0), maximize=True)
    actions = np.zeros(len(surplus), np.int64)
    actions[agents] = np.where(surplus[agents, targets] > 0, targets + 1, 0)
    return actions


class Paced(Rule):
    """price = 0.09 · mean weight so far · √(mean distance) / (budget per remaining slot)^1.5"""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._summed_means = np.zeros(len(first.budgets))  # of the weights that each has known
        self._slots_seen = 0

    def decide(self, view: View) -> Ints:
        members, slots_left = view.members, view.slots - view.slot
        worth, mean_weight = self._appraise(view)
        self._summed_means[members] += mean_weight
        self._slots_seen += 1
        ranges = np.array(list(map(range_left, view.budgets.tolist(), view.travelled.tolist())))
        paces = np.maximum(ranges / max(slots_left, 1), 1e-30)
        level = _PRICE_LEVEL * self._summed_means / self._slots_seen * view.mean_distance**0.5
        prices = level / paces**1.5 * (slots_left > 1)  # budget left at the end is worth nothing
        trips = view.distances[view.positions]
        surplus = np.where(trips <= ranges[:, None], worth - prices[:, None] * trips, 0)
        return for_roster(view, best_assignment(surplus[members]))

    def _appraise(self, view: View) -> tuple[Floats, float]:
        """What a stop at each community is worth, and the mean weight that sets the price."""
        weights = trusted_weights(view)
        return weights, weights.mean()

    def report(self, agent: int) -> Any:
        return self._summed_means[agent]

    def hear(self, reports: Mapping[int, Any]) -> None:
        self._summed_means[list(reports)] = list(reports.values())
