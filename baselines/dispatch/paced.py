"""A best assignment per slot, at a price on distance that makes the budget last."""

import numpy as np

from reliefzoo.baselines.core.kinds import Rule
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
        self._summed_means = 0.0
        self._slots_seen = 0

    def decide(self, view: View) -> Ints:
        self._summed_means += view.weights.mean()
        self._slots_seen += 1
        slots_left = view.slots - view.slot
        ranges = np.array(list(map(range_left, view.budgets.tolist(), view.travelled.tolist())))
        paces = np.maximum(ranges / max(slots_left, 1), 1e-30)
        level = _PRICE_LEVEL * self._summed_means / self._slots_seen * view.mean_distance**0.5
        prices = level / paces**1.5 * (slots_left > 1)  # budget left at the end is worth nothing
        trips = view.distances[view.positions]
        surplus = view.weights - prices[:, None] * trips
        return best_assignment(np.where(trips <= ranges[:, None], surplus, 0.0))
