"""What a Stable-Baselines3 model tells of its training. Read by attribute, with no torch."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import ObservationWrapper, spaces

from reliefzoo.envs.core.arrays import Floats, Ints, leaves, mapped
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.base import MARK

_HARMLESS_WRAPPERS = ("VecNormalize", "VecMonitor", "VecCheckNan", "VecVideoRecorder")


def is_algorithm(model: Any) -> bool:
    return hasattr(model, "get_vec_normalize_env")


def mark_of(model: Any) -> Mapping[str, str]:
    """What the environment that it was trained in left on its action space."""
    holders = (model.env, model) if is_algorithm(model) else (model,)
    marks = (getattr(getattr(holder, "action_space", None), MARK, {}) for holder in holders)
    return next(filter(None, marks), {})


def unapplied_wrappers(model: Any) -> Iterator[str]:
    """Those around its training environment that may have changed observations."""
    env = model.env if is_algorithm(model) else None
    while (inner := vars(env).get("venv") if env else None) is not None:
        if type(env).__name__ not in _HARMLESS_WRAPPERS:
            yield type(env).__name__
        env = inner
    env = vars(env).get("envs", [None])[0] if env else None
    while env is not None:
        if isinstance(env, ObservationWrapper):
            yield type(env).__name__
        env = vars(env).get("env")


def for_playing(model: Any) -> Any:
    """The same model without its environment, logs and buffers, which no worker could be sent."""
    if not is_algorithm(model):
        return model
    light = copy.copy(model)
    light.action_space = copy.copy(model.action_space)
    setattr(light.action_space, MARK, mark_of(model))  # which may be on its environment alone
    light.env = light._logger = light.rollout_buffer = light.replay_buffer = None
    return light


def chances_of(model: Any) -> Callable[[Ints], Floats] | None:
    """From the best actions, just after `predict`, to the distributions that it would sample."""
    if is_algorithm(model) and hasattr(model, "exploration_rate"):
        rate, count = model.exploration_rate, int(model.action_space.n)
        return lambda best: rate / count + (1 - rate) * (best[:, None] == np.arange(count))
    policy = model.policy if is_algorithm(model) else model
    if hasattr(policy, "action_dist"):
        return lambda _: policy.action_dist.distribution.probs.detach().cpu().numpy()
    return None


class Fitting:
    """Gives a model its input as it was in training, or says what is missing."""

    def __init__(self, model: Any, preprocessed: bool) -> None:
        self._preprocessed = preprocessed
        self._space = getattr(model, "observation_space", None)
        self._any_size = getattr(getattr(model, "policy", model), "plays_any_size", False)
        statistics = model.get_vec_normalize_env() if is_algorithm(model) else None
        self._statistics = statistics if statistics is not None and statistics.norm_obs else None
        self._was_normalised = self._statistics is not None or _saved_normalised(model)
        self._normalises: bool | None = None

    def __call__(self, seen: Any) -> Any:
        if isinstance(self._space, spaces.Box) and isinstance(seen, Mapping):
            seen = seen.get("observation", seen)
        if self._normalises is None:
            self._check_shape(seen)
            # Our observations are never negative, and among normalised ones some always are.
            self._normalises = self._was_normalised and not _has_negatives(seen)
        if not self._normalises:
            return seen
        if self._statistics is None or not _fits(seen, self._statistics.observation_space):
            raise InputError(
                "The model was trained under VecNormalize, and its input lacks those statistics, "
                "which a .zip does not hold. Give them: as_policy(model, preprocess="
                "VecNormalize.load(path, venv).normalize_obs). On the command line, name that "
                "object as module:attribute."
            )
        return self._statistics.normalize_obs(seen)

    def _check_shape(self, seen: Any) -> None:
        if not isinstance(self._space, spaces.Box | spaces.Dict):
            return
        if not _fits(seen, self._space, self._any_size):
            source = "preprocess gives" if self._preprocessed else "it is given"
            found = mapped(lambda part: np.shape(part)[1:], seen)
            raise InputError(
                f"The model was trained on observations of shape {_shown(_shapes(self._space))}, "
                f"but {source} {_shown(found)}. If they were flattened or stacked, do the same in "
                "as_policy(model, preprocess=...). Or else use the settings that it was trained on."
            )


def _shapes(space: Any) -> Any:
    return mapped(lambda part: part.shape, space)


def _shown(shapes: Any) -> str:
    is_ours = isinstance(shapes, Mapping) and "observation" in shapes
    return str(shapes["observation"] if is_ours else shapes)


def _fits(seen: Any, space: Any, any_size: bool = False) -> bool:
    if isinstance(space, spaces.Dict):
        return isinstance(seen, Mapping) and all(
            name in seen and _fits(seen[name], part, any_size) for name, part in space.items()
        )
    if isinstance(seen, Mapping):
        return False
    first = 1 if any_size else 0  # of the axes that must agree, after the batch's
    return bool(np.shape(seen)[1 + first :] == space.shape[first:])


def _has_negatives(seen: Any) -> bool:
    return any((np.asarray(part) < 0).any() for part in leaves(seen))


def _saved_normalised(model: Any) -> bool:
    """A saved model keeps its last observations, from before and after normalising."""
    before, after = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    return (
        before is not None
        and after is not None
        and _has_negatives(after)
        and not _has_negatives(before)
    )
