"""Turns whatever a user calls a policy into a `Player`."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from reliefzoo.baselines.core.builtin import (
    PRETRAINED,
    baselines_of,
    has_own_network,
    playable_names,
    pretrained_path,
)
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.networks.runs import BEST_WEIGHTS
from reliefzoo.baselines.core.policies import sb3
from reliefzoo.baselines.core.policies.deciders import (
    LocalRuleDecider,
    RuleDecider,
)
from reliefzoo.baselines.core.policies.declared import Declared, declare, name_of
from reliefzoo.baselines.core.policies.factories import (
    function_decider,
    model_decider,
    random_decider,
    rule_decider,
)
from reliefzoo.baselines.core.policies.player import (
    CENTRAL,
    DECENTRALISED,
    OFFLINE,
    MakeDecider,
    Player,
)
from reliefzoo.baselines.core.policies.predictors import (
    NetworkDecider,
    PredictorDecider,
    RecurrentDecider,
)
from reliefzoo.baselines.core.policies.teams import Team, TeamDecider, assign_agents
from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.core.solvers.solutions import Solver
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.observers import FEATURES
from reliefzoo.envs.core.user_code import accepted, blamed, is_reference, load

PLAY_UNKNOWN = "does not record how it was trained"
ReadNetwork = Callable[[Path], Network]


def resolve(
    policy: object,
    scenario: Scenario,
    play: str | None = None,
    sample: bool = False,
    read_network: ReadNetwork = Network.load,
    is_wrapped: bool = False,
) -> Player:
    """Take a name, a path, "module:attribute", or any kind of policy as an object.

    `play` and `sample` are for a model of which `as_policy` has not said otherwise. `is_wrapped`
    says that the user's own loop has wrappers.
    """
    at_once = "through a wrapper" if scenario.wrapper else ""
    options = Declared(None, play, False if sample else None)
    return _Resolver(scenario, at_once, read_network, is_wrapped).resolve(declare(policy), options)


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


@dataclass(frozen=True)
class _Resolver:
    scenario: Scenario
    at_once: str
    """Where agents cannot take turns, in words such as "in a team"."""
    read_network: ReadNetwork = Network.load
    is_wrapped: bool = False

    def resolve(self, policy: Declared, options: Declared) -> Player:
        declared = policy.over(options)
        own = replace(self, scenario=self.scenario.observing(declared.observation))
        spec = own._from_anything(declared)
        if policy.adjusts_a_model and not spec.is_model:
            raise InputError(
                f"play, deterministic and preprocess are for networks and models with predict, "
                f"which {policy.__name__} is not. Leave them out."
            )
        if spec.solver is not None and self.at_once:
            raise InputError(
                f"{policy.__name__} is an offline solver, so it cannot play {self.at_once}. Leave "
                "it out."
            )
        mode = spec.observation or declared.observation
        is_own = spec.solver is None and mode != self.scenario.settings.observation
        source = declared if spec.is_model else policy
        choices = [declared.play, declared.deterministic, declared.observation]
        return replace(
            spec,
            observation=mode if is_own else None,
            identity=(spec.identity and not declared.preprocess and [spec.identity, *choices])
            or None,
            source=source if spec.source is None else source.of(spec.source.model),
        )

    def _from_anything(self, declared: Declared) -> Player:
        policy = declared.model
        if isinstance(policy, os.PathLike):
            return self._from_weights(Path(policy), declared)
        if not isinstance(policy, str):
            return self._from_object(declared, "A policy")
        builtin = baselines_of(self.scenario.problem)
        if policy in builtin:
            return replace(self._from_builtin(policy, declared), source=declared)
        is_path = os.path.exists(policy) or os.sep in policy or policy.endswith((".npz", ".zip"))  # noqa: PTH110
        if policy and is_path:
            return self._from_weights(Path(policy), declared)
        if is_reference(policy):
            # It is imported again in each worker, since it may not pickle.
            spec, plain = self.from_import(declared), replace(self, read_network=Network.load)
            again = partial(_call_imported, plain, declared)
            part = {"solver": again} if spec.solver else {"make_decider": again}
            return replace(spec, **part, source=declared)  # type: ignore[arg-type]
        raise InputError(
            f"{unknown(f'{self.scenario.problem.name} policy', policy, builtin)} "
            "Or give a run's folder, or module:attribute."
        )

    def from_import(self, declared: Declared) -> Player:
        found = load(declared.model, "policy")
        if isinstance(found, Declared):
            return self.resolve(found, declared)
        return self._from_object(declared.of(found), f"The policy {declared.model!r}")

    def _from_builtin(self, name: str, declared: Declared) -> Player:
        scenario = self.scenario
        baseline = baselines_of(scenario.problem)[name]
        if baseline.own is not None:
            return self.resolve(declare(baseline.own), declared)
        if name == PRETRAINED:
            path = pretrained_path(scenario)
            details = {"network": path.name, "trained_for_this": has_own_network(scenario)}
            spec = self._from_network(replace(self.read_network(path), origin=name), declared)
            return replace(spec, details={**spec.details, **details})
        if scenario.is_local:
            if baseline.needs:
                raise InputError(
                    f"{name} needs {baseline.needs}, so it cannot play with "
                    f"observation={scenario.settings.observation!r}. Leave it out."
                )
            baseline = baseline.local or baseline
        if baseline.solver is not None:
            spec = Player(solver=baseline.solver, play=OFFLINE, control=OFFLINE)
        elif baseline.rule is None:
            spec = Player(random_decider, control=DECENTRALISED, batches=True)
        else:
            spec = self._from_rule(baseline.rule, ours=True)
        return replace(spec, is_ours=True, identity=name)

    def _from_rule(self, rule: Callable[..., Rule], ours: bool) -> Player:
        is_local = self.scenario.is_local
        kind = LocalRuleDecider if is_local else RuleDecider
        make = partial(rule_decider, kind, rule, self.scenario.settings, ours)
        return Player(make, control=DECENTRALISED if is_local else CENTRAL, is_rule=True)

    def _from_weights(self, path: Path, declared: Declared) -> Player:
        if path.suffix == ".zip" and not path.is_dir():
            raise InputError(
                f"{path} is a Stable-Baselines3 model, and opening one unpickles it. If you trust "
                f"it, give reliefzoo.training.load_model({str(path)!r})."
            )
        if path.is_dir() and not (path / BEST_WEIGHTS).exists():
            raise InputError(f"{path} has no {BEST_WEIGHTS}. Give a folder that `train` wrote.")
        network = self.read_network(path / BEST_WEIGHTS if path.is_dir() else path)
        return self._from_network(replace(network, origin=str(path)), declared)

    def _from_network(self, network: Network, declared: Declared) -> Player:
        network.check_fits(self.scenario, self.is_wrapped or declared.preprocess is not None)
        info, asked, wrapper = network.info, declared.deterministic, self.scenario.wrapper
        deterministic = not info.sampled if asked is None else asked
        kind = RecurrentDecider if info.is_recurrent else NetworkDecider
        make = partial(model_decider, kind, network, deterministic, declared.preprocess)
        mode, notes = self._mode_for(info.observation, declared), []
        if info.wrapper and wrapper and _bare(info.wrapper) != _bare(wrapper.name):
            notes.append(f"was trained through another wrapper: {info.wrapper}.")
        spec = self._model_spec(make, declared, info.play, mode, deterministic, notes)
        if info.is_recurrent and spec.takes_turns:
            raise InputError(
                f"{network.origin} keeps a memory for each agent, so it cannot take turns. Leave "
                "out play."
            )
        return replace(
            spec,
            is_ours=declared.preprocess is None,
            network=network,
            identity=network.digest,
            source=Declared(network),
        )

    def _from_predictor(self, declared: Declared) -> Player:
        model, deterministic = declared.model, declared.deterministic is not False
        mark, problem, notes = sb3.mark_of(model), self.scenario.problem, []
        if mark.get("env", problem.id) != problem.id:
            raise InputError(
                f"The model was trained on {mark['env']}, and cannot play {problem.id}."
            )
        if "wrapper" in mark and not (
            self.scenario.wrapper or self.is_wrapped or declared.preprocess
        ):
            raise InputError(
                f"The model was trained on observations that the wrapper {mark['wrapper']} "
                "changed. Give that wrapper, as wrapper= or --wrapper."
            )
        trained = None if declared.preprocess and declared.observation else mark.get("observation")
        mode = self._mode_for(trained, declared)
        play = mark.get("play") or ("simultaneous" if self.at_once else usual_play(mode))
        if not (declared.play or "play" in mark or self.at_once):
            how = "in turns" if play == "turns" else "simultaneously"
            notes.append(
                f"{PLAY_UNKNOWN}, so it plays {how}. To choose, give --play, or "
                "as_policy(model, play=...)."
            )
        if declared.preprocess is None and (wrappers := ", ".join(sb3.unapplied_wrappers(model))):
            notes.append(
                f"was trained behind {wrappers}, and plays without. If that changed its "
                "observations, do the same in as_policy(model, preprocess=...)."
            )
        if not deterministic and not accepted(model.predict, "deterministic"):
            raise InputError(
                "The model cannot be sampled: its predict does not take deterministic."
            )
        light = sb3.for_playing(model)
        make = partial(model_decider, PredictorDecider, light, deterministic, declared.preprocess)
        spec = self._model_spec(make, declared, play, mode, deterministic, notes)
        # One that cannot be told where episodes start, or that samples by itself, plays singly.
        can_draw = deterministic or sb3.chances_of(model) is not None
        batches = can_draw and bool(accepted(model.predict, "episode_start"))
        return replace(spec, batches=batches, source=Declared(light))

    def _mode_for(self, trained: str | None, declared: Declared) -> str:
        """A model plays in the mode that it was trained in, unless another was asked for."""
        asked: str = self.scenario.settings.observation
        if trained in (None, asked):
            return asked
        if declared.observation or "observation" in self.scenario.settings.model_fields_set:
            raise InputError(
                f"{declared.__name__} was trained with observation={trained!r}, and cannot play "
                f"with {asked!r}. Leave that setting out, or train with it."
            )
        return trained or asked

    def _model_spec(
        self,
        make: MakeDecider,
        declared: Declared,
        trained_play: str,
        mode: str,
        deterministic: bool,
        notes: list[str],
    ) -> Player:
        play = declared.play or trained_play
        if self.at_once and declared.play == "turns":
            raise InputError(
                f"{declared.__name__} cannot take turns {self.at_once}, where all agents act at "
                "once. Leave out play."
            )
        if self.at_once and play == "turns":
            play = "simultaneous"
            notes = [*notes, f"was trained in turns, but all agents act at once {self.at_once}."]
        # A local agent learns nothing within a round, so turns would only pool agents' memories.
        takes_turns = play == "turns" and not self.scenario.observing(mode).is_local
        return Player(
            make,
            play=play,
            control=CENTRAL if takes_turns else DECENTRALISED,
            observation=mode,
            takes_turns=takes_turns,
            batches=True,
            is_model=True,
            details={"sampled": not deterministic, **({"notes": notes} if notes else {})},
        )

    def _from_team(self, team: Team, declared: Declared) -> Player:
        inner = replace(self, at_once="in a team")
        parts = {p: inner.resolve(declare(each), declared) for p, each in team.policies.items()}
        assign_agents(list(parts), self.scenario.sample().simulator().agents)
        modes = {part.observation for part in parts.values()}
        if len(modes) > 1:
            raise InputError(
                "The policies of a team must play in one observation mode. Set observation=."
            )
        specs, notes = tuple(parts.values()), []
        for pattern, part in parts.items():
            if len(parts) > 1 and part.is_rule and part.control == CENTRAL:
                notes.append(
                    f"for {pattern} has a central rule, which plans as if all agents obeyed it. "
                    "What it leaves to the others may stay undone."
                )
            notes += [f"for {pattern} {note}" for note in part.details.get("notes", ())]
        return Player(
            partial(TeamDecider, {pattern: part.make_decider for pattern, part in parts.items()}),  # type: ignore[misc]
            control=DECENTRALISED if {s.control for s in specs} == {DECENTRALISED} else CENTRAL,
            observation=modes.pop(),
            batches=all(spec.batches for spec in specs),
            is_model=any(spec.is_model for spec in specs),
            is_ours=all(spec.is_ours for spec in specs),
            details={"notes": notes} if notes else {},
            parts=specs,
            identity=all(s.identity for s in specs) and [[p, s.identity] for p, s in parts.items()],
        )

    def _from_object(self, declared: Declared, subject: str) -> Player:
        policy = declared.model
        if isinstance(policy, Network):
            return self._from_network(policy, declared)
        if isinstance(policy, Team):
            return self._from_team(policy, declared)
        if isinstance(policy, Solver):
            solver = partial(policy.solve, self.scenario.problem.plan)
            return Player(None, solver, OFFLINE, OFFLINE, details={"own_solver": True})
        if isinstance(policy, Rule):
            raise InputError(
                f"{subject} is an object of {type(policy).__name__}. Give the class, or a "
                "functools.partial of it: each episode makes a rule of its own."
            )
        made = policy.func if isinstance(policy, partial) else policy
        if inspect.isclass(made) and issubclass(made, Rule):
            if inspect.isabstract(made) or not _takes(policy, 3):
                raise InputError(
                    f"The rule {name_of(policy)} needs decide(self, view), and any __init__ must "
                    "take (self, settings, first, rng), and then the keywords of any partial."
                )
            return self._from_rule(policy, ours=False)
        if inspect.isclass(made):
            if not _takes(policy, 0):
                raise InputError(
                    f"The class {made.__name__!r} needs arguments. Give an object of it, or give "
                    "them defaults."
                )
            with blamed(f"Making an object of {made.__name__}"):
                policy = policy()
            return self._from_object(declared.of(policy), subject)
        if getattr(policy, "is_bound", False) is True:
            raise InputError("This policy is bound to its own environment. Give its name instead.")
        if hasattr(policy, "predict"):
            return self._from_predictor(declared)
        if not callable(policy):
            raise InputError(
                f"{subject} must be a callable from observations to actions, a model with predict, "
                f"or a subclass of Rule, not {type(policy).__name__}."
            )
        return Player(partial(function_decider, policy))


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


def _bare(reference: str) -> str:
    """Without its module, which is `__main__` in a script."""
    return reference.rpartition(":")[2]


def _call_imported(resolver: _Resolver, declared: Declared, *arguments: Any) -> Any:
    spec = resolver.from_import(declared)
    call: Any = spec.solver or spec.make_decider
    return call(*arguments)
