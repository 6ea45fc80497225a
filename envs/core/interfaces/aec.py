"""PettingZoo's AEC API."""

from typing import Any

import numpy as np
import pettingzoo
from gymnasium.error import ResetNeeded

from reliefzoo.envs.core.errors import unknown
from reliefzoo.envs.core.interfaces.base import MultiAgentEnv, Observation


class AECEnv(MultiAgentEnv, pettingzoo.AECEnv[str, Observation, Any]):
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
        if agent not in self.possible_agents:
            raise unknown("agent", agent, self.possible_agents)
        rows, masks = self._simulator.observe(self.possible_agents.index(agent))
        return {"observation": rows[0], "action_mask": masks[0]}

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset().")
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        self._unpaid += self._play_turn(action)
        self._cumulative_rewards[agent] = 0.0
        if agent == self.possible_agents[-1]:
            self.rewards = dict(zip(self.agents, self._rewards(self._unpaid), strict=True))
            self._unpaid[:] = 0.0
            self._accumulate_rewards()
        else:
            self.rewards = dict.fromkeys(self.agents, 0.0)
        self._publish()

    def _publish(self) -> None:
        info, turn, terminated, truncated = self._status()
        self.agent_selection = self.possible_agents[turn]
        self.terminations = dict.fromkeys(self.agents, terminated)
        self.truncations = dict.fromkeys(self.agents, truncated)
        self.infos = {agent: info.copy() for agent in self.agents}
