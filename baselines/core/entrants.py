"""Turns whatever a user calls a policy into something that can play."""

import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from reliefzoo.baselines.core.builtin import PRETRAINED, baselines_of, pretrained_path
from reliefzoo.baselines.core.network import Network
from reliefzoo.baselines.core.players import (
    CallablePolicy,
    ChooserPolicy,
    Policy,
    RandomPolicy,
    RulePolicy,
    episode_rng,
)
from reliefzoo.baselines.core.solutions import Solution
from reliefzoo.envs.core.arrays import Ints, Mask, Singles
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.faces.base import simulator_of
from reliefzoo.envs.core.problem import InstanceLike, Scenario, make_scenario
from reliefzoo.envs.core.simulator import Simulator

BEST_WEIGHTS = "best.npz"


class Entrant(NamedTuple):
    """A policy that can be sent to another process, with either `bind` or `solver`."""

    bind: Callable[[Simulator[Any]], Policy] | None = None
    solver: Callable[[Any, Any, np.random.Generator], Solution] | None = None


def resolve(policy: object, scenario: Scenario) -> Entrant:
    """Take a built-in name, a run's folder, weights, "module:attribute", a model or a callable."""
    if isinstance(policy, os.PathLike):
        return _from_weights(Path(policy), scenario)
    if not isinstance(policy, str):
        return Entrant(partial(_bind_object, _checked_object(policy, "A policy")))
    builtin = baselines_of(scenario.problem)
    if policy == PRETRAINED and policy in builtin:
        return _from_weights(pretrained_path(scenario), scenario)
    if policy in builtin:
        baseline = builtin[policy]
        if baseline.solver is not None:
            return Entrant(solver=baseline.solver)
        return Entrant(
            partial(RulePolicy, make_rule=baseline.rule) if baseline.rule else RandomPolicy
        )
    if policy and (os.path.exists(policy) or os.sep in policy or policy.endswith(".npz")):  # noqa: PTH110
        return _from_weights(Path(policy), scenario)
    if re.fullmatch(r"[\w.]+:[\w.]+", policy):
        _import(policy, Path.cwd())  # fail now, not in a worker
        return Entrant(partial(_bind_imported, policy, Path.cwd()))
    raise InputError(
        f"{unknown(f'{scenario.problem.name} policy', policy, builtin)} "
        "Or give a run's folder, or module:attribute."
    )


def make_policy(policy: object, env: Any) -> Policy:
    """Bind an online policy to a `parallel_env`, `env` or `gym_env`, for a loop of your own."""
    simulator = simulator_of(env)
    bind = resolve(policy, simulator.scenario).bind
    if bind is None:
        raise InputError(f"{policy!r} needs the whole instance. Call reliefzoo.baselines.solve.")
    if simulator.num_envs != 1:
        raise InputError("A policy drives one environment. Use parallel_env, env or gym_env.")
    return bind(simulator)


def solve(
    env: str, policy: str, instance: InstanceLike, *, seed: int = 0, **settings: Any
) -> Solution:
    """Run a built-in offline solver on an instance."""
    scenario = make_scenario(env, {"instance": instance, **settings})
    solver = resolve(policy, scenario).solver
    if solver is None:
        raise InputError(f"{policy!r} plays online. Call reliefzoo.evaluation.run.")
    simulator = scenario.simulator()
    simulator.seed(seed)
    simulator.reset()
    return solver(simulator.instance(), scenario.settings, episode_rng(simulator))


def bind_network(network: Network, simulator: Simulator[Any]) -> Policy:
    return ChooserPolicy(simulator, network.choose, takes_turns=network.card.play == "turns")


def _from_weights(path: Path, scenario: Scenario) -> Entrant:
    if path.is_dir() and not (path / BEST_WEIGHTS).exists():
        raise InputError(f"{path} has no {BEST_WEIGHTS}. Give a folder that `train` wrote.")
    network = Network.load(path / BEST_WEIGHTS if path.is_dir() else path)
    network.check_fits(scenario.problem, str(path))
    return Entrant(partial(bind_network, network))


def _import(name: str, folder: Path) -> Any:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise InputError(
            f"Cannot load the policy {name!r}: {error}. Its module must be in the current folder, "
            "or installed."
        ) from None
    if inspect.isclass(found):
        try:
            inspect.signature(found).bind()
        except (TypeError, ValueError):
            raise InputError(
                f"The class {name!r} needs arguments. Name an object of it, or give them defaults."
            ) from None
        found = found()
    return _checked_object(found, f"The policy {name!r}")


def _checked_object(policy: object, subject: str) -> Any:
    if isinstance(policy, Policy):
        raise InputError("This policy is bound to its own environment. Give its name instead.")
    if not (callable(policy) or hasattr(policy, "predict")):
        raise InputError(
            f"{subject} must be a callable from observations to actions, or a Stable-Baselines3 "
            f"model, not {type(policy).__name__}."
        )
    return policy


def _bind_imported(name: str, folder: Path, simulator: Simulator[Any]) -> Policy:
    return _bind_object(_import(name, folder), simulator)


def _bind_object(policy: Any, simulator: Simulator[Any]) -> Policy:
    if not hasattr(policy, "predict"):
        return CallablePolicy(simulator, policy)
    shape = (simulator.action_count, simulator.feature_count)
    space = getattr(policy, "observation_space", None)
    seen = space.get("observation") if isinstance(space, spaces.Dict) else space
    if seen is not None and seen.shape != shape:
        raise InputError(
            f"The model was trained on observations of shape {seen.shape}, but "
            f"{simulator.scenario.problem.id} with these settings gives {shape}. "
            "Use the environment and settings that it was trained on."
        )
    masked = "action_masks" in inspect.signature(policy.predict).parameters
    choose = partial(_predict, policy, masked, isinstance(space, spaces.Box))
    return ChooserPolicy(simulator, choose, takes_turns=True)


def _predict(model: Any, masked: bool, rows_only: bool, rows: Singles, masks: Mask) -> Ints:
    observation = rows if rows_only else {"observation": rows, "action_mask": masks}
    options = {"action_masks": masks != 0} if masked else {}
    actions: Ints = model.predict(observation, deterministic=True, **options)[0]
    return actions
