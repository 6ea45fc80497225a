"""The interfaces in which a step is one agent's turn: PettingZoo's AEC API, and Gymnasium's."""

from typing import Any

import gymnasium
import numpy as np
import pettingzoo
from gymnasium.error import ResetNeeded

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.errors import whole_number
from reliefzoo.envs.core.interfaces.base import (
    Info,
    MultiAgentEnv,
    Observation,
    observation_space,
)
from reliefzoo.envs.core.interfaces.vector import Forkable
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.simulation.simulator import MAX_SEED


class AECEnv(MultiAgentEnv, Forkable, pettingzoo.AECEnv[str, Observation, Any]):
    """A turn per step. A round's rewards are paid at its end, as in the parallel API."""

    _takes_turns = True

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._restart(seed, options)
        self.agents = list(self.possible_agents)
        self._unpaid = np.zeros(len(self.agents))
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self._publish()

    def observe(self, agent: str) -> Observation:
        self._running()
        return self._observation_of(self._index_of(agent))

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset().")
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        unpaid = self._unpaid
        unpaid += self._play_turn(action)
        self._cumulative_rewards[agent] = 0.0
        if agent == self.possible_agents[-1]:
            self.rewards = dict(zip(self.agents, self._rewards(unpaid), strict=True))
            unpaid[:] = 0.0
            self._accumulate_rewards()
        else:
            self.rewards = dict.fromkeys(self.agents, 0.0)
        self._publish()

    def _publish(self) -> None:
        info, turn, terminated, truncated = self._status()
        self.agent_selection = self.possible_agents[turn]
        self.infos = {agent: info.copy() for agent in self.agents}
        if turn == 0:  # an episode ends only with a round
            self.terminations = dict.fromkeys(self.agents, terminated)
            self.truncations = dict.fromkeys(self.agents, truncated)


class GymEnv(Forkable, gymnasium.Env[Observation, Any]):
    """One learner takes every agent's turn. Each gain is paid once, on the turn that brings it."""

    _takes_turns = True

    def __init__(self, problem: Problem, /, **config: Any) -> None:
        super().__init__(problem, 1, **config)
        self.observation_space = observation_space(self._simulator)
        self.action_space = self._action_space(self._simulator.action_count)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        seed = None if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        super().reset(seed=seed)
        self._restart(seed, options)
        info, turn, _, _ = self._status()
        return self._observation_of(), {**info, "agent": turn}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        if self._simulator.entity_layout is None:  # rows are written in the same call
            rows, masks = seen = self._simulator.blank_observations(1)
            reward = float(self._play_turn(action, seen).sum())
            observation = {"observation": rows[0, 0], "action_mask": masks[0, 0]}
        else:
            reward, observation = float(self._play_turn(action).sum()), self._observation_of()
        info, turn, terminated, truncated = self._status()
        return observation, reward, terminated, truncated, {**info, "agent": turn}

    def action_masks(self) -> Flags:
        """The legal actions of the agent whose turn it is, as MaskablePPO asks for them."""
        self._running()
        mask: Flags = self._simulator.observe()[1][0] != 0
        return mask

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Otherwise Gymnasium would keep a setting on its outermost wrapper, to no effect."""
        return super().set_wrapper_attr(name, value, force=force or name in self._fixed_names)
