"""Turns whatever a user calls a policy into a `Player`."""

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.baselines.core.builtin import (
    PRETRAINED,
    baselines_of,
    playable_names,
    shipped_network,
)
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.networks.runs import BEST_WEIGHTS, finished_by_seed
from reliefzoo.baselines.core.policies.declared import Declared, MixedTeam, as_policy, name_of
from reliefzoo.baselines.core.policies.joint import JointPlayer
from reliefzoo.baselines.core.policies.models import (
    IN_A_TEAM,
    Conditions,
    PredictorPlayer,
    network_player,
)
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.teams import TeamPlayer, assign_agents
from reliefzoo.baselines.core.policies.written import (
    FunctionPlayer,
    LocalRulePlayer,
    RandomPlayer,
    RulePlayer,
    SolverPlayer,
)
from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.core.solvers.solutions import Solver
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.observers import FEATURES
from reliefzoo.envs.core.user_code import blamed, is_reference, load

ReadNetwork = Callable[[Path], Network]


def resolve(
    policy: object,
    scenario: Scenario,
    play: str | None = None,
    sample: bool = False,
    read: ReadNetwork = Network.load,
    is_wrapped: bool = False,
) -> Player:
    """Take a name, a path, "module:attribute", or any kind of policy as an object.

    `play` and `sample` are for a model of which `as_policy` has not said otherwise. `is_wrapped`
    says that the user's own loop has wrappers.
    """
    where = Conditions(scenario, "through a wrapper" if scenario.wrapper else "", is_wrapped)
    return _resolve(policy, where, Declared(None, play, False if sample else None), read)


def default_policies(scenario: Scenario) -> list[str]:
    """Every online baseline that can play with the scenario's mode and actions."""
    names = playable_names(scenario)
    try:
        resolve(PRETRAINED, scenario)
    except InputError:
        return [name for name in names if name != PRETRAINED]
    return names


def _resolve(
    given: object, where: Conditions, defaults: Declared, read: ReadNetwork = Network.load
) -> Player:
    policy = as_policy(given)
    declared = policy.over(defaults)
    if declared.layout == "entities" and where.scenario.settings.observation == FEATURES:
        declared = declared.over(Declared(None, observation="raw"))
    own = where._replace(scenario=where.scenario.observing(declared.observation, declared.layout))
    player, model = _player_for(declared, own, read)
    if policy.adjusts_a_model and not player.is_model:
        raise InputError(
            f"play, deterministic and preprocess are for networks and models with predict, "
            f"which {policy.__name__} is not. Leave them out."
        )
    mode, layout = player.observation or declared.observation, player.layout or declared.layout
    if isinstance(player, SolverPlayer):
        mode = layout = None
        if where.at_once:
            raise InputError(
                f"{policy.__name__} is an offline solver, so it cannot play {where.at_once}. Leave "
                "it out."
            )
    player.observation = None if mode == where.scenario.settings.observation else mode
    player.layout = None if layout == where.scenario.settings.layout else layout
    player.source = (declared if player.is_model else policy).of(model)
    player.remake = partial(_resolve, policy.of(model), where, defaults)
    return player


def _player_for(declared: Declared, where: Conditions, read: ReadNetwork) -> tuple[Player, object]:
    """Also returns the model in a form that stays the same, and that another process can take."""
    model, builtin = declared.model, baselines_of(where.scenario.problem)
    if not isinstance(model, str | os.PathLike):
        return _from_object(declared, where, read)
    if isinstance(model, str):
        if model in builtin:
            return _from_builtin(declared, where, read), model
        is_path = os.path.exists(model) or os.sep in model or model.endswith((".npz", ".zip"))  # noqa: PTH110
        if not is_path and is_reference(model):
            found = load(model, "policy")
            try:
                return _resolve(found, where, declared, read), model
            except InputError as error:
                error.args = (f"The policy {model!r}: {error}",)
                raise
        if not is_path:
            refusal = unknown(f"{where.scenario.problem.name} policy", model, builtin)
            raise InputError(f"{refusal} Or give a run's folder, or module:attribute.")
    path = Path(model)
    if path.suffix == ".zip" and not path.is_dir():
        raise InputError(
            f"{path} is a Stable-Baselines3 model, and opening one unpickles it. If you trust "
            f"it, give reliefzoo.training.load_model({str(path)!r})."
        )
    if path.is_dir() and not (path / BEST_WEIGHTS).exists():
        raise InputError(f"{path} has no {BEST_WEIGHTS}. Give a folder that `train` wrote.")
    network = replace(read(path / BEST_WEIGHTS if path.is_dir() else path), origin=str(path))
    return network_player(declared.of(network), where, path), network


