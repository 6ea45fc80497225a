"""Evaluates policies on the same seeds."""

import os
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from itertools import combinations
from pathlib import Path
from typing import Any

from reliefzoo.baselines.core.builtin import (
    PRETRAINED,
    has_own_network,
    online_names,
    pretrained_path,
)
from reliefzoo.baselines.core.entrants import BEST_WEIGHTS, Entrant, resolve
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, claim, read_json, write_json, write_text
from reliefzoo.envs.core.problem import Scenario, make_scenario
from reliefzoo.evaluation.core.episodes import SEED_LIMIT, Outcome, outcomes
from reliefzoo.evaluation.core.statistics import interquartile_mean, paired_difference, summarise
from reliefzoo.evaluation.core.tables import episodes_csv
from reliefzoo.evaluation.core.workers import progress_bar, run_jobs

MAX_EPISODES = 1_000_000
SEED_FOLDER = "seed-"
_EPISODES_PER_JOB = 20
_FILES = ("results.json", "episodes.csv", "results.png")


def evaluate(
    env: str,
    policies: Sequence[object] | Mapping[str, object] | str | None = None,
    *,
    episodes: int = 100,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **config: Any,
) -> dict[str, Any]:
    """Play every policy on seeds `seed`, `seed + 1`, ..., audit each episode, and compare.

    `policies` is a list, or a dict that names them; by default every online baseline. `config`
    takes `preset`, `instance` and settings. `out` is a folder for the results, a CSV and a plot.
    Returns the document that `reliefzoo evaluate --json` prints.
    """
    scenario = make_scenario(env, config)
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    first = whole_number("seed", seed, 0, SEED_LIMIT - MAX_EPISODES)
    seeds = list(range(first, first + episodes))
    named = name_policies(online_names(scenario.problem) if policies is None else policies)
    named, groups = _expand_seeds(named)
    entrants = {name: resolve(policy, scenario) for name, policy in named.items()}
    paths = [] if out is None else [claim(Path(out) / name, overwrite) for name in _FILES]

    results = _results(scenario, seeds, _play_all(scenario, entrants, seeds, jobs, ray, progress))
    results["training_seeds"] = {name: _spread(results, runs) for name, runs in groups.items()}
    for name in (name for name, policy in named.items() if policy == PRETRAINED):
        network, is_own = pretrained_path(scenario).name, has_own_network(scenario)
        results["details"][name] |= {"network": network, "trained_for_this": is_own}
    if paths:
        from reliefzoo.evaluation.core.plots import plot_results  # slow to import

        write_json(paths[0], results)
        write_text(paths[1], episodes_csv(results))
        plot_results(results, paths[2])
    return results


def load_results(path: PathLike) -> dict[str, Any]:
    """Read what `evaluate` wrote, from its folder or its JSON file."""
    results = read_json(Path(path) / _FILES[0] if Path(path).is_dir() else path)
    if "policies" not in results:
        raise InputError(f"{path} holds no results. Give a folder that `evaluate` wrote.")
    return results


def name_policies(policies: object) -> dict[str, object]:
    """A policy's key in the results is its text, or a function's or a class's name."""
    if isinstance(policies, Mapping):
        named = {str(name): policy for name, policy in policies.items()}
    else:
        named = {}
        for policy in policies if isinstance(policies, list | tuple) else [policies]:
            is_text = isinstance(policy, str | os.PathLike)
            name = str(policy) if is_text else getattr(policy, "__name__", type(policy).__name__)
            if named.setdefault(name, policy) != policy:
                raise InputError(f"Two policies are called {name!r}. Give a dict that names them.")
    if not named:
        raise InputError("There are no policies. Give one, or None for every online baseline.")
    return named


def _expand_seeds(named: dict[str, object]) -> tuple[dict[str, object], dict[str, list[str]]]:
    """Replace each folder of several training seeds by its runs, and say which belong together."""
    expanded: dict[str, object] = {}
    groups = {}
    for name, policy in named.items():
        is_path = isinstance(policy, str | os.PathLike) and os.path.isdir(policy)  # noqa: PTH112
        found = Path(str(policy)).glob(f"{SEED_FOLDER}*/{BEST_WEIGHTS}") if is_path else ()
        runs = {f"{name.rstrip('/')}/{path.parent.name}": path.parent for path in sorted(found)}
        if runs:
            expanded |= runs
            groups[name] = list(runs)
        else:
            expanded[name] = policy
    return expanded, groups


def _spread(results: dict[str, Any], runs: list[str]) -> dict[str, Any]:
    means = [results["policies"][run][results["headline"]]["mean"] for run in runs]
    return {"runs": runs, **summarise(means), "interquartile_mean": interquartile_mean(means)}


def versions(*more: str) -> dict[str, str]:
    packages = ("reliefzoo", "numpy", "numba", "scipy", "pettingzoo", "gymnasium", *more)
    return {"python": platform.python_version(), **{p: metadata.version(p) for p in packages}}


def _play_all(
    scenario: Scenario,
    entrants: dict[str, Entrant],
    seeds: list[int],
    jobs: int,
    ray: str | None,
    progress: bool,
) -> dict[str, list[Outcome]]:
    names, work = [], []
    for name, entrant in entrants.items():
        size = 1 if entrant.solver else min(_EPISODES_PER_JOB, 1 + len(seeds) // 10)
        for start in range(0, len(seeds), size):
            names.append(name)
            work.append((scenario, entrant, seeds[start : start + size]))
    finished: dict[int, list[Outcome]] = {}
    with progress_bar("Evaluating", progress) as report:
        for index, found in run_jobs(outcomes, work, jobs, ray):
            finished[index] = found
            report(len(finished) / len(work), names[index])
    played: dict[str, list[Outcome]] = {name: [] for name in entrants}
    for index, name in enumerate(names):
        played[name] += finished[index]
    return played


def _results(
    scenario: Scenario, seeds: list[int], played: dict[str, list[Outcome]]
) -> dict[str, Any]:
    headline = scenario.settings.headline
    policies: dict[str, dict[str, Any]] = {}
    for name, found in played.items():
        metrics = dict.fromkeys(metric for outcome in found for metric in outcome.metrics)
        columns = {m: [outcome.metrics.get(m) for outcome in found] for m in metrics}
        policies[name] = {m: {**summarise(v), "values": v} for m, v in columns.items()}
    scores = {name: summaries[headline]["values"] for name, summaries in policies.items()}
    return {
        "format": FORMAT,
        "env": scenario.problem.name,
        "env_version": scenario.problem.version,
        "config": scenario.config(),
        "seeds": seeds,
        "headline": headline,
        "policies": policies,
        "comparisons": [
            {
                "policy": later,
                "against": earlier,
                "metric": headline,
                **paired_difference(scores[later], scores[earlier]),
            }
            for earlier, later in combinations(scores, 2)
        ],
        "details": {name: _details(found) for name, found in played.items()},
        "versions": versions(),
    }


def _details(found: list[Outcome]) -> dict[str, Any]:
    # The median leaves out the episode that loaded or compiled the kernels.
    timings = sorted(outcome.seconds / outcome.decisions for outcome in found)
    return {
        "play": found[0].play,
        "seconds_per_decision": timings[(len(timings) - 1) // 2],
        "masked_actions": sum(outcome.masked_actions for outcome in found),
        "optimal": sum(outcome.optimal for outcome in found),
        "timed_out": sum(outcome.timed_out for outcome in found),
    }
