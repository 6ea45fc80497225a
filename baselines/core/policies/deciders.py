"""Deciders turn a `PolicyInput` into actions, by kind of policy. None sees a simulator."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from reliefzoo.baselines.core.kinds import GroupRule, Rule
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.interfaces.actions import action_array, joint_action
from reliefzoo.envs.core.trees import mapped


class PolicyInput(NamedTuple):
    """A decision in a batch of episodes.

    Each environment has a *seat* per agent that decides now: all agents, or in turns just one.
    """

    due: Flags
    """The environments that need a decision. Actions for the others are ignored."""
    starting: Flags
    """Those for which it is the episode's first."""
    again: Flags | None
    """Those that have had this decision already, and have not played it."""
    rngs: Sequence[Any]
    """Each follows its episode's seed, and nothing else."""
    seats: int
    choices: int
    view: Callable[[int | None, int], Any]
    """(agent, environment): as far as that agent knows it, or for None the whole."""
    observations: Any = None
    """By environment and seat, along one axis. So are `masks`."""
    masks: Any = None
    team: Mapping[str, Any] | None = None
    """In place of `observations`: the parallel API's, as a user gave them."""

    def only(self, env: int) -> "PolicyInput":
        one, seats = (
            slice(env, env + 1),
            itemgetter(slice(env * self.seats, (env + 1) * self.seats)),
        )
        return self._replace(
            due=self.due[one],
            starting=self.starting[one],
            again=None if self.again is None else self.again[one],
            rngs=self.rngs[one],
            view=lambda agent, _: self.view(agent, env),
            observations=None if self.masks is None else mapped(seats, self.observations),
            masks=None if self.masks is None else seats(self.masks),
        )

    def for_seats(self, seats: list[int]) -> "PolicyInput":
        """The part of some agents, in every environment."""
        rows = itemgetter((np.arange(len(self.due))[:, None] * self.seats + seats).ravel())
        seen = mapped(rows, self.observations)
        return self._replace(seats=len(seats), observations=seen, masks=rows(self.masks))

    def draw(self, chances: Floats) -> Ints:
        """An action per seat, in proportion to its row of `chances`."""
        units = np.zeros((len(self.due), self.seats))
        for env in np.flatnonzero(self.due).tolist():
            units[env] = self.rngs[env].random(self.seats)
        sums = np.cumsum(chances, axis=1, dtype=np.float64)
        actions: Ints = (sums > units.reshape(-1, 1) * sums[:, -1:]).argmax(axis=1)
        return actions


class Decider(ABC):
    reads: ClassVar[str]
    """What it needs of its input: "view", "masks", "observations" or "team"."""

    @abstractmethod
    def decide(self, inputs: PolicyInput) -> Ints:
        """An action per environment and seat, along one axis."""


class Separately:
    """Plays a batch with a decider for each environment."""

    def __init__(self, deciders: Sequence[Decider]) -> None:
        self._deciders, self.reads = deciders, deciders[0].reads

    def decide(self, inputs: PolicyInput) -> Ints:
        actions = np.zeros((len(self._deciders), inputs.seats), np.int64)
        for env in np.flatnonzero(inputs.due).tolist():
            actions[env] = self._deciders[env].decide(inputs.only(env))
        return actions.ravel()


class RuleDecider(Decider):
    """One environment. Only our own rules are `trusted` to give actions that lie in the space."""

    reads = "view"

    def __init__(self, make_rule: Callable[..., Rule], settings: Any, trusted: bool) -> None:
        self.make_rule, self._settings, self._trusted = make_rule, settings, trusted

    def decide(self, inputs: PolicyInput) -> Ints:
        view = inputs.view(None, 0)
        if inputs.starting[0]:
            self._rule = self.make_rule(self._settings, view, inputs.rngs[0])
        return self._decided(self._rule, view, inputs)

    def _decided(self, rule: Rule, view: Any, inputs: PolicyInput) -> Ints:
        actions = rule.decide(view)
        return actions if self._trusted else action_array(actions, (inputs.seats,), inputs.choices)


class LocalRuleDecider(RuleDecider):
    """Each agent runs a copy of the rule on what its group knows, and takes its own action."""

    def decide(self, inputs: PolicyInput) -> Ints:
        views = [inputs.view(agent, 0) for agent in range(inputs.seats)]
        if inputs.starting[0]:
            self._rngs = [copy.deepcopy(inputs.rngs[0]) for _ in views]
            pairs = zip(views, self._rngs, strict=True)
            self._rules = [self.make_rule(self._settings, view, rng) for view, rng in pairs]
        for agent, view in enumerate(views):
            if len(view.members) > 1 and view.members[0] == agent:
                self._confer(view.members.tolist())
        plans: list[Ints] = []
        for agent, (rule, view) in enumerate(zip(self._rules, views, strict=True)):
            if isinstance(rule, GroupRule) and (first := view.members[0]) != agent:
                rule.sit_out()
                self._rngs[agent].bit_generator.state = self._rngs[first].bit_generator.state
                plans.append(plans[first])
            else:
                plans.append(self._decided(rule, view, inputs))
        return np.array([plan[own] for own, plan in enumerate(plans)])

    def _confer(self, members: list[int]) -> None:
        """Members swap reports and take up the first one's random numbers, so that they agree."""
        reports = {member: self._rules[member].report(member) for member in members}
        for member in members:
            self._rules[member].hear(reports if self._trusted else copy.deepcopy(reports))
            self._rngs[member].bit_generator.state = self._rngs[members[0]].bit_generator.state


class RandomDecider(Decider):
    """Any legal action, each as likely as the next."""

    reads = "masks"

    def decide(self, inputs: PolicyInput) -> Ints:
        merits = np.zeros((len(inputs.due), inputs.seats, inputs.choices))
        for env in np.flatnonzero(inputs.due).tolist():
            merits[env] = 1.0 + inputs.rngs[env].random(merits.shape[1:])
        actions: Ints = np.argmax(inputs.masks * merits.reshape(inputs.masks.shape), axis=1)
        return actions


class FunctionDecider(Decider):
    """One environment, by a user's function from the parallel API's observations to its actions."""

    reads = "team"

    def __init__(self, function: Callable[[Any], Mapping[str, Any]], agents: list[str]) -> None:
        self._function, self._agents = function, agents

    def decide(self, inputs: PolicyInput) -> Ints:
        if inputs.starting[0] and hasattr(self._function, "reset"):
            self._function.reset()
        team = inputs.team or {
            agent: mapped(itemgetter(seat), inputs.observations)
            for seat, agent in enumerate(self._agents)
        }
        return np.array(joint_action(self._function(team), self._agents, inputs.choices))
