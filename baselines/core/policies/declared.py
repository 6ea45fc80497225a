"""`as_policy`: a policy, with what only its owner can know of it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.interfaces.base import PLAYS
from reliefzoo.envs.core.user_code import with_keywords


@dataclass(frozen=True, eq=False)
class Declared:
    """None leaves a choice to what the model itself records."""

    model: Any
    play: str | None = None
    deterministic: bool | None = None
    preprocess: Callable[..., Any] | None = None
    observation: str | None = None

    def __post_init__(self) -> None:
        if self.play not in (None, *PLAYS):
            raise unknown("play", self.play, PLAYS)
        if not isinstance(self.deterministic, bool | None):
            raise InputError(f"deterministic must be True or False, not {self.deterministic!r}.")
        if not (self.preprocess is None or callable(self.preprocess)):
            raise InputError(
                f"preprocess must be a callable, not {type(self.preprocess).__name__}."
            )

    @property
    def __name__(self) -> str:
        return name_of(self.model)

    @property
    def adjusts_a_model(self) -> bool:
        return any(said is not None for said in (self.play, self.deterministic, self.preprocess))

    def of(self, model: object) -> "Declared":
        return replace(self, model=model)

    def over(self, other: "Declared") -> "Declared":
        """With `other`'s choices where this one makes none."""
        names = [each.name for each in fields(self)[1:] if getattr(self, each.name) is None]
        return replace(self, **{name: getattr(other, name) for name in names})


def declare(policy: object) -> Declared:
    return policy if isinstance(policy, Declared) else Declared(policy)


def name_of(policy: object) -> str:
    """Its text, or a function's or a class's name."""
    if isinstance(policy, partial):
        return with_keywords(name_of(policy.func), policy.keywords)
    is_text = isinstance(policy, str | os.PathLike)
    return str(policy) if is_text else getattr(policy, "__name__", type(policy).__name__)


def as_policy(
    model: object,
    *,
    play: str | None = None,
    deterministic: bool | None = None,
    preprocess: Callable[..., Any] | None = None,
    observation: str | None = None,
) -> Declared:
    """Say how a policy is to be played. The result goes wherever a policy does.

    `model` is a model with `predict`, a run's folder or weights, or "pretrained". `play` is "turns"
    or "simultaneous". `deterministic=False` samples its actions. `preprocess` maps a batch of
    observations to the model's input, and gets `episode_start` if it accepts it. `observation` is
    the mode that it plays in, and may be given for any online policy.
    """
    declared = Declared(model, play, deterministic, preprocess, observation)
    return declared.over(model).of(model.model) if isinstance(model, Declared) else declared
