"""Turns whatever a user calls a policy into an spec: something that can play, anywhere."""

import copy
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.baselines.core.builtin import (
    PRETRAINED,
    baselines_of,
    has_own_network,
    playable_names,
    pretrained_path,
)
from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies import sb3
from reliefzoo.baselines.core.policies.deciders import (
    Decider,
    FunctionDecider,
    LocalRuleDecider,
    RandomDecider,
    RuleDecider,
)
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.predictors import NetworkDecider, PredictorDecider, accepted
from reliefzoo.baselines.core.solvers.solutions import Solution
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.observers import FEATURES, LOCAL

BEST_WEIGHTS = "best.npz"
CENTRAL, DECENTRALISED, OFFLINE = "central", "decentralised", "offline"
PLAY_UNKNOWN = "does not record how it was trained"

MakeDecider = Callable[[list[str], bool], Decider]
"""(agents, whether other deciders of the same policy run beside it)"""


@dataclass(frozen=True)
class PolicySpec:
    """A policy that can be sent to another process, with either `make_decider` or `solver`."""

    make_decider: MakeDecider | None = None
    solver: Callable[[Any, Any, np.random.Generator], Solution] | None = None
    play: str = "simultaneous"
    control: str = CENTRAL
    observation: str | None = None
    """The mode that it plays in, if that is not the scenario's."""
    takes_turns: bool = False
    batches: bool = False
    """Whether one decider can take many environments."""
    is_model: bool = False
    """Whether `play`, `deterministic` and `preprocess` apply to it."""
    is_ours: bool = False
    """If so, a failure is a fault of ours, and its views need not be copies."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """More for the results, such as `notes` for the reader."""


def resolve(
    policy: object, scenario: Scenario, play: str | None = None, sample: bool = False
) -> PolicySpec:
    """Take a name, a path, "module:attribute", a rule, a model, a function, or `as_policy`'s.

    `play` and `sample` are for a model of which `as_policy` has not said otherwise.
    """
    declared = policy if isinstance(policy, Declared) else Declared(policy)
    spec = _resolve(declared.over(Declared(None, play, False if sample else None)), scenario)
    if declared.adjusts_a_model and not spec.is_model:
        raise InputError(
            f"play, deterministic and preprocess are for networks and models with predict, which "
            f"{declared.__name__} is not. Leave them out."
        )
    return spec


def default_policies(scenario: Scenario) -> list[str]:
    """Every online baseline that can play with the scenario's mode and actions."""
    return [n for n in playable_names(scenario) if n != PRETRAINED or _pretrained_fits(scenario)]


def usual_play(mode: str) -> str:
    return "turns" if mode == FEATURES else "simultaneous"


def _pretrained_fits(scenario: Scenario) -> bool:
    try:
        resolve(PRETRAINED, scenario)
    except InputError:
        return False
    return True


def _resolve(declared: Declared, scenario: Scenario) -> PolicySpec:
    spec = _from_anything(declared, scenario.observing(declared.observation))
    mode = spec.observation or declared.observation
    is_own = spec.solver is None and mode != scenario.settings.observation
    return replace(spec, observation=mode if is_own else None)


def _mode_for(trained: str | None, declared: Declared, scenario: Scenario) -> str:
    """A model plays in the mode that it was trained in, unless another was asked for."""
    asked: str = scenario.settings.observation
    if trained in (None, asked):
        return asked
    if declared.observation or "observation" in scenario.settings.model_fields_set:
        raise InputError(
            f"{declared.__name__} was trained with observation={trained!r}, and cannot play with "
            f"{asked!r}. Leave that setting out, or train with it."
        )
    return trained or asked


