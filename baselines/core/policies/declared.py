"""What users may say of a policy, before there is a scenario: `as_policy` and `team`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.interfaces.base import PLAYS
from reliefzoo.envs.core.user_code import with_keywords

LAYOUTS = ("rows", "entities")


@dataclass(frozen=True, eq=False)
class Declared:
    """None leaves a choice to what the model itself records."""

    model: Any
    play: str | None = None
    deterministic: bool | None = None
    preprocess: Callable[..., Any] | None = None
    observation: str | None = None
    layout: str | None = None
    restore: Callable[..., Any] | None = None
    """For a run of a user's torch class: see `reliefzoo.training.team_module.restored`."""

    def __post_init__(self) -> None:
        if self.play not in (None, *PLAYS):
            raise unknown("play", self.play, PLAYS)
        if self.layout not in (None, *LAYOUTS):
            raise unknown("layout", self.layout, LAYOUTS)
        if not isinstance(self.deterministic, bool | None):
            raise InputError(f"deterministic must be True or False, not {self.deterministic!r}.")
        if not (self.preprocess is None or callable(self.preprocess)):
            kind = type(self.preprocess).__name__
            raise InputError(f"preprocess must be a callable, not {kind}.")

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


@dataclass(frozen=True, eq=False)
class MixedTeam:
    policies: Mapping[str, object]

    @property
    def __name__(self) -> str:
        return " + ".join(dict.fromkeys(map(name_of, self.policies.values())))


def as_policy(
    model: object,
    *,
    play: str | None = None,
    deterministic: bool | None = None,
    preprocess: Callable[..., Any] | None = None,
    observation: str | None = None,
    layout: str | None = None,
) -> Declared:
    """Say how a policy is to be played. The result goes wherever a policy does.

    `model` is a model with `predict`, a run's folder or weights, or "pretrained". `play` is "turns"
    or "simultaneous". `deterministic=False` samples its actions. `preprocess` maps a batch of
    observations to the model's input, and gets `episode_start` if it accepts it. `observation` and
    `layout` are those that it plays in, and may be given for any online policy.
    """
    declared = Declared(model, play, deterministic, preprocess, observation, layout)
    return declared.over(model).of(model.model) if isinstance(model, Declared) else declared


def team(policies: Mapping[str, object]) -> MixedTeam:
    """Give agents different policies, as in `team({"station_0": mine, "station_*": "scout"})`.

    An agent takes the policy of the first pattern that matches its name. All agents act at once.
    The team is decentralised only if each of its policies is.
    """
    patterns = list(policies) if isinstance(policies, Mapping) else []
    if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError('team takes a dict from patterns to policies, such as {"*": "random"}.')
    return MixedTeam(dict(policies))


def name_of(policy: object) -> str:
    """Its text, or a function's or a class's name."""
    if isinstance(policy, partial):
        return with_keywords(name_of(policy.func), policy.keywords)
    is_text = isinstance(policy, str | os.PathLike)
    return str(policy) if is_text else getattr(policy, "__name__", type(policy).__name__)


def name_policies(policies: object) -> dict[str, object]:
    """From a policy, a list of policies, or a dict that names them."""
    if isinstance(policies, Mapping):
        named = {str(name): policy for name, policy in policies.items()}
    else:
        named = {}
        for policy in policies if isinstance(policies, list | tuple) else [policies]:
            name = name_of(policy)
            if named.setdefault(name, policy) != policy:
                raise InputError(f"Two policies are called {name!r}. Give a dict that names them.")
    if not named:
        raise InputError("There are no policies. Give one, or None for every online baseline.")
    return named
