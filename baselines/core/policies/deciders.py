"""Deciders turn a `PolicyInput` into actions, by kind of policy. None sees a simulator."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.speech import Speech
from reliefzoo.baselines.core.rules import GroupRule, Rule
from reliefzoo.envs.core.arrays import Flags, Floats, Ints, mapped, read_only
from reliefzoo.envs.core.interfaces.actions import action_array, joint_action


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
    bandwidth: int = 0
    """For a decider that speaks."""
    inbox: Any = None
    """Once it has spoken: by seat as above, speaker and number. `heard` is by seat and speaker."""
    heard: Any = None

    def _mail_for(self, seats: Callable[[Any], Any]) -> dict[str, Any]:
        return (
            {} if self.heard is None else {"inbox": seats(self.inbox), "heard": seats(self.heard)}
        )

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
            **self._mail_for(seats),
        )

    def for_seats(self, seats: list[int]) -> "PolicyInput":
        """The part of some agents, in every environment."""
        rows = itemgetter((np.arange(len(self.due))[:, None] * self.seats + seats).ravel())
        seen = mapped(rows, self.observations)
        own = {"observations": seen, "masks": rows(self.masks), **self._mail_for(rows)}
        return self._replace(seats=len(seats), **own)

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
    speaks = False

    def speak(self, inputs: PolicyInput) -> Speech:
        """If it `speaks`, this comes before each `decide`."""
        raise NotImplementedError

    @abstractmethod
    def decide(self, inputs: PolicyInput) -> Ints:
        """An action per environment and seat, along one axis."""


class Separately:
    """Plays a batch with a decider for each environment."""

    def __init__(self, deciders: Sequence[Decider]) -> None:
        self._deciders, self.reads = deciders, deciders[0].reads
        self.speaks = deciders[0].speaks

    def speak(self, inputs: PolicyInput) -> Speech:
        seats = np.arange(len(self._deciders) * inputs.seats).reshape(-1, inputs.seats)
        due = np.flatnonzero(inputs.due).tolist()
        parts = [(seats[env], self._deciders[env].speak(inputs.only(env))) for env in due]
        return Speech.joined(seats.size, parts)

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
        if spare := getattr(view, "optional_actions", 0):
            given = np.asarray(actions)
            actions = np.pad(given, (0, spare)) if given.shape == (inputs.seats - spare,) else given
        return actions if self._trusted else action_array(actions, (inputs.seats,), inputs.choices)


class LocalRuleDecider(RuleDecider):
    """Each agent runs a copy of the rule on what its group knows, and takes its own action."""

    def __init__(self, make_rule: Callable[..., Rule], settings: Any, trusted: bool) -> None:
        super().__init__(make_rule, settings, trusted)
        kind = getattr(make_rule, "func", make_rule)
        self.speaks = getattr(kind, "speak", Rule.speak) is not Rule.speak

    def speak(self, inputs: PolicyInput) -> Speech:
        self._views = self._open_round(inputs)
        parts = [
            ([agent], Speech.of(rule.speak(view), (), inputs.bandwidth))
            for agent, (rule, view) in enumerate(zip(self._rules, self._views, strict=True))
        ]
        return Speech.joined(inputs.seats, parts)

    def decide(self, inputs: PolicyInput) -> Ints:
        views = self._with_mail(inputs) if self.speaks else self._open_round(inputs)
        plans: list[Ints] = []
        for agent, (rule, view) in enumerate(zip(self._rules, views, strict=True)):
            if isinstance(rule, GroupRule) and not self.speaks and agent in view.members[1:]:
                rule.sit_out()
                first = view.members[0]
                self._rngs[agent].bit_generator.state = self._rngs[first].bit_generator.state
                plans.append(plans[first])
            else:
                plans.append(self._decided(rule, view, inputs))
        return np.array([plan[own] for own, plan in enumerate(plans)])

    def _with_mail(self, inputs: PolicyInput) -> list[Any]:
        """An inbox has a fixed shape, or it would tell of messages that were not heard."""
        inbox = np.zeros((*inputs.heard.shape, inputs.bandwidth), np.float32)
        inbox[..., : inputs.inbox.shape[-1]] = inputs.inbox
        mail = zip(self._views, read_only(inbox), read_only(inputs.heard), strict=True)
        return [view._replace(inbox=own, heard=heard) for view, own, heard in mail]

    def _open_round(self, inputs: PolicyInput) -> list[Any]:
        views = [inputs.view(agent, 0) for agent in range(inputs.seats)]
        if self.speaks:
            views = [view._replace(agent=agent) for agent, view in enumerate(views)]
        if inputs.starting[0]:
            self._rngs = [copy.deepcopy(inputs.rngs[0]) for _ in views]
            pairs = zip(views, self._rngs, strict=True)
            self._rules = [self.make_rule(self._settings, view, rng) for view, rng in pairs]
        for agent, view in enumerate(views):
            if len(view.members) > 1 and view.members[0] == agent:
                self._confer(view.members.tolist())
        return views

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
