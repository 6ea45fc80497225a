"""Gymnasium's API, for single-agent learners."""

from typing import Any

import gymnasium

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.errors import whole_number
from reliefzoo.envs.core.interfaces.base import BaseEnv, Info, Observation, observation_space
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.simulation.simulator import MAX_SEED


class GymEnv(BaseEnv, gymnasium.Env[Observation, Any]):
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
        return self._observation(), {**info, "agent": turn}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        rows, masks = seen = self._simulator.blank_observations(1)
        reward = float(self._play_turn(action, seen).sum())
        observation = {"observation": rows[0, 0], "action_mask": masks[0, 0]}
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

    def _observation(self) -> Observation:
        rows, masks = self._simulator.observe()
        return {"observation": rows[0], "action_mask": masks[0]}
