"""The players of policies that are written by hand: chance, functions, rules and solvers."""

import copy
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, Self

import numpy as np

from reliefzoo.baselines.core.policies.player import (
    DECENTRALISED,
    OFFLINE,
    Player,
    PolicyInput,
    Speech,
    own_copy,
)
from reliefzoo.baselines.core.rules import GroupRule, Rule, Solve
from reliefzoo.envs.core.arrays import Ints, mapped, read_only
from reliefzoo.envs.core.interfaces.actions import action_array, joint_action
from reliefzoo.envs.core.schema import Settings


class RandomPlayer(Player):
    """Any legal action, each as likely as the next."""

    control, batches, is_ours = DECENTRALISED, True, True

    def decide(self, inputs: PolicyInput) -> Ints:
        merits = np.zeros((len(inputs.due), inputs.agents, inputs.choices))
        for env in np.flatnonzero(inputs.due).tolist():
            merits[env] = 1.0 + inputs.rngs[env].random(merits.shape[1:])
        actions: Ints = np.argmax(inputs.masks * merits.reshape(inputs.masks.shape), axis=1)
        return actions


class FunctionPlayer(Player):
    """A user's function from the parallel API's observations to its actions."""

    reads = "team"
    _agents: list[str]

    def __init__(self, function: Callable[[Any], Mapping[str, Any]]) -> None:
        self._function = function

    def start(self, agents: list[str], shared: bool = False) -> Self:
        playing = super().start(agents)
        playing._agents = agents
        if shared:
            playing._function = own_copy(self._function)
        return playing

    def decide(self, inputs: PolicyInput) -> Ints:
        if inputs.starting[0] and hasattr(self._function, "reset"):
            self._function.reset()
        team = inputs.team or {
            agent: mapped(itemgetter(row), inputs.observations)
            for row, agent in enumerate(self._agents)
        }
        return np.array(joint_action(self._function(team), self._agents, inputs.choices))


class SolverPlayer(Player):
    """It is given the whole instance, and makes no decisions."""

    play = control = OFFLINE

    def __init__(self, solve: Solve, is_ours: bool) -> None:
        self.solve, self.is_ours = solve, is_ours

    @property
    def details(self) -> dict[str, Any]:
        return {} if self.is_ours else {"own_solver": True}


class RulePlayer(Player):
    """One rule decides for all agents of one environment."""

    reads = "view"

    def __init__(self, make_rule: Callable[..., Rule], settings: Settings, is_ours: bool) -> None:
        self.make_rule, self._settings, self.is_ours = make_rule, settings, is_ours

    def decide(self, inputs: PolicyInput) -> Ints:
        view = inputs.view(None, 0)
        if inputs.starting[0]:
            self._rule = self.make_rule(self._settings, view, inputs.rngs[0])
        return self._decided(self._rule, view, inputs)

    def _decided(self, rule: Rule, view: Any, inputs: PolicyInput) -> Ints:
        actions = rule.decide(view)
        spare = getattr(view, "optional_actions", 0)
        if spare and np.shape(actions) == (inputs.agents - spare,):
            actions = np.pad(actions, (0, spare))
        return actions if self.is_ours else action_array(actions, (inputs.agents,), inputs.choices)


class LocalRulePlayer(RulePlayer):
    """Each agent runs a copy of the rule on what its group knows, and takes its own action."""

    control = DECENTRALISED

    def __init__(self, make_rule: Callable[..., Rule], settings: Settings, is_ours: bool) -> None:
        super().__init__(make_rule, settings, is_ours)
        kind = getattr(make_rule, "func", make_rule)
        self.speaks = getattr(kind, "speak", Rule.speak) is not Rule.speak

    def speak(self, inputs: PolicyInput) -> Speech:
        self._views = self._open_round(inputs)
        parts = [
            ([agent], Speech.of(rule.speak(view), (), inputs.bandwidth))
            for agent, (rule, view) in enumerate(zip(self._rules, self._views, strict=True))
        ]
        return Speech.joined(inputs.agents, parts)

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
        views = [inputs.view(agent, 0) for agent in range(inputs.agents)]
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
            self._rules[member].hear(reports if self.is_ours else copy.deepcopy(reports))
            self._rngs[member].bit_generator.state = self._rngs[members[0]].bit_generator.state
