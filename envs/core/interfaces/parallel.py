"""PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pettingzoo
from gymnasium.error import ResetNeeded

from reliefzoo.envs.core.interfaces.actions import joint_action
from reliefzoo.envs.core.interfaces.base import Info, MultiAgentEnv, Observation
from reliefzoo.envs.core.interfaces.vector import Forkable


class ParallelEnv(MultiAgentEnv, Forkable, pettingzoo.ParallelEnv[str, Observation, int]):
    """A round per step. Agents see the round's start."""

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        self._restart(seed, options)
        self.agents = list(self.possible_agents)
        info = self._status()[0]
        return self._observe(self.agents), {agent: info.copy() for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[
        dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]
    ]:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset().")
        agents = self.possible_agents
        joint = np.array([joint_action(actions, agents, self._simulator.action_count)])
        if self._strict:
            self._refuse_masked_round(joint)
        if self._simulator.entity_layout is None:
            gains, rows, masks = self._simulator.play_and_observe(joint)
            observations = {
                agent: {"observation": rows[0, index], "action_mask": masks[0, index]}
                for index, agent in enumerate(agents)
            }
        else:
            gains, observations = self._simulator.play(joint), self._observe(agents)
        rewards = self._rewards(gains[0])
        info, _, terminated, truncated = self._status()
        if terminated or truncated:
            self.agents = []
        self._after_round()
        return (
            observations,
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            {agent: info.copy() for agent in agents},
        )

    def _observe(self, agents: list[str]) -> dict[str, Observation]:
        arrays = self._simulator.team_observations().items()
        return {
            agent: {name: array[0, index] for name, array in arrays}
            for index, agent in enumerate(agents)
        }
