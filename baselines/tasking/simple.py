"""The paper's Random and Greedy, and a rule that knows when to decline."""

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.tasking.dynamics import View
from reliefzoo.envs.tasking.settings import PRESETS, Settings

_LIMIT_IN_MEAN_COSTS = 1.5
_LONGEST_DETOUR = 0.5  # as a share of the limit: any longer gets the lowest bid
_TUNED_LIMITS = {"city": 1.5, "paper": 15.0}  # hours


def sole_bid(view: View, responder: int | None) -> Ints:
    """A central decision as actions: only the chosen responder bids."""
    actions = np.zeros(len(view.offers), np.int64)
    if responder is not None:
        actions[responder] = 1
    return actions


class Random(Rule):
    is_quick = True

    def decide(self, view: View) -> Ints:
        feasible = np.flatnonzero(view.offers["feasible"])
        return sole_bid(view, feasible[self.rng.integers(len(feasible))] if len(feasible) else None)


class Greedy(Rule):
    """Everybody bids the same, and the rules give the task to the shortest leg."""

    is_quick = True

    def decide(self, view: View) -> Ints:
        actions: Ints = view.offers["feasible"].astype(np.int64)
        return actions


def _tuned_limit(view: View) -> float | None:
    """A preset's limit suits only its own distances and times."""
    for name, limit in _TUNED_LIMITS.items():
        preset = Settings(**PRESETS[name].settings)
        same_speed = (view.responders["speed"] == preset.speed).all()
        if same_speed and (view.area, view.forecast) == (preset.corners, preset.forecast):
            return limit
    return None


class Threshold(Rule):
    """The smallest detour, unless its time plus the task's duration passes a limit."""

    is_quick = True

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._limit = _tuned_limit(first) if settings.limit is None else settings.limit
        self._summed_costs = 0.0
        self._costs_seen = 0

    def decide(self, view: View) -> Ints:
        feasible, detours = np.flatnonzero(view.offers["feasible"]), view.offers["detour"]
        if not len(feasible):
            return sole_bid(view, None)
        best = feasible[detours[feasible].argmin()]
        cost = detours[best] / view.responders["speed"][best] + view.tasks["duration"][-1]
        self._summed_costs += cost
        self._costs_seen += 1
        limit = self._limit
        if limit is None:
            limit = _LIMIT_IN_MEAN_COSTS * self._summed_costs / self._costs_seen
        actions = sole_bid(view, best if cost <= limit else None)
        return actions * self._level(view, best, limit)

    def _level(self, view: View, responder: int, limit: float) -> int:
        return 1


class SealedThreshold(Threshold):
    """Each responder sees its own offer alone, and bids the higher the shorter its detour."""

    def _level(self, view: View, responder: int, limit: float) -> int:
        hours = view.offers["detour"][responder] / view.responders["speed"][responder]
        share = min(hours / (_LONGEST_DETOUR * limit), 1.0) if limit else 0.0
        levels: int = self.settings.bids
        return max(levels - int(share * levels), 1)
