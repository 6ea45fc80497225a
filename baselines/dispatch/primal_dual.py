"""Algorithms 1 and 2 of Li et al. (2017). Comments give the lines of Algorithm 1."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.dispatch.simple import trusted_weights
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.dispatch.dynamics import View, range_left
from reliefzoo.envs.dispatch.settings import Settings


class PrimalDual(Rule):
    """Each station puts a price β on distance, which rises as it travels."""

    is_quick = True

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._prices = np.zeros(len(first.budgets))  # line 1
        self._capacities, self._bases = self._constants(first.budgets)

    def _constants(self, budgets: Floats) -> tuple[Floats, Floats]:
        """Per station, the D of line 8, and what stands for e there."""
        return budgets.copy(), np.full(len(budgets), math.e)

    def decide(self, view: View) -> Ints:
        return _assign(
            view.members.copy(),
            trusted_weights(view),
            view.distances[view.positions],
            view.budgets.copy(),  # or Numba would compile again for a read-only array
            view.travelled.copy(),
            self._prices,
            self._capacities,
            self._bases,
            view.longest_distance,
        )

    def report(self, agent: int) -> Any:
        return self._prices[agent]

    def hear(self, reports: Mapping[int, Any]) -> None:
        self._prices[list(reports)] = list(reports.values())


class ScaledPrimalDual(PrimalDual):
    """Algorithm 2: the budget is ε·D, and γ = (1 + 1/D)^(D/ε) stands for e."""

    def _constants(self, budgets: Floats) -> tuple[Floats, Floats]:
        capacities = np.maximum(budgets / self.settings.epsilon, 1e-12)
        return capacities, np.exp(np.log1p(1 / capacities) * capacities / self.settings.epsilon)


@kernel
def _assign(
    members: Ints,
    weights: Floats,
    trips: Floats,
    budgets: Floats,
    travelled: Floats,
    prices: Floats,
    capacities: Floats,
    bases: Floats,
    longest: float,
) -> Ints:
    actions = np.zeros(len(prices), np.int64)
    remaining = weights.copy()  # line 3
    for station in members:
        # Line 4 tests the budget before the trip, which overspends. Test each trip instead.
        reach = range_left(budgets[station], travelled[station])
        best, best_surplus = -1, 0.0
        for task in range(len(remaining)):
            surplus = remaining[task] - trips[station, task] * prices[station]  # line 5
            if surplus > best_surplus and trips[station, task] <= reach:  # line 6
                best, best_surplus = task, surplus
        if best < 0:
            continue
        if trips[station, best] > 0:  # line 8
            share = trips[station, best] / capacities[station]
            prices[station] *= 1 + share
            prices[station] += share * remaining[best] / ((bases[station] - 1) * longest)
        actions[station] = best + 1  # line 9
        remaining[best] = 0.0  # line 10
    return actions