def _from_builtin(declared: Declared, where: Conditions, read: ReadNetwork) -> Player:
    name, scenario = declared.model, where.scenario
    baseline = baselines_of(scenario.problem)[name]
    if baseline.own is not None:
        return _resolve(baseline.own, where, declared, read)
    if name == PRETRAINED:
        shipped = shipped_network(scenario)
        network = replace(read(shipped.path), origin=name)
        return network_player(declared.of(network), where, shipped=shipped)
    if scenario.is_local:
        if baseline.needs:
            raise InputError(
                f"{name} needs {baseline.needs}, so it cannot play with "
                f"observation={scenario.settings.observation!r}. Leave it out."
            )
        baseline = baseline.local or baseline
    player: Player = RandomPlayer()
    if baseline.solver is not None:
        player = SolverPlayer(baseline.solver, is_ours=True)
    elif baseline.rule is not None:
        player = _from_rule(baseline.rule, scenario, is_ours=True)
    player.identity = [name, scenario.settings.observation]
    return player


def _from_rule(rule: Callable[..., Rule], scenario: Scenario, is_ours: bool) -> Player:
    kind = LocalRulePlayer if scenario.is_local else RulePlayer
    return kind(rule, scenario.settings, is_ours)


def _from_object(declared: Declared, where: Conditions, read: ReadNetwork) -> tuple[Player, object]:
    model, scenario = declared.model, where.scenario
    if isinstance(model, Network):
        return network_player(declared, where), model
    if isinstance(model, MixedTeam):
        in_team = where._replace(at_once=IN_A_TEAM)
        parts = {p: _resolve(each, in_team, declared, read) for p, each in model.policies.items()}
        assign_agents(list(parts), scenario.sample().simulator().agents)
        light = MixedTeam({pattern: part.source for pattern, part in parts.items()})
        return TeamPlayer(parts) if len(parts) > 1 else parts.popitem()[1], light
    if isinstance(model, Solver):
        return SolverPlayer(partial(model.solve, scenario.problem.plan), is_ours=False), model
    if isinstance(model, Rule):
        raise InputError(
            f"The policy is an object of {type(model).__name__}. Give the class, or a "
            "functools.partial of it: each episode makes a rule of its own."
        )
    made = model.func if isinstance(model, partial) else model
    if inspect.isclass(made) and issubclass(made, Rule):
        if inspect.isabstract(made) or not _takes(model, 3):
            raise InputError(
                f"The rule {name_of(model)} needs decide(self, view), and any __init__ must "
                "take (self, settings, first, rng), and then the keywords of any partial."
            )
        return _from_rule(model, scenario, is_ours=False), model
    if inspect.isclass(made):
        if not _takes(model, 0):
            raise InputError(
                f"The class {made.__name__!r} needs arguments. Give an object of it, or give "
                "them defaults."
            )
        with blamed(f"Making an object of {made.__name__}"):
            model = model()
        return _from_object(declared.of(model), where, read)
    if getattr(model, "is_bound", False) is True:
        raise InputError("This policy is bound to its own environment. Give its name instead.")
    if hasattr(model, "predict_joint"):
        return JointPlayer(declared, where), model
    if hasattr(model, "predict"):
        predictor = PredictorPlayer(declared, where)
        return predictor, predictor.model
    if not callable(model):
        raise InputError(
            "A policy must be a callable from observations to actions, a model with predict, "
            f"or a subclass of Rule, and not the {type(model).__name__} {model!r:.40}."
        )
    return FunctionPlayer(model), model


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


class SeedRuns(NamedTuple):
    playable: dict[str, object]
    """By name."""
    unfinished: list[str]


def expand_seeds(name: str, policy: object) -> SeedRuns:
    """The finished runs in a folder of several training seeds. Any other policy stands alone."""
    declared = as_policy(policy)
    if isinstance(declared.model, MixedTeam) and len(declared.model.policies) == 1:
        ((pattern, member),) = declared.model.policies.items()
        runs, unfinished = expand_seeds(name, member)
        teams = {own: declared.of(MixedTeam({pattern: run})) for own, run in runs.items()}
        return SeedRuns({**teams}, unfinished)
    is_folder = isinstance(declared.model, str | os.PathLike) and os.path.isdir(declared.model)  # noqa: PTH112
    found = finished_by_seed(Path(declared.model)) if is_folder else {}
    if not found:
        return SeedRuns({name: policy}, [])
    names = {folder: f"{name.rstrip('/')}/{folder.name}" for folder in found}
    if not any(found.values()):
        raise InputError(
            f"No run in {declared.model} has finished. Go on with train --resume, or give the "
            "folder of one seed."
        )
    finished = {names[run]: declared.of(run) for run, is_finished in found.items() if is_finished}
    return SeedRuns({**finished}, [own for own in names.values() if own not in finished])
