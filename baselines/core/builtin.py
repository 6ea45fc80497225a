"""Finds a problem's built-in policies by name."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from reliefzoo.baselines.core.kinds import Baseline
from reliefzoo.envs.core.problem import Problem, Scenario

WEIGHTS = Path(__file__).parent.parent / "weights"
RANDOM, PRETRAINED = "random", "pretrained"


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


def weights_name(scenario: Scenario) -> str:
    return f"{scenario.problem.id}.{scenario.preset}.{scenario.settings.headline}.npz"


def pretrained_path(scenario: Scenario) -> Path:
    """The network for the preset and objective. Failing that, the default preset's."""
    problem, headline = scenario.problem, scenario.settings.headline
    patterns = (
        weights_name(scenario),
        f"{problem.id}.{problem.default_preset}.{headline}.npz",
        f"{problem.id}.{scenario.preset}.*.npz",
        f"{problem.id}.*.npz",
    )
    return next(path for pattern in patterns for path in sorted(WEIGHTS.glob(pattern)))
