"""Gymnasium's vector API, on all cores."""

from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from reliefzoo.envs.core.actions import action_array
from reliefzoo.envs.core.arrays import Flags, Floats, Singles
from reliefzoo.envs.core.faces.base import Face, Info, Observation, observation_space
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.simulator import Span
from reliefzoo.envs.core.threads import run_spans, split


class VectorEnv(Face, gymnasium.vector.VectorEnv[Observation, Any, Any]):
    """A round per step in every environment. Actions and rewards are (environments, agents).

    The step after an episode's end ignores that environment's actions and starts its next episode,
    as is Gymnasium's default.
    """

    def __init__(
        self, problem: Problem, num_envs: int, /, *, threads: int | None = None, **config: Any
    ) -> None:
        super().__init__(problem, num_envs, **config)
        self.num_envs = self._simulator.num_envs
        self._spans = split(self.num_envs, threads)
        self.metadata["autoreset_mode"] = gymnasium.vector.AutoresetMode.NEXT_STEP
        self._shape = (self.num_envs, len(self.possible_agents))
        self._rows = (self._simulator.action_count, self._simulator.feature_count)
        self.single_observation_space = observation_space(*self._rows, self._shape[1])
        self.single_action_space = spaces.MultiDiscrete(np.full(self._shape[1], self._rows[0]))
        self.action_space = spaces.MultiDiscrete(np.full(self._shape, self._rows[0]))

    @cached_property
    def observation_space(self) -> spaces.Dict:  # type: ignore[override]
        """Built on demand: its bounds are several times as large as a step's observations."""
        return observation_space(*self._rows, *self._shape)

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        self._restart(seed)
        rows, masks = self._simulator.observe_all()
        return {"observation": rows, "action_mask": masks}, self._infos()

    def step(self, actions: Any) -> tuple[Observation, Floats, Flags, Flags, Info]:
        self._running()
        simulator = self._simulator
        joint = action_array(actions, self._shape, simulator.action_count)
        if self._strict:
            self._refuse_masked_round(joint)
        finished, gains = simulator.over(), simulator.blank_gains()
        playing, any_finished = ~finished, finished.any()
        rows, masks = simulator.blank_observations(self._shape[1])

        def advance(span: Span) -> None:
            if any_finished:
                simulator.reset(finished, span)
            simulator.advance(playing, joint, gains, (rows, masks), span)

        run_spans(advance, self._spans)
        if self._team:
            gains[:] = np.einsum("ea->e", gains)[:, None]
        self._after_round()
        return (
            {"observation": rows, "action_mask": masks},
            gains,
            simulator.progress["terminated"].copy(),
            simulator.progress["truncated"].copy(),
            self._infos(),
        )

    def state(self) -> Singles:
        """Each environment's state, a row each."""
        self._running()
        return np.stack([self._simulator.state(env) for env in range(self.num_envs)])

    def render(self) -> Any:
        if self.render_mode in ("rgb_array", "ansi"):
            return tuple(self._frame(env) for env in range(self.num_envs))
        return super().render()

    def close(self, **kwargs: Any) -> None:
        super().close()
        self.closed = True

    def _infos(self) -> Info:
        progress, infos = self._simulator.progress, {}
        for name in ("round", "score", "masked_actions"):
            infos[name] = progress[name].copy()
            infos[f"_{name}"] = np.ones(self.num_envs, np.bool_)  # Gymnasium's "is present"
        return infos
