"""A relay rule under local knowledge: it plans for the linked relays, on what they see now."""

import numpy as np

from reliefzoo.baselines.core.kinds import GroupRule, Rule
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.relay.settings import Settings
from reliefzoo.envs.relay.world import View


class ForMembers(GroupRule):
    """The rule starts afresh when the group changes, so that all members remember the same."""

    def __init__(
        self, rule: type[Rule], settings: Settings, first: View, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, first, rng)
        self._make_rule = rule
        self._members: list[int] = []

    def sit_out(self) -> None:
        self._members = []  # it leads only once the group has changed

    def decide(self, view: View) -> Ints:
        seen, members = view.ages == 0, view.members
        theirs = view._replace(
            intensity=view.intensity * seen,
            responders=view.responders * seen,
            positions=view.positions[members],
            members=np.arange(len(members)),
            relay_ages=view.relay_ages[members],
        )
        if members.tolist() != self._members:
            self._members = members.tolist()
            self._rule = self._make_rule(self.settings, theirs, self.rng)
        actions = np.zeros(len(view.positions), np.int64)
        if theirs.responders.any():
            actions[members] = self._rule.decide(theirs)
        return actions
