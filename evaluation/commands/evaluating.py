"""Evaluates policies on the same seeds."""

import os
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from itertools import combinations
from pathlib import Path
from typing import Any

from reliefzoo.baselines.core.policies.declared import Declared, name_of
from reliefzoo.baselines.core.policies.specs import (
    BEST_WEIGHTS,
    PolicySpec,
    default_policies,
    resolve,
)
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, claim, read_json, write_json, write_text
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.core.engine.episodes import (
    MOST_IN_A_BATCH,
    SEED_LIMIT,
    Outcome,
    play_episodes,
)
from reliefzoo.evaluation.core.engine.failures import PolicyError
from reliefzoo.evaluation.core.engine.workers import progress_bar, run_jobs
from reliefzoo.evaluation.core.reports.tables import episodes_csv
from reliefzoo.evaluation.core.statistics import interquartile_mean, paired_difference, summarise
from reliefzoo.evaluation.suite.tasks import scenario_for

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
    play: str | None = None,
    sample: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **config: Any,
) -> dict[str, Any]:
    """Play every policy on seeds `seed`, `seed + 1`, ..., audit each episode, and compare.

    `env` is an environment, or a task of the benchmark.
    `policies` is a list, or a dict that names them; by default every online baseline. `config`
    takes `preset`, `instance` and settings. `out` is a folder for the results, a CSV and a plot.
    `play` and `sample` apply to each network and model, as in `as_policy`.
    Returns the document that `reliefzoo evaluate --json` prints.
    """
    scenario = scenario_for(env, config)
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    first = whole_number("seed", seed, 0, SEED_LIMIT - MAX_EPISODES)
    seeds = list(range(first, first + episodes))
    named = name_policies(default_policies(scenario) if policies is None else policies)
    named, groups = expand_seeds(named)
    specs = resolve_all(named, scenario, play, sample)
    paths = [] if out is None else [claim(Path(out) / name, overwrite) for name in _FILES]

    # With a folder to keep the rest in, one policy's failure stops no other.
    played, failures = _play_all(scenario, specs, seeds, jobs, ray, progress, bool(paths))
    finished = {name: found for name, found in played.items() if any(found)}
    if not finished:
        raise next(iter(failures.values()))
    results = _results(scenario, seeds, finished, specs)
    results["training_seeds"] = {
        name: _spread(results, runs) for name, runs in groups.items() if not failures.keys() & runs
    }
    for name in failures.keys() & finished.keys():
        results["details"][name]["failed_on"] = failures[name].seed
    if paths:
        from reliefzoo.evaluation.core.reports.plots import plot_results  # slow to import

        write_json(paths[0], results)
        write_text(paths[1], episodes_csv(results))
        plot_results(results, paths[2])
    for failure in failures.values():
        failure.args = (f"{failure}\nThe episodes that had finished are in {out}.",)
        raise failure
    return results


def resolve_all(
    named: Mapping[str, object], scenario: Scenario, play: str | None, sample: bool
) -> dict[str, PolicySpec]:
    specs = {name: resolve(policy, scenario, play, sample) for name, policy in named.items()}
    if (play or sample) and not any(spec.is_model for spec in specs.values()):
        raise InputError("--play and --sample are for networks and models. Give one, or leave out.")
    return specs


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
            name = name_of(policy)
            if named.setdefault(name, policy) != policy:
                raise InputError(f"Two policies are called {name!r}. Give a dict that names them.")
    if not named:
        raise InputError("There are no policies. Give one, or None for every online baseline.")
    return named


def expand_seeds(named: dict[str, object]) -> tuple[dict[str, object], dict[str, list[str]]]:
    """Replace each folder of several training seeds by its runs, and say which belong together."""
    expanded: dict[str, object] = {}
    groups = {}
    for name, policy in named.items():
        declared = policy if isinstance(policy, Declared) else Declared(policy)
        path = declared.model
        is_path = isinstance(path, str | os.PathLike) and os.path.isdir(path)  # noqa: PTH112
        found = sorted(Path(path).glob(f"{SEED_FOLDER}*/{BEST_WEIGHTS}")) if is_path else []
        runs = {f"{name.rstrip('/')}/{at.parent.name}": declared.of(at.parent) for at in found}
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
    specs: dict[str, PolicySpec],
    seeds: list[int],
    jobs: int,
    ray: str | None,
    progress: bool,
    go_on: bool,
) -> tuple[dict[str, list[Outcome | None]], dict[str, PolicyError]]:
    """Each policy's outcomes by seed, with None where it gave none, and its earliest failure."""
    work = []
    for name, spec in specs.items():
        size = job_size(spec, len(seeds))
        work += [(scenario, spec, seeds[at : at + size], name) for at in range(0, len(seeds), size)]
    played: dict[str, list[Outcome | None]] = {name: [None] * len(seeds) for name in specs}
    failures: dict[str, PolicyError] = {}
    with progress_bar("Evaluating", progress) as report:
        for done, (index, (found, failure)) in enumerate(run_jobs(_attempt, work, jobs, ray), 1):
            name, start = work[index][3], work[index][2][0] - seeds[0]
            played[name][start : start + len(found)] = found
            if failure is not None and not go_on:
                raise failure
            if failure is not None and failure.seed <= failures.get(name, failure).seed:
                failures[name] = failure
            report(done / len(work), name)
    return played, failures


def job_size(spec: PolicySpec, episodes: int) -> int:
    """It must not depend on the number of workers: a model's rounding may follow its batch."""
    if spec.batches:
        return min(MOST_IN_A_BATCH, max(episodes // 4, _EPISODES_PER_JOB))
    return 1 if spec.solver else min(_EPISODES_PER_JOB, 1 + episodes // 10)


def _attempt(
    scenario: Scenario, spec: PolicySpec, seeds: list[int], name: str
) -> tuple[list[Outcome], PolicyError | None]:
    found = []
    try:
        for episode in play_episodes(scenario, spec, seeds, name):
            found.append(episode.outcome)
    except PolicyError as failure:
        return found, failure
    return found, None


def _results(
    scenario: Scenario,
    seeds: list[int],
    played: dict[str, list[Outcome | None]],
    specs: dict[str, PolicySpec],
) -> dict[str, Any]:
    headline = scenario.settings.headline
    policies: dict[str, dict[str, Any]] = {}
    for name, found in played.items():
        metrics = dict.fromkeys(
            metric for outcome in found if outcome for metric in outcome.metrics
        )
        columns = {m: [each.metrics.get(m) if each else None for each in found] for m in metrics}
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
        "details": {
            name: _details([*filter(None, found)], specs[name]) for name, found in played.items()
        },
        "versions": versions(),
    }


def _details(found: list[Outcome], spec: PolicySpec) -> dict[str, Any]:
    # The median leaves out the episode that loaded or compiled the kernels.
    timings = sorted(outcome.seconds / outcome.decisions for outcome in found)
    return {
        "play": spec.play,
        "control": spec.control,
        "seconds_per_decision": timings[(len(timings) - 1) // 2],
        "masked_actions": sum(outcome.masked_actions for outcome in found),
        "optimal": sum(outcome.optimal for outcome in found),
        "timed_out": sum(outcome.timed_out for outcome in found),
        **({"observation": spec.observation} if spec.observation else {}),
        **spec.details,
    }
