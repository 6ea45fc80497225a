"""`paced`, with a bonus for what a stop would let a station see again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.dispatch.paced import Paced
from reliefzoo.baselines.dispatch.tables import in_sight, shared
from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.simulation.scaling import straight_lines
from reliefzoo.envs.dispatch.settings import Settings
from reliefzoo.envs.dispatch.world import View

# Tuned in `escalating`, on seeds from a million on.
_BONUS = 0.3  # per stale community in sight, as a share of the usual task
_HIDDEN = 3.0  # what those add to the mean weight, which keeps trips dear enough
_STALE = 16  # slots, after which the bonus grows no further
_MEMORY = 0.8  # per slot, of where tasks were seen
_FOCUS = 0.8  # the share of the bonus that follows that memory


@shared
def _neighbours(places: Floats) -> Any:
    distances = straight_lines(places)
    nearness = np.exp(-((2 * distances / (distances.mean() or 1.0)) ** 2))
    return nearness / nearness.sum(axis=1, keepdims=True)


class Scout(Paced):
    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._in_sight = in_sight(first.places, first.sight)
        self._neighbours = _neighbours(first.places)
        self._sightings = np.zeros(len(first.places))

    def _appraise(self, view: View) -> tuple[Floats, float]:
        weights, mean_weight = super()._appraise(view)
        known = view.weights[view.weights > 0]
        usual = known.mean() if len(known) else 1.0  # with no task known, any unit will do
        self._sightings = _MEMORY * self._sightings + (view.ages == 0) * (view.weights > 0)
        heat = self._neighbours @ self._sightings + 1e-9
        promise = 1 - _FOCUS + _FOCUS * heat / heat.mean()
        unseen = usual * promise * np.minimum(view.ages, _STALE) / _STALE
        bonus = _BONUS * (self._in_sight @ unseen) * (view.slots - view.slot > 1)
        return weights + bonus, mean_weight + _HIDDEN * unseen.mean()

    def report(self, agent: int) -> Any:
        return super().report(agent), self._sightings

    def hear(self, reports: Mapping[int, Any]) -> None:
        super().hear({member: report[0] for member, report in reports.items()})
        self._sightings = np.max([report[1] for report in reports.values()], axis=0)
