"""Finds problems by their `name_v0` modules, and registers them with Gymnasium and PettingZoo."""

from __future__ import annotations

import pkgutil
import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import pettingzoo

from reliefzoo.envs.core.errors import unknown

if TYPE_CHECKING:  # it imports Numba, which registering does not need
    from reliefzoo.envs.core.problem import Problem, Scenario


@cache
def environment_ids() -> tuple[str, ...]:
    """Every environment, such as "dispatch_v0"."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent.parent)])
    return tuple(sorted(m.name for m in modules if re.fullmatch(r"[a-z]+_v\d+", m.name)))


def find_problem(env: str) -> Problem:
    """The problem named "dispatch_v0" or "reliefzoo/dispatch-v0". Plain "dispatch" is version 0."""
    name = str(env).removeprefix("reliefzoo/").replace("-v", "_v")
    for candidate in (name, f"{name}_v0"):
        if candidate in environment_ids():
            problem: Problem = import_module(f"reliefzoo.envs.{candidate}").PROBLEM
            return problem
    raise unknown("environment", env, (known.removesuffix("_v0") for known in environment_ids()))


def make_scenario(env: str, config: Mapping[str, Any]) -> Scenario:
    """The scenario for an environment's name, with `preset`, `instance` and settings."""
    settings = dict(config)
    preset, instance = settings.pop("preset", None), settings.pop("instance", None)
    return find_problem(env).configure(settings, preset, instance)


def register_all() -> None:
    for env_id in environment_ids():
        name, module = f"reliefzoo/{env_id.replace('_v', '-v')}", f"reliefzoo.envs.{env_id}"
        gymnasium.register(name, f"{module}:gym_env", vector_entry_point=f"{module}:vector_env")
        pettingzoo.register("aec", name, f"{module}:env")
        pettingzoo.register("parallel", name, f"{module}:parallel_env")
