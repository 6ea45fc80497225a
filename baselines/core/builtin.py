"""Finds a problem's built-in policies by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.rules import Baseline, Rule
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.simulation.observers import FEATURES

WEIGHTS = Path(__file__).parent.parent / "weights"
RANDOM, PRETRAINED = "random", "pretrained"


def baselines_of(problem: Problem) -> Mapping[str, Baseline]:
    """The problem's own baselines, with the two that need no declaring."""
    found = {RANDOM: Baseline("Any legal action.")}
    for name, given in problem.part("baselines").items():
        summary = (getattr(given, "__doc__", None) or "").strip().partition("\n")[0]
        found[name] = given if isinstance(given, Baseline) else Baseline(summary, own=given)
    if any(WEIGHTS.glob(f"{problem.id}.*.npz")):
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


def online_names(problem: Problem) -> list[str]:
    return [name for name, baseline in baselines_of(problem).items() if baseline.is_online]


def playable_names(scenario: Scenario) -> list[str]:
    """The online baselines that suit the scenario, and need no more than its agents know."""
    builtin, is_local = baselines_of(scenario.problem), scenario.is_local
    names = [n for n in online_names(scenario.problem) if not (is_local and builtin[n].needs)]
    return [n for n in names if (suits := builtin[n].suits) is None or suits(scenario.sample())]


def own_weights(scenario: Scenario) -> Path:
    """Where a network for just this mode, preset and objective would be shipped."""
    mode = scenario.settings.observation
    folder = WEIGHTS if mode == FEATURES else WEIGHTS / mode
    path = folder / f"{scenario.problem.id}.{scenario.preset}.{scenario.headline}.npz"
    return _for_bandwidth(path, scenario)


def _for_bandwidth(path: Path, scenario: Scenario) -> Path:
    """A network that speaks may have a twin that was trained with just this bandwidth."""
    twin = path.with_suffix(f".{getattr(scenario.settings, 'bandwidth', 0)}-bytes.npz")
    return twin if twin.exists() else path


def has_own_network(scenario: Scenario) -> bool:
    """Whether a shipped network was trained on just these instances and this objective."""
    if scenario.preset is None or scenario.wrapper or not own_weights(scenario).exists():
        return False
    settings, usual = scenario.settings, scenario.problem.configure(preset=scenario.preset).settings
    names = [name for name, _ in usual if usual.scope(name) != "run"]
    if scenario.is_local:
        names += [name for name, _ in usual if name in usual.left_open and name != "observation"]
    return all(
        getattr(settings, name) == getattr(usual, name) for name in {*names} - {*usual.keep_network}
    )


def pretrained_path(scenario: Scenario) -> Path:
    """The scenario's own network, or else the likeliest to suit it. See docs/training.md."""
    own = own_weights(scenario)
    if has_own_network(scenario):
        return own
    problem, headline = scenario.problem, scenario.headline
    general = scenario.settings.general_preset(scenario.sample().instance)
    presets = (general, scenario.preset, problem.default_preset, "*")
    patterns = (f"{problem.id}.{p}.{metric}.npz" for p in presets for metric in (headline, "*"))
    found = (path for pattern in patterns for path in sorted(own.parent.glob(pattern)))
    paths = [_for_bandwidth(path, scenario) for path in found]
    if not paths:
        raise InputError(f"No network is shipped for observation={own.parent.name!r}. Train one.")
    features = list(replace(scenario, wrapper=None).feature_names)
    infos = {path: Network.load(path).info for path in dict.fromkeys(paths)}
    # If none fits, the first is refused when it is loaded, with the reason.
    fitting = [path for path, info in infos.items() if info.features == features] or paths
    is_special = own in fitting and scenario.preset != problem.default_preset
    return own if is_special and _mix_leaves_out(fitting[0], scenario.preset) else fitting[0]


def _mix_leaves_out(path: Path, preset: str | None) -> bool:
    """Whether a network was trained on a mix in which no case starts from this preset."""
    mix, own = Network.load(path).info.provenance["training"].get("mix"), path.name.split(".")[1]
    return bool(mix) and all(case.get("preset", own) != preset for case in mix)
