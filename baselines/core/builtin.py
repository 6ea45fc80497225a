"""Finds a problem's built-in policies by name."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from reliefzoo.baselines.core.kinds import Baseline
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.simulation.observers import FEATURES, LOCAL

WEIGHTS = Path(__file__).parent.parent / "weights"
RANDOM, PRETRAINED = "random", "pretrained"
_GENERAL_PRESET = "varied"


def baselines_of(problem: Problem) -> Mapping[str, Baseline]:
    """The problem's own baselines, with the two that need no declaring."""
    found: dict[str, Baseline] = {
        RANDOM: Baseline("Any legal action."),
        **import_module(f"reliefzoo.baselines.{problem.name}").BASELINES,
    }
    if any(WEIGHTS.glob(f"{problem.id}.*.npz")):
        found[PRETRAINED] = Baseline("The shipped network for the preset and objective.")
    return found


def online_names(problem: Problem) -> list[str]:
    return [name for name, baseline in baselines_of(problem).items() if baseline.solver is None]


def playable_names(scenario: Scenario) -> list[str]:
    """The online baselines that need no more than agents know in the scenario's mode."""
    builtin, is_local = baselines_of(scenario.problem), scenario.settings.observation == LOCAL
    return [n for n in online_names(scenario.problem) if not (is_local and builtin[n].needs)]


def own_weights(scenario: Scenario) -> Path:
    """Where a network for just this mode, preset and objective would be shipped."""
    mode = scenario.settings.observation
    folder = WEIGHTS if mode == FEATURES else WEIGHTS / mode
    return folder / f"{scenario.problem.id}.{scenario.preset}.{scenario.settings.headline}.npz"


def has_own_network(scenario: Scenario) -> bool:
    """Whether a shipped network was trained on just these instances and this objective."""
    if scenario.preset is None or not own_weights(scenario).exists():
        return False
    settings, usual = scenario.settings, scenario.problem.configure(preset=scenario.preset).settings
    names = [name for name, _ in usual if usual.scope(name) != "run"]
    if settings.observation == LOCAL:
        names += [name for name, _ in usual if name in usual.left_open and name != "observation"]
    return all(getattr(settings, name) == getattr(usual, name) for name in names)


def pretrained_path(scenario: Scenario) -> Path:
    """The scenario's own network, or else the one that is likeliest to suit it."""
    if has_own_network(scenario):
        return own_weights(scenario)
    problem, headline = scenario.problem, scenario.settings.headline
    presets = (_GENERAL_PRESET, scenario.preset, problem.default_preset, "*")
    patterns = (f"{problem.id}.{p}.{metric}.npz" for p in presets for metric in (headline, "*"))
    own = own_weights(scenario)
    paths = [path for pattern in patterns for path in sorted(own.parent.glob(pattern))]
    if not paths:
        raise InputError(f"No network is shipped for observation={own.parent.name!r}. Train one.")
    is_special = own in paths and scenario.preset != problem.default_preset
    return own if is_special and _mix_leaves_out(paths[0], scenario.preset) else paths[0]


def _mix_leaves_out(path: Path, preset: str | None) -> bool:
    """Whether a network was trained on a mix in which no case starts from this preset."""
    mix = Network.load(path).info.provenance["training"].get("mix")
    return bool(mix) and all(case.get("preset", _GENERAL_PRESET) != preset for case in mix)
