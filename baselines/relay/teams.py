"""Fits a rule that plans for a whole team to the relays that work, or that are linked."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from reliefzoo.baselines.core.rules import GroupRule, Rule
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.relay.assignment import Assigner
from reliefzoo.envs.relay.dynamics import View
from reliefzoo.envs.relay.lattice import Indices, make_lattice
from reliefzoo.envs.relay.settings import Settings


def assigner_for(view: View, by_rate: bool) -> Assigner:
    lattice = make_lattice(view.responders.shape, view.range, view.speed)
    return Assigner(lattice, len(view.positions), view.capacity, by_rate)


def of_relays(view: View, relays: Ints) -> View:
    """The view, as if these relays were the whole team."""
    per_relay = {n: getattr(view, n)[relays] for n in ("positions", "relay_ages", "hops", "failed")}
    return view._replace(members=np.arange(len(relays)), **per_relay)


def headcounts(grid: ArrayLike) -> Indices:
    """Responders by square number. A copy, since Numba compiles again for a read-only array."""
    return np.array(grid, np.int32).ravel()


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


class ForMembers(GroupRule):
    """Under local knowledge, a rule plans for the linked relays, on what they see now.

    It starts afresh when the group changes, so that all members remember the same.
    """

    def __init__(
        self, rule: type[Rule], settings: Settings, first: View, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, first, rng)
        self._make_rule = rule
        self._members: list[int] = []

    def sit_out(self, first: Self) -> None:
        self._members = []  # it leads only once the group has changed

    def believed(self, view: View) -> View:
        seen = view.ages == 0
        return view._replace(intensity=view.intensity * seen, responders=view.responders * seen)

    def has_aim(self, view: View) -> bool:
        return bool(view.responders.any())

    def decide(self, view: View) -> Ints:
        members, theirs = view.members, self.believed(of_relays(view, view.members))
        if members.tolist() != self._members:
            self._members = members.tolist()
            self._rule = self._make_rule(self.settings, theirs, self.rng)
        actions = np.zeros(len(view.positions), np.int64)
        if self.has_aim(theirs):
            actions[members] = self._rule.decide(theirs)
        return actions
