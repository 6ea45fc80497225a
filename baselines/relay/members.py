"""A relay rule under local knowledge: it plans for the linked relays, on what they see now."""

import numpy as np

from reliefzoo.baselines.core.rules import GroupRule, Rule
from reliefzoo.baselines.relay.views import of_relays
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
