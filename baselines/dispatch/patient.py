"""`paced`, but a growing task is left to grow where a new one is unlikely to replace it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.dispatch.paced import Paced
from reliefzoo.baselines.dispatch.tables import shared
from reliefzoo.baselines.dispatch.trust import trusted_weights
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.dispatch.settings import Settings
from reliefzoo.envs.dispatch.world import View

_MEMORY = 0.9  # per slot, since hot spots drift
_NEIGHBOURHOOD = 0.3  # as a share of the mean distance
_HARVEST_SLOTS = 3


@shared
def _neighbours(distances: Floats, mean_distance: float) -> Any:
    closeness = 1 / (1 + (distances / (_NEIGHBOURHOOD * mean_distance or 1)) ** 3)
    return closeness / closeness.sum(axis=1, keepdims=True)


class Patient(Paced):
    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._neighbours = _neighbours(first.distances, first.mean_distance)
        self._unserved = np.zeros(len(first.weights))
        self._arrivals = np.zeros(len(first.weights))
        self._slots = self._heaviest = 0.0

    def decide(self, view: View) -> Ints:
        if not view.growth or not (weights := trusted_weights(view)).any():
            return super().decide(view)
        growth, view = view.growth, view._replace(weights=weights)
        factor = 1 + growth
        self._arrivals = _MEMORY * self._arrivals + (view.weights > self._unserved * factor)
        self._slots = _MEMORY * self._slots + 1
        self._heaviest = max(self._heaviest, view.weights.max())
        chances = self._neighbours @ self._arrivals / self._slots

        # A wait adds `growth` of the weight. If a task arrives, the lighter of the two is lost: on
        # average, the share 1 - w / 2 of a weight w on a scale of 0 to 1.
        scaled = view.weights / self._heaviest
        pays = (growth > chances * (1 - scaled / 2)) & (scaled * factor <= 1)
        waits = pays & (view.slots - view.slot > _HARVEST_SLOTS)
        actions = super().decide(view._replace(weights=np.where(waits, 0.0, view.weights)))
        self._unserved = view.weights.copy()
        self._unserved[actions[actions > 0] - 1] = 0.0
        return actions

    def report(self, agent: int) -> Any:
        return super().report(agent), (self._unserved, self._arrivals, self._slots, self._heaviest)

    def hear(self, reports: Mapping[int, Any]) -> None:
        """All take up the first member's memory of arrivals."""
        super().hear({member: report[0] for member, report in reports.items()})
        self._unserved, self._arrivals, self._slots, self._heaviest = reports[min(reports)][1]
