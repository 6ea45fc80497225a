"""A batched TorchRL environment over `vector_env`, and the way back to `evaluate`."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Binary, Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase, ExplorationType, set_exploration_type

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.actions import action_array
from reliefzoo.envs.core.interfaces.base import Observation
from reliefzoo.envs.core.interfaces.vector import VectorEnv
from reliefzoo.evaluation.suite.tasks import config_for

GROUP = "agents"
_READ = ("observation", "action_mask")


class TorchRLEnv(EnvBase):  # type: ignore[misc, unused-ignore]
    """`num_envs` episodes as one TorchRL environment. All agents act at once.

    The group "agents" holds `observation`, `action_mask`, `action` and `reward`.

    Args:
        env: An environment's name, or a benchmark task's.
        num_envs: The batch size.
        seed: Environment `i` starts as with `reset(seed=seed + i)`.
        state: Whether to add the global "state".
        device: Where the tensors go. The simulator stays on the CPU.
        **config: As for `vector_env`: `preset`, `instance`, `instances`, `reward` and settings.
    """

    def __init__(
        self,
        env: str,
        num_envs: int,
        *,
        seed: int | None = None,
        state: bool = False,
        device: Any = "cpu",
        **config: Any,
    ) -> None:
        problem, config = config_for(env, config)
        batch = VectorEnv(problem, num_envs, play="simultaneous", **config)
        if batch.entity_names:
            raise InputError("TorchRLEnv gives rows only. Leave out layout, or use vector_env.")
        super().__init__(device=device, batch_size=(batch.num_envs,))
        self.vector_env, self._gives_state, self._next_seed = batch, state, seed
        self.group_map = {GROUP: batch.possible_agents}
        teams, simulator = (batch.num_envs, len(batch.possible_agents)), batch._simulator

        def grouped(**specs: Any) -> Composite:
            return Composite({GROUP: Composite(specs, shape=teams)}, shape=self.batch_size)

        seen = grouped(
            observation=Bounded(0.0, 1.0, (*teams, *simulator.observation_shape)),
            action_mask=Binary(shape=(*teams, simulator.action_count), dtype=torch.bool),
        )
        if state:
            seen["state"] = Bounded(0.0, 1.0, (batch.num_envs, *batch.state_space.shape))
        flag = Binary(shape=(batch.num_envs, 1), dtype=torch.bool)
        self.observation_spec = seen
        self.action_spec = grouped(action=Categorical(simulator.action_count, teams))
        self.reward_spec = grouped(reward=Unbounded((*teams, 1)))
        ends = {name: flag.clone() for name in ("done", "terminated", "truncated")}
        self.done_spec = Composite(ends, shape=self.batch_size)

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: TensorDictBase | None, **_: Any) -> TensorDictBase:
        which = None if tensordict is None else tensordict.get("_reset", None)
        options = None if which is None else {"reset_mask": which.cpu().numpy().ravel()}
        seen = self.vector_env.reset(seed=self._next_seed, options=options)[0]
        self._next_seed, running = None, np.zeros(self.vector_env.num_envs, np.bool_)
        return self._packed(seen, running, running)

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = tensordict[GROUP, "action"].cpu().numpy()
        which = tensordict.get("_step", None)
        if which is None or which.all():
            seen, rewards, terminated, truncated, _ = self.vector_env.step(actions)
        else:
            seen, rewards, terminated, truncated = self._step_some(
                actions, which.cpu().numpy().ravel()
            )
        return self._packed(
            seen, terminated, truncated, reward=rewards[..., None].astype(np.float32)
        )

    def _step_some(self, actions: Ints, which: Flags) -> tuple[Observation, Floats, Flags, Flags]:
        """The other environments stand still, as TorchRL asks of those that have finished."""
        batch, simulator = self.vector_env, self.vector_env._simulator
        joint = action_array(actions, batch._batch_shape, simulator.action_count)
        gains, seen = simulator.blank_gains(), simulator.blank_observations(joint.shape[1])
        simulator.advance(np.ascontiguousarray(which), joint, gains, seen)
        terminated, truncated = (simulator.progress[flag] for flag in ("terminated", "truncated"))
        return (
            batch._as_dict(*seen),
            np.array([batch._rewards(own) for own in gains]),
            terminated,
            truncated,
        )

    def _packed(
        self, seen: Observation, terminated: Flags, truncated: Flags, **more: Any
    ) -> TensorDictBase:
        ends = {"done": terminated | truncated, "terminated": terminated, "truncated": truncated}
        parts: dict[str, Any] = {name: flags[:, None].copy() for name, flags in ends.items()}
        if self._gives_state:
            parts["state"] = self.vector_env.state()
        parts[GROUP] = _group(seen, self.device, 2, **more)
        return TensorDict(parts, self.batch_size, self.device)

    def predictor(self, policy: Any) -> "_Predictor":
        """A policy that was trained here, as a model for `evaluate` and `benchmark`.

        Each agent acts on its own observation alone, in a team of any size. So all must share the
        policy's weights, and it may keep no memory.
        """
        return _Predictor(policy, self)


def _group(seen: Observation, device: Any, axes: int, **more: Any) -> TensorDict:
    parts = {"observation": seen["observation"], "action_mask": seen["action_mask"] != 0, **more}
    return TensorDict(parts, seen["action_mask"].shape[:axes], device)


class _Predictor:
    def __init__(self, policy: Any, env: TorchRLEnv) -> None:
        if others := [key for key in policy.in_keys if key not in [(GROUP, k) for k in _READ]]:
            raise InputError(
                f"The policy reads {others[0]!r}, which is no part of an agent's observation. "
                "Give it a predict of your own."
            )
        batch = env.vector_env
        self._policy, self._device, self._agents = policy, env.device, len(batch.possible_agents)
        self.action_space = batch._action_space(batch._simulator.action_count, play="simultaneous")

    def predict(
        self,
        observation: Observation,
        state: None = None,
        episode_start: Flags | None = None,
        deterministic: bool = True,
    ) -> tuple[Ints, None]:
        """TorchRL's networks take whole teams, so each agent fills a team with copies of itself."""
        alone = _group({name: np.array(observation[name]) for name in _READ}, self._device, 1)
        teams = TensorDict(
            {GROUP: alone[:, None].expand(len(alone), self._agents).clone()}, len(alone)
        )
        way = ExplorationType.DETERMINISTIC if deterministic else ExplorationType.RANDOM
        with torch.no_grad(), set_exploration_type(way):
            answer = self._policy(teams)[GROUP]
        for scores in (answer[key] for key in ("logits", "action_value") if key in answer):
            if not torch.allclose(scores, scores[:, :1], atol=1e-4):
                raise InputError(
                    "The policy's agents do not share their weights. Play it as a team function."
                )
        return answer["action"][:, 0].cpu().numpy(), None