def _from_anything(declared: Declared, scenario: Scenario) -> PolicySpec:
    policy = declared.model
    if isinstance(policy, os.PathLike):
        return _from_weights(Path(policy), declared, scenario)
    if not isinstance(policy, str):
        return _from_object(declared, scenario, "A policy")
    builtin = baselines_of(scenario.problem)
    if policy in builtin:
        return _from_builtin(policy, declared, scenario)
    is_path = os.path.exists(policy) or os.sep in policy or policy.endswith((".npz", ".zip"))  # noqa: PTH110
    if policy and is_path:
        return _from_weights(Path(policy), declared, scenario)
    if re.fullmatch(r"[\w.]+:[\w.]+", policy):
        # Imported now, so that it fails here, and again in each worker, since it may not pickle.
        again = partial(_imported_decider, declared, scenario, Path.cwd())
        return replace(_from_import(declared, scenario, Path.cwd()), make_decider=again)
    raise InputError(
        f"{unknown(f'{scenario.problem.name} policy', policy, builtin)} "
        "Or give a run's folder, or module:attribute."
    )


def _from_builtin(name: str, declared: Declared, scenario: Scenario) -> PolicySpec:
    baseline = baselines_of(scenario.problem)[name]
    if name == PRETRAINED:
        path = pretrained_path(scenario)
        details = {"network": path.name, "trained_for_this": has_own_network(scenario)}
        spec = _from_weights(path, declared, scenario)
        return replace(spec, details={**spec.details, **details})
    if scenario.settings.observation == LOCAL:
        if baseline.needs:
            raise InputError(
                f"{name} needs {baseline.needs}, so it cannot play with observation='local'. "
                "Leave it out."
            )
        baseline = baseline.local or baseline
    if baseline.solver is not None:
        return PolicySpec(solver=baseline.solver, play=OFFLINE, control=OFFLINE, is_ours=True)
    if baseline.rule is None:
        return PolicySpec(_random_decider, control=DECENTRALISED, batches=True, is_ours=True)
    return _from_rule(baseline.rule, scenario, ours=True)


def _from_rule(rule: Callable[..., Rule], scenario: Scenario, ours: bool) -> PolicySpec:
    control = DECENTRALISED if scenario.settings.observation == LOCAL else CENTRAL
    return PolicySpec(
        partial(_rule_decider, rule, scenario.settings, ours), control=control, is_ours=ours
    )


def _from_weights(path: Path, declared: Declared, scenario: Scenario) -> PolicySpec:
    if path.suffix == ".zip" and not path.is_dir():
        raise InputError(
            f"{path} is a Stable-Baselines3 model, and opening one unpickles it. If you trust it, "
            f"give reliefzoo.training.load_model({str(path)!r})."
        )
    if path.is_dir() and not (path / BEST_WEIGHTS).exists():
        raise InputError(f"{path} has no {BEST_WEIGHTS}. Give a folder that `train` wrote.")
    network = Network.load(path / BEST_WEIGHTS if path.is_dir() else path)
    network.check_fits(scenario, PRETRAINED if declared.model == PRETRAINED else str(path))
    return _from_network(network, declared, scenario)


def _from_network(network: Network, declared: Declared, scenario: Scenario) -> PolicySpec:
    asked = declared.deterministic
    deterministic = not network.info.sampled if asked is None else asked
    make = partial(_model_decider, NetworkDecider, network, deterministic, declared.preprocess)
    mode = _mode_for(network.info.observation, declared, scenario)
    spec = _model_spec(make, declared.play or network.info.play, mode, deterministic, [])
    return replace(spec, is_ours=declared.preprocess is None)


