"""A Stable-Baselines3 VecEnv over the batched simulator, with one policy for all agents."""

import time
from typing import Any

import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from reliefzoo.envs.core.arrays import Flags, Float32s
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.interfaces.actions import action_array
from reliefzoo.envs.core.interfaces.base import PLAYS, BaseEnv, Observation, observation_space
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.training.training_env import with_wrapped_reward


class VecEnv(BaseEnv, vec_env.VecEnv):
    """Each *slot*, which Stable-Baselines3 takes for an environment, makes one decision per step.

    In turn-taking play a slot is a whole environment, as in `gym_env`. In simultaneous play it is
    one agent of an environment, and sees the round's start.
    """

    def __init__(self, scenario: Scenario, num_envs: int, /, *, play: str, **options: Any) -> None:
        if play not in PLAYS:
            raise unknown("play", play, PLAYS)
        mark = {"play": play}
        if scenario.wrapper is not None:
            if play == "turns":
                raise InputError("Through a wrapper, all agents act at once. Leave out play.")
            if changes_observations(scenario):
                mark["wrapper"] = scenario.wrapper.name
            scenario = with_wrapped_reward(scenario, options.get("reward", "team"))
            options["reward"] = "individual"  # each agent is paid what the wrapper gives it
        BaseEnv.__init__(self, scenario, num_envs, **options)
        self._takes_turns = play == "turns"
        self._slots_per_env = 1 if self._takes_turns else len(self.possible_agents)
        self._batch_shape = (self._simulator.num_envs * self._slots_per_env,)
        action_space = self._action_space(self._simulator.action_count, **mark)
        metadata, slots = self.metadata, self._batch_shape[0]
        vec_env.VecEnv.__init__(self, slots, observation_space(self._simulator), action_space)
        self.metadata = metadata
        self._next_seed: int | None = None
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        self._made = time.time()

    def seed(self, seed: int | None = None) -> list[int | None]:
        """At the next reset, environment `i` starts as with `reset(seed=seed + i)`."""
        self._next_seed = seed
        envs = np.arange(self.num_envs) // self._slots_per_env
        return [None if seed is None else seed + env for env in envs.tolist()]

    def reset(self) -> Observation:
        self._restart(self._next_seed)
        self._next_seed = None
        self._returns[:] = self._lengths[:] = 0
        return self._observation()

    def step_async(self, actions: Any) -> None:
        self._running()
        self._actions = action_array(actions, (self.num_envs,), self._simulator.action_count)

    def step_wait(self) -> tuple[Observation, Float32s, Flags, list[dict[str, Any]]]:
        simulator, joint = self._simulator, self._actions.reshape(-1, self._slots_per_env)
        if self._strict and self._takes_turns:
            self._refuse_masked_turns(self._actions)
        elif self._strict:
            self._refuse_masked_round(joint)
        gains = simulator.play(joint)
        if self._takes_turns or self._team:
            gains = gains.sum(axis=1).repeat(self._slots_per_env)
        rewards = gains.ravel().astype(np.float32)
        self._returns += gains.ravel()
        self._lengths += 1
        over = simulator.over()
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(len(rewards))]
        dones = over.repeat(self._slots_per_env)
        if over.any():
            self._describe_endings(dones, infos)
            simulator.reset(over)
        return self._observation(), rewards, dones, infos

    def action_masks(self) -> Flags:
        """The legal actions in each slot."""
        masks: Flags = self._masks != 0
        return masks

    def states(self) -> Float32s:
        """Each slot's `state()`, a row each. Agents of one environment share theirs."""
        self._running()
        return np.repeat(self._simulator.states(), self._slots_per_env, axis=0)

    def _observation(self) -> Observation:
        # Not `observations`, which passes on whatever form a wrapper gives.
        simulator, slots = self._simulator, self.num_envs
        if self._takes_turns:
            seen = simulator.agent_observations()
        else:
            team = Simulator.team_observations(simulator)
            seen = {name: part.reshape(slots, *part.shape[2:]) for name, part in team.items()}
        self._masks = seen["action_mask"].copy()
        return seen

    def _describe_endings(self, dones: Flags, infos: list[dict[str, Any]]) -> None:
        progress, last = self._simulator.progress, self._observation()
        for slot in np.flatnonzero(dones).tolist():
            env, info = slot // self._slots_per_env, infos[slot]
            info["TimeLimit.truncated"] = bool(progress["truncated"][env])
            info["masked_actions"] = int(progress["masked_actions"][env])
            info["episode"] = {
                "r": float(self._returns[slot]),
                "l": int(self._lengths[slot]),
                "t": round(time.time() - self._made, 6),
            }
            info["terminal_observation"] = {name: part[slot] for name, part in last.items()}
        self._returns[dones] = self._lengths[dones] = 0

    # There are no inner environments, so this object answers for each slot.

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise InputError("All slots share their attributes. Leave out indices.")
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        slots = self._get_indices(indices)
        if method_name == "action_masks":
            masks = self.action_masks()
            return list(masks if indices is None else masks[list(slots)])
        if method_name not in ("instance", "plan", "metrics", "view"):
            raise unknown(
                "method", method_name, ("action_masks", "instance", "plan", "metrics", "view")
            )
        return [getattr(self, method_name)(slot // self._slots_per_env) for slot in slots]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return [self._frame(env) for env in range(self._simulator.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        """The first environment."""
        return BaseEnv.render(self)
