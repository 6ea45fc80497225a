"""`evaluate`: policies on the same seeds of one scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import default_policies
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, claim, write_json, write_text
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT, EpisodeResult
from reliefzoo.evaluation.core.engine.failures import PolicyError
from reliefzoo.evaluation.core.engine.planner import Engine, Trial, require_a_model
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.engine.store import versions
from reliefzoo.evaluation.core.engine.workers import progress_bar
from reliefzoo.evaluation.core.reports.comparison import episode_rows, format_table
from reliefzoo.evaluation.core.reports.formats import to_csv
from reliefzoo.evaluation.core.reports.notebooks import Displayable, showable
from reliefzoo.evaluation.core.runs import expand_seeds, name_policies
from reliefzoo.evaluation.core.statistics import interquartile_mean, paired_difference, summarise
from reliefzoo.evaluation.suite.tasks import scenario_for

Policies = Sequence[object] | Mapping[str, object] | str | None
MAX_EPISODES = 1_000_000
RESULTS = "results.json"
_USUAL_EPISODES = 100
_FILES = (RESULTS, "episodes.csv", "results.png")


class Results(Displayable):
    """What `evaluate` returns: a dict, with `to_frame()` and `plot()`."""

    def _text(self) -> str:
        return format_table(self)

    def _rows(self) -> Iterable[dict[str, Any]]:
        return episode_rows(self)

    def plot(self) -> Any:
        from reliefzoo.evaluation.core.reports.plots import plot_results  # slow to import

        return showable(plot_results(self))


def evaluate(
    env: object,
    policies: Policies = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    play: str | None = None,
    sample: bool = False,
    metrics: GivenMetrics = None,
    maximise: str | None = None,
    minimise: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **config: Any,
) -> Results:
    """Play every policy on seeds `seed`, `seed + 1`, ..., audit each episode, and compare.

    `env` is a problem, or a task of the benchmark. `policies` is a list, or a dict that names
    them; by default every online baseline. `episodes` is 100, or one per listed instance. `config`
    takes `preset`, `instance`, `instances`, `wrapper` and settings. `play` and `sample` apply to
    each network and model, as in `as_policy`. `metrics` names functions of an instance and a plan,
    and `maximise` or `minimise` chooses the metric to compare. `out` is a folder for the results,
    a CSV and a plot, and lets a stopped command resume.
    Returns the document that `reliefzoo evaluate --json` prints.
    """
    scenario = scenario_for(env, config)
    scoring = Scoring.of(scenario.problem, metrics, maximise, minimise)
    paths = [] if out is None else [claim(Path(out) / name, overwrite) for name in _FILES]
    engine = Engine(None if out is None else Path(out), jobs, ray)
    comparison = Comparison(scenario, scoring, seeds_for(scenario, seed, episodes))
    # With a folder to keep the rest in, one policy's failure stops no other.
    comparison.plan(engine, policies, play, sample, may_fail=bool(paths))
    with progress_bar("Evaluating", progress) as report:
        engine.play(comparison.trials.values(), report)
    results, failures = comparison.results(), comparison.failures()
    if not results["policies"]:
        raise next(iter(failures.values()))
    if engine.store is not None:
        from reliefzoo.evaluation.core.reports.plots import (  # slow to import
            plot_results,
            save_plot,
        )

        rows = list(episode_rows(results))
        write_json(paths[0], results)
        write_text(paths[1], to_csv([rows[0], *(row.values() for row in rows)]))
        save_plot(plot_results(results), paths[2])
        if not failures:
            engine.store.clear()
    raise_first(failures.values(), out)
    return results


def seeds_for(scenario: Scenario, seed: int, episodes: int | None) -> list[int]:
    if episodes is None:
        episodes = len(scenario.instances.listed if scenario.instances else ()) or _USUAL_EPISODES
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    first = whole_number("seed", seed, 0, SEED_LIMIT - MAX_EPISODES)
    return list(range(first, first + episodes))


def raise_first(failures: Iterable[InputError], out: PathLike | None) -> None:
    for failure in failures:
        failure.args = (f"{failure}\nThe episodes that had finished are in {out}.",)
        raise failure


@dataclass
class Comparison:
    """The trials of `evaluate`, or of one point of a sweep."""

    scenario: Scenario
    scoring: Scoring
    seeds: list[int]
    trials: dict[str, Trial] = field(default_factory=dict)
    _unplanned: dict[str, InputError] = field(default_factory=dict)
    _seed_groups: dict[str, list[str]] = field(default_factory=dict)

    def plan(
        self, engine: Engine, policies: Policies, play: str | None, sample: bool, may_fail: bool
    ) -> None:
        """Bad settings and unfit policies are refused here, before anything is played."""
        scenario = self.scenario
        self.scoring.require_targets(scenario)
        (scenario if scenario.instances is None else scenario.episode(self.seeds[0])[1]).simulator()
        named = name_policies(default_policies(scenario) if policies is None else policies)
        named, self._seed_groups = expand_seeds(named)
        for name, policy in named.items():
            try:
                spec = engine.resolve(name, policy, scenario, play, sample)
            except PolicyError as failure:
                if not may_fail:
                    raise
                self._unplanned[name] = failure
            else:
                trial = engine.plan(scenario, spec, self.seeds, self.scoring)
                self.trials[name] = replace(trial, may_fail=may_fail)
        if not self._unplanned:
            require_a_model((trial.spec for trial in self.trials.values()), play, sample)

    def failures(self) -> dict[str, InputError]:
        return self._unplanned | {n: t.failure for n, t in self.trials.items() if t.failure}

    def results(self) -> Results:
        scenario, headline = self.scenario, self.scoring.headline(self.scenario)
        trials = {name: trial for name, trial in self.trials.items() if trial.finished}
        by_seed = zip(*(trial.results for trial in trials.values()), strict=True)
        played = [next(filter(None, results), None) for results in by_seed]
        groups = [each.instance if each else "" for each in played] if scenario.instances else None
        policies = {name: _summaries(trial, groups) for name, trial in trials.items()}
        scores = {name: summaries[headline]["values"] for name, summaries in policies.items()}
        results = Results(
            format=FORMAT,
            env=scenario.problem.name,
            env_version=scenario.problem.version,
            config=scenario.config(),
            seeds=self.seeds,
            headline=headline,
            **self.scoring.record(scenario),
            **episode_record(scenario, [*filter(None, played)]),
            **({"distinct_instances": len({*groups} - {""})} if groups else {}),
            policies=policies,
            comparisons=[
                {"policy": later, "against": earlier, "metric": headline}
                | paired_difference(scores[later], scores[earlier], groups)
                for earlier, later in combinations(scores, 2)
            ],
            details={name: _details(trial, self.seeds) for name, trial in trials.items()},
            versions=versions(),
            training_seeds={},
        )
        for name, runs in self._seed_groups.items():
            means = [policies[run][headline]["mean"] for run in runs if run not in self.failures()]
            if len(means) == len(runs) and None not in means:
                spread = {
                    **summarise(means),
                    "interquartile_mean": float(interquartile_mean(means)),
                }
                results["training_seeds"][name] = {"runs": runs, **spread}
        return results


def episode_record(scenario: Scenario, played: Sequence[EpisodeResult]) -> dict[str, Any]:
    """The keys that say where episodes differ from the usual."""
    record: dict[str, Any] = {} if scenario.problem.audit else {"audited": False}
    redrawn = next((each.redrawn for each in played if each.redrawn), "")
    return record | ({"redrawn": redrawn} if redrawn else {})


def policy_record(scenario: Scenario, spec: Player, seeds: Sequence[int]) -> dict[str, Any]:
    """The policy's details, with a note if it is scored on instances that it trained on."""
    networks = [each.network for each in (spec, *spec.parts) if each.network]
    seen = {digest for each in networks for digest in each.info.provenance.get("instances", ())}
    listed = scenario.instances.digests() if seen and scenario.instances else []
    listed = listed or ([scenario.instance.digest()] if seen and scenario.instance else [])
    played = {listed[seed % len(listed)] for seed in seeds} if listed else set()
    if not (known := len(played & seen)):
        return dict(spec.details)
    note = f"was trained on {known} of these {len(played)} instances, which may flatter its score."
    return {
        **spec.details,
        "trained_on_instances": known,
        "notes": [*spec.details.get("notes", ()), note],
    }


