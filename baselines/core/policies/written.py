"""The players of policies that are written by hand: chance, functions, rules and solvers."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any, Self, cast

import numpy as np

from reliefzoo.baselines.core.policies.player import (
    DECENTRALISED,
    OFFLINE,
    Player,
    PolicyInput,
    Speech,
    own_copy,
)
from reliefzoo.baselines.core.rules import FORK, GroupRule, Rule, Solve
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
    _rule_of: dict[int, Rule]  # by environment

    def __init__(self, make_rule: Callable[..., Rule], settings: Settings, is_ours: bool) -> None:
        self.make_rule, self._settings, self.is_ours = make_rule, settings, is_ours
        self.batches = is_ours and getattr(make_rule, "is_quick", False)

    def start(self, agents: list[str], shared: bool = False) -> Self:
        playing = super().start(agents)
        playing._rule_of = {}
        return playing

    def decide(self, inputs: PolicyInput) -> Ints:
        actions = np.zeros((len(inputs.due), inputs.agents), np.int64)
        for env in inputs.due.nonzero()[0].tolist():
            view = inputs.view(None, env)
            outer = FORK.set(partial(inputs.fork, env))
            try:
                if inputs.starting[env]:
                    self._rule_of[env] = self.make_rule(self._settings, view, inputs.rngs[env])
                actions[env] = self._decided(self._rule_of[env], view, inputs)
            finally:
                FORK.reset(outer)
        return actions.ravel()

    def continued(self, env: int) -> Player | None:
        if env not in self._rule_of:
            return None
        twin, rule = copy.copy(self), self._rule_of[env]
        twin.make_rule = partial(_copy_of, _copy_of(rule, rule.settings, None, rule.rng))
        return twin

    def _decided(self, rule: Rule, view: Any, inputs: PolicyInput) -> Ints:
        actions = rule.decide(view)
        spare = getattr(view, "optional_actions", 0)
        if spare and np.shape(actions) == (inputs.agents - spare,):
            actions = np.pad(actions, (0, spare))
        return actions if self.is_ours else action_array(actions, (inputs.agents,), inputs.choices)


def _copy_of(rule: Rule, settings: Settings, first: Any, rng: np.random.Generator) -> Rule:
    """With its memory, and with the random numbers of its new episode."""
    return copy.deepcopy(rule, {id(rule.settings): settings, id(rule.rng): rng})


class LocalRulePlayer(RulePlayer):
    """Each agent runs a copy of the rule on what its group knows, and takes its own action."""

    control = DECENTRALISED

    def __init__(self, make_rule: Callable[..., Rule], settings: Settings, is_ours: bool) -> None:
        super().__init__(make_rule, settings, is_ours)
        kind, self.batches = getattr(make_rule, "func", make_rule), False
        self.speaks = getattr(kind, "speak", Rule.speak) is not Rule.speak

    def speak(self, inputs: PolicyInput) -> Speech:
        self._views = [
            inputs.view(agent, 0)._replace(agent=agent) for agent in range(inputs.agents)
        ]
        if inputs.starting[0]:
            self._make_rules(self._views, inputs.rngs[0])
        for agent, view in enumerate(self._views):
            self._confer(agent, view.members.tolist())
        parts = [
            ([agent], Speech.of(rule.speak(view), (), inputs.bandwidth))
            for agent, (rule, view) in enumerate(zip(self._rules, self._views, strict=True))
        ]
        return Speech.joined(inputs.agents, parts)

    def decide(self, inputs: PolicyInput) -> Ints:
        if self.speaks:
            pairs = zip(self._rules, self._with_mail(inputs), strict=True)
            return np.array([self._decided(*pair, inputs)[own] for own, pair in enumerate(pairs)])
        agents = range(inputs.agents)
        if inputs.starting[0]:
            self._make_rules([inputs.view(agent, 0) for agent in agents], inputs.rngs[0])
        plans: dict[int, Ints] = {}
        for agent, rule in enumerate(self._rules):
            if agent in plans:
                continue
            view = inputs.view(agent, 0)
            members = view.members.tolist()
            if isinstance(rule, GroupRule) and len(members) > 1 and members[0] == agent:
                rule.hear({member: self._rules[member].report(member) for member in members})
                plans |= dict.fromkeys(members, self._decided(rule, view, inputs))
                for member in members[1:]:
                    cast(GroupRule, self._rules[member]).sit_out(rule)
                self._share_chance(members)
            else:
                self._confer(agent, members)
                plans[agent] = self._decided(rule, view, inputs)
        return np.array([plans[agent][agent] for agent in agents])

    def _with_mail(self, inputs: PolicyInput) -> list[Any]:
        """An inbox has a fixed shape, or it would tell of messages that were not heard."""
        inbox = np.zeros((*inputs.heard.shape, inputs.bandwidth), np.float32)
        inbox[..., : inputs.inbox.shape[-1]] = inputs.inbox
        mail = zip(self._views, read_only(inbox), read_only(inputs.heard), strict=True)
        return [view._replace(inbox=own, heard=heard) for view, own, heard in mail]

    def _make_rules(self, views: list[Any], rng: np.random.Generator) -> None:
        self._rngs = [copy.deepcopy(rng) for _ in views]
        pairs = zip(views, self._rngs, strict=True)
        self._rules = [self.make_rule(self._settings, view, rng) for view, rng in pairs]

    def _confer(self, agent: int, members: list[int]) -> None:
        """If the agent is the first of a group, its members swap reports."""
        if len(members) > 1 and members[0] == agent:
            reports = {member: self._rules[member].report(member) for member in members}
            for member in members:
                self._rules[member].hear(reports if self.is_ours else copy.deepcopy(reports))
            self._share_chance(members)

    def _share_chance(self, members: list[int]) -> None:
        """Members take up the first one's random numbers, so that they agree."""
        state = self._rngs[members[0]].bit_generator.state
        for member in members[1:]:
            self._rngs[member].bit_generator.state = state
