"""`thrifty`: the rule for maps on which a few communities hold most of the people.

`paced` prices distance by the mean weight, which falls with every village on the map. What a
station gives up by travelling is later trips to the richest communities, so those set the price
here. All constants were tuned on the practice regions and on generated maps, with seeds from a
million on.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from reliefzoo.baselines.dispatch.paced import Paced, in_sight
from reliefzoo.baselines.dispatch.simple import trusted_weights
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.dispatch.dynamics import View
from reliefzoo.envs.dispatch.settings import Settings

_RICH_PER_STATION, _RICH_BESIDES = 3, 4  # the communities that set the price
# With local knowledge. The bonuses are shares of the richness.
_LOOK, _LOOK_POWER = 0.21, 0.3
_WATCH, _WATCH_POWER = 0.086, 0.6
_STALE = 40  # slots, after which a report is as good as none


class Thrifty(Paced):
    """It remembers the heaviest task that it has known in each community: its peak."""

    price_level, caution = 0.029, 0.65
    doubt = 0.0
    """If the top weight is x times the heaviest known, it takes the map as x^doubt times richer."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._peaks = np.zeros(len(first.places))

    def _appraise(self, view: View) -> tuple[Floats, float]:
        weights = trusted_weights(view)
        self._peaks = np.maximum(self._peaks, weights)
        return weights, self._richness(view)

    def _levels(self, view: View, weight: float) -> Floats:
        return np.full(len(view.positions), self.price_level * weight)  # peaks need no averaging

    def _richest(self, view: View) -> Ints:
        count = min(_RICH_PER_STATION * len(view.positions) + _RICH_BESIDES, len(self._peaks))
        return np.argpartition(self._peaks, -count)[-count:]

    def _richness(self, view: View) -> float:
        """The usual peak of the richest. Square roots keep one city from deciding it."""
        peaks = self._peaks[self._richest(view)]
        if not (heaviest := peaks.max()):
            return 1.0  # with no task known, any unit will do
        unfound = (view.top_weight or heaviest) / heaviest
        return float(np.sqrt(peaks).mean() ** 2 * unfound**self.doubt)

    def report(self, agent: int) -> Any:
        return self._peaks

    def hear(self, reports: Mapping[int, Any]) -> None:
        self._peaks = reduce(np.maximum, reports.values())


class LocalThrifty(Thrifty):
    """A stop gets a bonus for old reports that it would renew, and for rich places in its sight."""

    is_quick = False
    price_level, caution, doubt = 0.017, 2.1, 0.4

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._in_sight = in_sight(first.places, first.sight)

    def _appraise(self, view: View) -> tuple[Floats, float]:
        _, richness = super()._appraise(view)
        return view.weights * (view.ages == 0), richness  # a teammate may have served the others

    def _surplus(self, view: View) -> Floats:
        surplus = super()._surplus(view)
        if view.slots - view.slot == 1:
            return surplus
        staleness = (np.minimum(view.ages, _STALE) / _STALE) ** 2
        looking = _LOOK * (self._in_sight @ staleness) ** _LOOK_POWER

        # By member and stop: the rich communities in sight that no other member watches.
        richest, richness = self._richest(view), self._richness(view)
        sees, here = self._in_sight[richest], view.positions[view.members]
        watches = sees[:, here].T
        unwatched = (watches.sum(axis=0) == watches) * self._peaks[richest] / richness
        watching = _WATCH * np.sqrt(unwatched**_WATCH_POWER @ sees)
        watching -= watching[np.arange(len(here)), here, None]
        with_bonuses: Floats = surplus + richness * (looking + watching)
        return with_bonuses


def is_real(scenario: Setup) -> bool:
    """Whether it is a region, or an imported map."""
    return bool(scenario.instance.crs if scenario.instance else scenario.settings.towns)