def _summaries(trial: Trial, groups: list[str] | None) -> dict[str, Any]:
    metrics = dict.fromkeys(metric for result in trial.finished for metric in result.metrics)
    columns = {
        m: [each.metrics.get(m) if each else None for each in trial.results] for m in metrics
    }
    return {
        metric: {**summarise(values, groups), "values": values}
        for metric, values in columns.items()
    }


def _details(trial: Trial, seeds: list[int]) -> dict[str, Any]:
    spec, finished = trial.spec, trial.finished
    # The median leaves out the episode that loaded or compiled the kernels.
    timings = sorted(result.seconds / result.decisions for result in finished)
    return {
        "play": spec.play,
        "control": spec.control,
        "seconds_per_decision": timings[(len(timings) - 1) // 2],
        "masked_actions": sum(result.masked_actions for result in finished),
        "optimal": sum(result.optimal for result in finished),
        "timed_out": sum(result.timed_out for result in finished),
        **({"observation": spec.observation} if spec.observation else {}),
        **policy_record(trial.scenario, spec, seeds),
        **({"failed_on": _failed_on(trial, seeds)} if trial.failure else {}),
    }


def _failed_on(trial: Trial, seeds: list[int]) -> int:
    return (
        seeds[trial.results.index(None)]
        if None in trial.results
        else getattr(trial.failure, "seed", seeds[0])
    )
