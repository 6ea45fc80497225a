"""Finds a problem's built-in policies by name, and the network that `pretrained` takes."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.baselines.core.networks.network import Network, features_of
from reliefzoo.baselines.core.rules import Baseline, Rule
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import RadioSettings

WEIGHTS = Path(__file__).parent.parent / "weights"
RANDOM, PRETRAINED = "random", "pretrained"
_FAULTS = {"link_loss", "breakdown_rate"}


def baselines_of(problem: Problem) -> Mapping[str, Baseline]:
    """The problem's own baselines, with the two that need no declaring."""
    found = {RANDOM: Baseline("Any legal action.")}
    for name, given in problem.part("baselines").items():
        summary = (getattr(given, "__doc__", None) or "").strip().partition("\n")[0]
        found[name] = given if isinstance(given, Baseline) else Baseline(summary, own=given)
    if problem.id in _index():
        found[PRETRAINED] = Baseline("The shipped network for the preset and objective.")
    return found


def builtin_rule(env: str, name: str) -> Callable[..., Rule]:
    """A built-in rule, such as `builtin_rule("dispatch", "primal-dual")`.

    Use it as a baseline of your own problem, if that has the same `View`, or extend its class.
    """
    rules = {n: each.rule for n, each in baselines_of(find_problem(env)).items() if each.rule}
    if name not in rules:
        raise unknown("rule", name, rules)
    return rules[name]


def playable_names(scenario: Scenario) -> list[str]:
    """The online baselines that suit the scenario, and need no more than its agents know."""
    builtin, is_local = baselines_of(scenario.problem), scenario.is_local
    names = [n for n, each in builtin.items() if each.is_online and not (is_local and each.needs)]
    return [n for n in names if (suits := builtin[n].suits) is None or suits(scenario.sample())]


class Shipped(NamedTuple):
    path: Path
    is_own: bool
    """Whether it was trained on just this case."""


def shipped_network(scenario: Scenario) -> Shipped:
    """The network that serves a scenario, by the rule at the head of the index."""
    mode = scenario.settings.observation
    case = f"observation={mode!r}"
    if scenario.has_entities:
        mode, case = f"{mode}-entities", f"{case} with layout='entities'"
    entries = _index().get(scenario.problem.id, {}).get(mode)
    if not entries:
        raise InputError(f"No network is shipped for {case}. Train one.")
    for file, entry in entries.items():
        differing = _differences(scenario, entry["trained_on"])
        if differing <= _FAULTS:
            return Shipped(WEIGHTS / file, not differing and not changes_observations(scenario))
    general = [WEIGHTS / f for f, entry in entries.items() if _serves(entry, scenario)]
    features = features_of(replace(scenario, wrapper=None))
    infos = ((path, Network.load(path).info) for path in general)
    fitting = (p for p, info in infos if info.layout == "entities" or info.features == features)
    return Shipped(next(fitting, general[0]), False)  # a misfit is refused when it is loaded


@cache
def _index() -> dict[str, dict[str, dict[str, dict[str, Any]]]]:
    """By problem, mode and file."""
    return tomllib.loads((WEIGHTS / "index.toml").read_text(encoding="utf-8"))


def _differences(scenario: Scenario, trained_on: Mapping[str, Any]) -> set[str]:
    """The settings that a network would feel, and in which the scenario is not its own case."""
    if scenario.preset is None:
        return {"instance"}
    changes = {name: value for name, value in trained_on.items() if name != "preset"}
    ours = scenario.settings
    theirs = scenario.problem.configure(changes, trained_on["preset"]).settings
    names = {name for name, _ in ours if ours.scope(name) != "run"}
    names |= {"headline"} | changes.keys()
    if scenario.is_local and isinstance(ours, RadioSettings):
        names |= {"sight", "radio_range", "remember", "link_loss"}
    return {name for name in names if getattr(ours, name) != getattr(theirs, name)}


def _serves(entry: Mapping[str, Any], scenario: Scenario) -> bool:
    if "serves" not in entry:
        return False
    instance = scenario.sample().instance
    known = {**dict(scenario.settings), **dict(instance or ()), "preset": scenario.preset}
    for name, wanted in entry["serves"].items():
        if isinstance(wanted, list):
            if not any(low <= known[name] < high for low, high in wanted):
                return False
        elif known[name] != wanted:
            return False
    return True
