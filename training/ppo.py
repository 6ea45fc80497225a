"""The default learner: Stable-Baselines3's PPO, with one policy for all agents."""

import math
import warnings
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.base import Observation
from reliefzoo.training.network import Reading
from reliefzoo.training.policies import ActorCritic, MaskableRowPolicy
from reliefzoo.training.settings import TrainingSettings
from reliefzoo.training.training_env import TrainingEnv

_MAX_ROLLOUT_BYTES = 4 * 2**30


class StableBaselinesPPO:
    """A `Learner`. Plain PPO is the library's `MaskablePPO` with its masking turned off."""

    def __init__(self, env: TrainingEnv, settings: TrainingSettings, seed: int) -> None:
        steps, numbers = env.slots * settings.rollout, math.prod(env.shape)
        if steps * numbers * 4 > _MAX_ROLLOUT_BYTES:
            raise InputError(
                f"A rollout of {steps:,} steps with {numbers:,} numbers each passes the limit of "
                f"{_MAX_ROLLOUT_BYTES // 2**30} GB. Lower envs or rollout, or set shortlist_by."
            )
        self._uses_masks, self._rate = settings.algorithm == "maskable-ppo", settings.learning_rate
        # Equal batches: a last one of a few steps would make a noisy update.
        batches = max(round(steps / settings.batch_size), 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self._model = MaskablePPO(
                MaskableRowPolicy,
                _Slots(env, settings.critic == "team", self._read),
                learning_rate=lambda _: self._rate,
                n_steps=settings.rollout,
                batch_size=math.ceil(steps / batches),
                n_epochs=settings.epochs,
                gamma=settings.gamma,
                gae_lambda=settings.gae_lambda,
                clip_range=settings.clip_range,
                rollout_buffer_class=_Buffer,
                rollout_buffer_kwargs={"check": env.check},
                policy_kwargs={"hidden": settings.hidden},
                seed=seed,
                device=torch.device(settings.device),
            )
        self.policy: torch.nn.Module = self._model.policy
        self.optimiser = self._model.policy.optimizer
        self.actor: ActorCritic = self._model.policy.get_submodule("mlp_extractor")  # type: ignore[assignment]

    def _read(self, observations: Observation) -> Reading:
        device = self._model.device
        return self.actor.read_all(
            {name: torch.as_tensor(part, device=device) for name, part in observations.items()}
        )

    def prepare_critic(self, rng: np.random.Generator) -> None:
        """It reads the actor's features, which are standardised already."""

    def learn(self, rate: float, entropy: float) -> tuple[int, dict[str, float]]:
        model, first, self._rate = self._model, self._model.num_timesteps, rate
        model.ent_coef = entropy
        model.set_logger(logger := Logger(None, []))
        try:
            model.learn(1, reset_num_timesteps=False, use_masking=self._uses_masks)
        except TimeoutError:
            if not model.rollout_buffer.full:
                raise
        return model.num_timesteps - first, logger.name_to_value


class _Buffer(MaskableDictRolloutBuffer):
    """Keeps readings, always in the same memory. It looks at the time after each minibatch."""

    def __init__(
        self, steps: int, _: spaces.Dict, *args: Any, check: Callable[[], None], **kwargs: Any
    ) -> None:
        super().__init__(steps, spaces.Dict(), *args, **kwargs)
        self._check = check
        self._readings: Reading = {}

    def add(self, reading: Reading, *args: Any, **kwargs: Any) -> None:  # type: ignore[override]
        for name, part in reading.items():
            if name not in self._readings:
                self._readings[name] = part.new_empty(self.buffer_size, *part.shape)
            self._readings[name][self.pos] = part
        super().add({}, *args, **kwargs)

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        for batch in super().get(batch_size):
            yield batch
            self._check()

    def _get_samples(self, batch_inds: Ints, env: object = None) -> Any:
        chosen = self.to_torch(batch_inds)
        readings = {
            name: part.flatten(0, 1).index_select(0, chosen)
            for name, part in self._readings.items()
        }
        return super()._get_samples(batch_inds)._replace(observations=readings)

    @staticmethod
    def swap_and_flatten(arr: NDArray[Any]) -> NDArray[Any]:
        """Minibatches are drawn at random, so the steps need not be sorted by environment."""
        return arr.reshape(-1, *arr.shape[2:])

    def to_torch(self, array: NDArray[Any], copy: bool = True) -> torch.Tensor:
        """Drawing a minibatch has copied it already."""
        return torch.as_tensor(array, device=self.device)


class _Slots(VecEnv):
    """Shows each slot as an environment. It answers only what `MaskablePPO` asks.

    It hands on what `read` makes of each observation, so that no update repeats that work.
    """

    def __init__(
        self, env: TrainingEnv, informs_critic: bool, read: Callable[[Observation], Reading]
    ) -> None:
        self._env, self._informs_critic, self._read = env, informs_critic, read
        parts: dict[str, spaces.Space[Any]] = {
            "observation": spaces.Box(-np.inf, np.inf, env.shape),
            "action_mask": spaces.Box(0, 1, (env.actions,), np.int8),
        }
        if informs_critic:
            summaries = 3 if len(env.shape) == 2 else 1
            parts["team"] = spaces.Box(-np.inf, np.inf, (summaries, env.shape[-1]))
        super().__init__(env.slots, spaces.Dict(parts), spaces.Discrete(env.actions))

    def reset(self) -> Any:
        self._env.reset()
        return self._observe()

    def step_async(self, actions: Ints) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Floats, Flags, list[dict[str, Any]]]:
        rewards, dones = self._env.step(self._actions)
        # The library needs the infos only when an episode ends, but searches all that it gets.
        return self._observe(), rewards, dones, [{}] * self.num_envs if dones.any() else []

    def _observe(self) -> Reading:
        rows, self._masks = self._env.observe()
        team = {"team": self._env.team_summaries(rows)} if self._informs_critic else {}
        return self._read({"observation": rows, "action_mask": self._masks, **team})

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        assert method_name == "action_masks"
        return [self._masks]  # in one piece, since the library stacks and then reshapes them

    def get_attr(self, attr_name: str, indices: object = None) -> list[Any]:
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: object, indices: object = None) -> None:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: object = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        pass
