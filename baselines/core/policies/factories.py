"""Makes the decider of each kind of policy.

Each public function is a `MakeDecider`, once its first arguments are given.
"""

import copy
from typing import Any

from reliefzoo.baselines.core.policies.deciders import (
    Decider,
    FunctionDecider,
    RandomDecider,
    RuleDecider,
)
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.user_code import accepted


def random_decider(agents: list[str], shared: bool) -> Decider:
    return RandomDecider()


def rule_decider(
    kind: type[RuleDecider], rule: Any, settings: Any, ours: bool, agents: list[str], shared: bool
) -> Decider:
    return kind(rule, settings, ours)


def function_decider(function: Any, agents: list[str], shared: bool) -> Decider:
    return FunctionDecider(_own_copy(function) if shared else function, agents)


def model_decider(
    kind: Any, model: Any, deterministic: bool, preprocess: Any, agents: list[str], shared: bool
) -> Decider:
    remembers = preprocess is not None and accepted(preprocess, "episode_start")
    decider: Decider = kind(
        model, deterministic, _own_copy(preprocess) if shared and remembers else preprocess
    )
    return decider


def _own_copy(function: Any) -> Any:
    """For one environment of a batch, since it may remember."""
    twin = copy.deepcopy(function)
    if twin is function and (hasattr(function, "reset") or accepted(function, "episode_start")):
        raise InputError(
            f"{function.__name__} has a memory, which environments of a batch cannot share. Make "
            "it an object with __call__, so that each can have a copy."
        )
    return twin
