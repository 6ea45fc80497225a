"""What lets a rule that plans for a whole team carry on when relays break down."""

from abc import abstractmethod

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.relay.views import of_relays
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.relay.settings import Settings
from reliefzoo.envs.relay.world import View


class ForSurvivors(Rule):
    """A subclass sees only the relays that work, and starts afresh when one of them fails."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._failures = 0
        self._start(first)

    @abstractmethod
    def _start(self, view: View) -> None:
        """Prepare for a team of this size."""

    @abstractmethod
    def _plan(self, view: View) -> Ints:
        """The team's actions."""

    def decide(self, view: View) -> Ints:
        if not view.failed.any():
            return self._plan(view)
        working, actions = np.flatnonzero(~view.failed), np.zeros(len(view.failed), np.int64)
        if len(working):
            theirs = of_relays(view, working)
            if (failures := len(actions) - len(working)) != self._failures:
                self._failures = failures
                self._start(theirs)
            actions[working] = self._plan(theirs)
        return actions
