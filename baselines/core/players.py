"""Policies bound to a running simulator: rules, networks and users' callables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.envs.core.actions import action_array, joint_action
from reliefzoo.envs.core.arrays import Ints, Mask, Singles
from reliefzoo.envs.core.faces.base import observe_by_agent
from reliefzoo.envs.core.simulator import Simulator

Chooser = Callable[[Singles, Mask], Ints]
"""From rows and masks, with one leading axis, to an action each."""


def episode_rng(simulator: Simulator[Any]) -> np.random.Generator:
    """A policy's random numbers. They follow the episode's seed, and nothing else."""
    return np.random.default_rng(int(simulator.progress["key"][0]))


class Policy(ABC):
    """A policy bound to one environment. It notices when that environment is reset."""

    takes_turns = False

    def __init__(self, simulator: Simulator[Any]) -> None:
        self._simulator = simulator
        self._episode = -1
        self._decided: tuple[int, Ints] | None = None

    def __call__(self, observations: object = None) -> dict[str, int]:
        """This round's actions, for `parallel_env`."""
        return dict(zip(self._simulator.agents, self._round_actions().tolist(), strict=True))

    def act(self) -> int:
        """The action of the agent whose turn it is, for `env` and `gym_env`."""
        return int(self._round_actions()[self._simulator.progress["turn"][0]])

    def _round_actions(self) -> Ints:
        """Decided once per round, however often it is asked for: rules have memory."""
        simulator = self._simulator
        if self._episode != simulator.resets:
            self._episode, self._decided = simulator.resets, None
            self._start_episode()
        this_round = simulator.progress["round"][0]
        if self._decided is None or self._decided[0] != this_round:
            self._decided = (this_round, self._decide())
        return self._decided[1]

    def _start_episode(self) -> None:  # noqa: B027
        """Forget the last episode."""

    @abstractmethod
    def _decide(self) -> Ints:
        """All agents' actions."""


def next_actions(policy: Policy) -> Ints:
    """What to hand `Simulator.play` next: a turn or a round, as the policy plays."""
    return np.array([[policy.act()]]) if policy.takes_turns else policy._round_actions()[None]


class RulePolicy(Policy):
    def __init__(self, simulator: Simulator[Any], make_rule: Callable[..., Rule]) -> None:
        super().__init__(simulator)
        self._make_rule = make_rule

    def _start_episode(self) -> None:
        simulator = self._simulator
        settings = simulator.scenario.settings
        self._rule = self._make_rule(settings, simulator.view(), episode_rng(simulator))

    def _decide(self) -> Ints:
        return self._rule.decide(self._simulator.view())


class RandomPolicy(Policy):
    """Any legal action, each as likely as the next."""

    def _start_episode(self) -> None:
        self._rng = episode_rng(self._simulator)

    def _decide(self) -> Ints:
        masks = self._simulator.observe_all()[1][0]
        actions: Ints = np.argmax(masks * (1.0 + self._rng.random(masks.shape)), axis=1)
        return actions


class ChooserPolicy(Policy):
    """A network or a model, which chooses for one agent from that agent's observation."""

    def __init__(self, simulator: Simulator[Any], choose: Chooser, takes_turns: bool) -> None:
        super().__init__(simulator)
        self._choose = choose
        self.takes_turns = takes_turns

    def act(self) -> int:
        if not self.takes_turns:
            return super().act()
        return int(self._checked(*self._simulator.observe())[0])

    def _decide(self) -> Ints:
        if not self.takes_turns:
            rows, masks = self._simulator.observe_all()
            return self._checked(rows[0], masks[0])
        # Take the turns on a copy. The last is never played, so the next round stays unseen.
        rehearsal = self._simulator.fork()
        actions = np.zeros(len(rehearsal.agents), np.int64)
        for agent in range(len(actions)):
            if agent:
                rehearsal.play(actions[None, agent - 1 : agent])
            actions[agent] = self._checked(*rehearsal.observe())[0]
        return actions

    def _checked(self, rows: Singles, masks: Mask) -> Ints:
        return action_array(self._choose(rows, masks), (len(rows),), self._simulator.action_count)


class CallablePolicy(Policy):
    """A user's function from the parallel API's observations to its actions."""

    def __init__(
        self, simulator: Simulator[Any], function: Callable[[Any], Mapping[str, Any]]
    ) -> None:
        super().__init__(simulator)
        self._function = function

    def _start_episode(self) -> None:
        if hasattr(self._function, "reset"):
            self._function.reset()

    def _decide(self) -> Ints:
        simulator = self._simulator
        actions = self._function(observe_by_agent(simulator))
        return np.array(joint_action(actions, simulator.agents, simulator.action_count))
