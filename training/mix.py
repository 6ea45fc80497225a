"""Training environments of several scenarios side by side, as one VecEnv."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnvWrapper

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints
from reliefzoo.envs.core.interfaces.base import Observation
from reliefzoo.training.training_env import TrainingEnv

_PROBE_STEPS = 200


class Mix(VecEnvWrapper):
    """Pads the parts that have fewer rows with masked ones, and scales each part's rewards."""

    def __init__(self, parts: list[TrainingEnv], check: Callable[[], None]) -> None:
        """`check` is called before each step, and may raise to end it."""
        super().__init__(max(parts, key=_count_actions))
        self._parts, self._check = parts, check
        self._slots = [part.num_envs for part in parts]
        self._starts = np.cumsum([0, *self._slots[:-1]])
        self._limits = np.repeat([_count_actions(part) for part in parts], self._slots)
        self.num_envs = sum(self._slots)
        self.scale_rewards(1.0)

    def scale_rewards(self, factors: float | list[float]) -> None:
        """By one factor, or by one per part."""
        each = np.broadcast_to(factors, len(self._parts))
        self._factors = each.repeat(self._slots).astype(np.float32)

    def probe(self, rng: np.random.Generator) -> tuple[Float32s, Float32s, Floats]:
        """Under random play: features' means and deviations, and each part's rewards' size."""
        observation, legal_rows, rewards = self.reset(), [], []
        for _ in range(_PROBE_STEPS):
            masks = observation["action_mask"]
            slots, actions = np.nonzero(masks)
            drawn = rng.integers(len(slots), size=256)
            seen = observation["observation"]
            legal_rows.append(seen[(slots[drawn], actions[drawn])[: seen.ndim - 1]])
            self.step_async(np.argmax(masks * (1 + rng.random(masks.shape)), axis=1))
            observation, reward, _, _ = self.step_wait()
            rewards.append(reward)
        rows, squares = np.concatenate(legal_rows), np.square(rewards, dtype=np.float64)
        sizes = np.sqrt(np.add.reduceat(squares.mean(axis=0), self._starts) / self._slots)
        return rows.mean(axis=0), rows.std(axis=0), sizes

    def seed(self, seed: int | None = None) -> list[int | None]:
        seeds = (None if seed is None else seed + start for start in self._starts.tolist())
        return list(chain.from_iterable(map(TrainingEnv.seed, self._parts, seeds)))

    def reset(self) -> Observation:
        return self._joined([part.reset() for part in self._parts])

    def step_async(self, actions: Ints) -> None:
        known = np.where(actions < self._limits, actions, 0)  # plain PPO may choose padding
        for part, own in zip(self._parts, np.split(known, self._starts[1:]), strict=True):
            part.step_async(own)

    def step_wait(self) -> tuple[Observation, Float32s, Flags, list[dict[str, Any]]]:
        self._check()
        seen, rewards, dones, infos = zip(*(part.step_wait() for part in self._parts), strict=True)
        scaled = np.concatenate(rewards) * self._factors
        return self._joined(list(seen)), scaled, np.concatenate(dones), list(chain(*infos))

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        """Only `action_masks`, which is all that the learner asks for."""
        if method_name != "action_masks":
            raise NotImplementedError(method_name)
        return list(self._masks != 0)

    def _joined(self, seen: list[Observation]) -> Observation:
        joined = {name: stack_padded([own[name] for own in seen]) for name in seen[0]}
        self._masks = joined["action_mask"]
        return joined


def stack_padded(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """One after another. Those that are shorter along the second axis are filled up with zeros."""
    if len(arrays) == 1:
        return arrays[0]
    shapes = {array.shape[1:] for array in arrays}
    if len(shapes) == 1:
        return np.concatenate(arrays)
    whole, start = np.zeros((sum(map(len, arrays)), *max(shapes)), arrays[0].dtype), 0
    for array in arrays:
        whole[start : start + len(array), : array.shape[1]] = array
        start += len(array)
    return whole


def _count_actions(part: TrainingEnv) -> int:
    assert isinstance(part.action_space, spaces.Discrete)
    return int(part.action_space.n)