def _from_predictor(declared: Declared, scenario: Scenario) -> PolicySpec:
    model, deterministic = declared.model, declared.deterministic is not False
    mark, notes = sb3.mark_of(model), []
    if mark.get("env", scenario.problem.id) != scenario.problem.id:
        raise InputError(
            f"The model was trained on {mark['env']}, and cannot play {scenario.problem.id}."
        )
    trained = None if declared.preprocess and declared.observation else mark.get("observation")
    mode = _mode_for(trained, declared, scenario)
    play = declared.play or mark.get("play") or usual_play(mode)
    if not (declared.play or "play" in mark):
        notes.append(
            f"{PLAY_UNKNOWN}, so it plays {'in turns' if play == 'turns' else 'simultaneously'}. "
            "To choose, give --play, or as_policy(model, play=...)."
        )
    if declared.preprocess is None and (wrappers := ", ".join(sb3.unapplied_wrappers(model))):
        notes.append(
            f"was trained behind {wrappers}, and plays without. If that changed its observations, "
            "do the same in as_policy(model, preprocess=...)."
        )
    if not deterministic and not accepted(model.predict, "deterministic"):
        raise InputError("The model cannot be sampled: its predict does not take deterministic.")
    light = sb3.for_playing(model)
    make = partial(_model_decider, PredictorDecider, light, deterministic, declared.preprocess)
    spec = _model_spec(make, play, mode, deterministic, notes)
    # One that cannot be told where episodes start, or that samples by itself, plays one at a time.
    can_draw = deterministic or sb3.chances_of(model) is not None
    return replace(spec, batches=can_draw and bool(accepted(model.predict, "episode_start")))


def _model_spec(
    make: MakeDecider, play: str, mode: str, deterministic: bool, notes: list[str]
) -> PolicySpec:
    # A local agent learns nothing within a round, so turns would only make agents share a memory.
    takes_turns = play == "turns" and mode != LOCAL
    return PolicySpec(
        make,
        play=play,
        control=CENTRAL if takes_turns else DECENTRALISED,
        observation=mode,
        takes_turns=takes_turns,
        batches=True,
        is_model=True,
        details={"sampled": not deterministic, **({"notes": notes} if notes else {})},
    )


def _from_object(declared: Declared, scenario: Scenario, subject: str) -> PolicySpec:
    policy = declared.model
    if isinstance(policy, Network):
        return _from_network(policy, declared, scenario)
    if isinstance(policy, Rule):
        raise InputError(
            f"{subject} is an object of {type(policy).__name__}. Give the class: each episode "
            "makes a rule of its own."
        )
    if inspect.isclass(policy) and issubclass(policy, Rule):
        if inspect.isabstract(policy) or not _takes(policy, 3):
            raise InputError(
                f"The rule {policy.__name__} needs decide(self, view), and any __init__ must take "
                "(self, settings, first, rng)."
            )
        return _from_rule(policy, scenario, ours=False)
    if inspect.isclass(policy):
        if not _takes(policy, 0):
            raise InputError(
                f"The class {policy.__name__!r} needs arguments. Give an object of it, or give "
                "them defaults."
            )
        return _from_object(declared.of(policy()), scenario, subject)
    if getattr(policy, "is_bound", False) is True:
        raise InputError("This policy is bound to its own environment. Give its name instead.")
    if hasattr(policy, "predict"):
        return _from_predictor(declared, scenario)
    if not callable(policy):
        raise InputError(
            f"{subject} must be a callable from observations to actions, a model with predict, or "
            f"a subclass of Rule, not {type(policy).__name__}."
        )
    return PolicySpec(partial(_team_decider, policy))


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


def _from_import(declared: Declared, scenario: Scenario, folder: Path) -> PolicySpec:
    name = declared.model
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise InputError(
            f"Cannot load the policy {name!r}: {error}. Its module must be in the current folder, "
            "or installed."
        ) from None
    if isinstance(found, Declared):
        return _resolve(found.over(declared), scenario)
    return _from_object(declared.of(found), scenario, f"The policy {name!r}")


# Each of these is a `MakeDecider`, once its first arguments are given.


def _imported_decider(
    declared: Declared, scenario: Scenario, folder: Path, agents: list[str], shared: bool
) -> Decider:
    make = _from_import(declared, scenario, folder).make_decider
    assert make is not None
    return make(agents, shared)


def _random_decider(agents: list[str], shared: bool) -> Decider:
    return RandomDecider()


def _rule_decider(rule: Any, settings: Any, ours: bool, agents: list[str], shared: bool) -> Decider:
    return (LocalRuleDecider if settings.observation == LOCAL else RuleDecider)(
        rule, settings, ours
    )


def _team_decider(function: Any, agents: list[str], shared: bool) -> Decider:
    return FunctionDecider(_own_copy(function) if shared else function, agents)


def _model_decider(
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
