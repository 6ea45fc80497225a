"""The four functions that make a problem's environments."""

from typing import Any

from reliefzoo.envs.core.interfaces.aec import AECEnv
from reliefzoo.envs.core.interfaces.base import FRAMES_PER_SECOND, RENDER_MODES
from reliefzoo.envs.core.interfaces.gym import GymEnv
from reliefzoo.envs.core.interfaces.parallel import ParallelEnv
from reliefzoo.envs.core.interfaces.vector import VectorEnv
from reliefzoo.envs.core.problem import Problem

RENDERING = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}


class Constructors:
    """The constructors that a `name_v0` module offers.

    Each takes `preset`, `instance`, `instances`, `reward`, `strict`, `render_mode`, `max_cycles`,
    and any setting of the problem.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def parallel_env(self, **config: Any) -> ParallelEnv:
        """PettingZoo's parallel API: a round per step. Agents see the round's start."""
        return ParallelEnv(self._problem, **config)

    def env(self, **config: Any) -> AECEnv:
        """PettingZoo's AEC API. An agent sees what earlier agents chose in this round."""
        return AECEnv(self._problem, **config)

    def gym_env(self, **config: Any) -> GymEnv:
        """Gymnasium: one learner takes every agent's turn, and receives each reward once."""
        return GymEnv(self._problem, **config)

    def vector_env(self, num_envs: int = 1, **config: Any) -> VectorEnv:
        """Gymnasium's vector API: a round per step in every environment.

        Also takes `threads`, `autoreset_mode`, and `play="turns"` for a batch of `gym_env`.
        """
        return VectorEnv(self._problem, num_envs, **config)


vars(Constructors.gym_env)["metadata"] = RENDERING  # for users who register it themselves
