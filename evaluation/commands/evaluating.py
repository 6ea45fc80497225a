"""`evaluate`: policies on the same seeds of one scenario."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

from reliefzoo.baselines.core.policies.declared import name_policies
from reliefzoo.baselines.core.policies.player import OFFLINE, Player
from reliefzoo.baselines.core.policies.resolving import default_policies, expand_seeds
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, write_json, write_text
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.observers import FEATURES
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT, EpisodeResult, PolicyError
from reliefzoo.evaluation.core.engine.planner import (
    Engine,
    Trial,
    frame_of,
    require_a_model,
    versions,
)
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.output import OutputFolder
from reliefzoo.evaluation.core.reports.comparison import episode_rows, format_table
from reliefzoo.evaluation.core.reports.document import Report
from reliefzoo.evaluation.core.reports.formats import to_csv
from reliefzoo.evaluation.core.statistics import interquartile_mean, summarise
from reliefzoo.evaluation.suite.tasks import scenario_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Policies = Sequence[object] | Mapping[str, object] | str | None
MAX_EPISODES = 1_000_000
RESULTS = "results.json"
FIRST_SEED = 7_310_000_000_000  # far from the benchmark's, and from any that people train on
_USUAL_EPISODES = 100
_NO_MEAN = {"mean": None, "low": None, "high": None}


class Results(Report):
    """What `evaluate` returns: a dict, with `to_frame()` and `plot()`."""

    def _text(self) -> str:
        return format_table(self)

    def _rows(self) -> Iterable[dict[str, Any]]:
        return episode_rows(self)

    def _figures(self) -> dict[str, Figure]:
        from reliefzoo.evaluation.core.reports.plots import plot_results  # slow to import

        return {"results": plot_results(self)}


def evaluate(
    env: object,
    policies: Policies = None,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    play: str | None = None,
    sample: bool = False,
    metrics: GivenMetrics = None,
    maximise: str | None = None,
    minimise: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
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
    a CSV and a plot, from which a stopped command goes on. `resume` says that your own code is
    unchanged, so that its finished episodes are not played again either.
    Returns the document that `reliefzoo evaluate --json` prints.
    """
    scenario = scenario_for(env, config)
    scoring = Scoring.of(scenario.problem, metrics, maximise, minimise)
    files = (RESULTS, "episodes.csv", "results.png")
    folder = None if out is None else OutputFolder(out, files, overwrite=overwrite)
    engine = Engine("Evaluating", folder, jobs, ray, resume, progress)
    comparison = Comparison(scenario, scoring, seeds_for(scenario, seed, episodes))
    comparison.prepare(engine, policies, play, sample, config)
    with folder.opened() if folder else nullcontext():
        # With a folder to keep the rest in, one policy's failure stops no other.
        engine.play(comparison.trials, may_fail=folder is not None)
        require_an_episode(comparison.trials)
        results = comparison.results()
        if folder is not None:
            from reliefzoo.evaluation.core.reports.plots import save_plot  # slow to import

            rows = list(episode_rows(results))
            with folder.writing({}) as draft:
                write_json(draft / files[0], results)
                write_text(draft / files[1], to_csv([[*rows[0]], *([*r.values()] for r in rows)]))
                save_plot(results.plot(), draft / files[2])
            raise_any_failure(comparison.trials, folder)
            folder.remove_jobs(engine.done)
    return results


def seeds_for(scenario: Scenario, seed: int | None, episodes: int | None) -> list[int]:
    """A seed plays the item of a list that its remainder names, so the default starts at item 0."""
    items = len(scenario.instances.listed) if scenario.instances else 0
    count = (items or _USUAL_EPISODES) if episodes is None else episodes
    first = FIRST_SEED - FIRST_SEED % max(items, 1) if seed is None else seed
    first = whole_number("seed", first, 0, SEED_LIMIT - 2 * MAX_EPISODES)
    return list(range(first, first + whole_number("episodes", count, 1, MAX_EPISODES)))


def require_an_episode(trials: Sequence[Trial]) -> None:
    if trials[0].failure and not any(trial.results for trial in trials):
        raise trials[0].failure


def raise_any_failure(trials: Iterable[Trial], folder: OutputFolder) -> None:
    if failure := next((trial.failure for trial in trials if trial.failure), None):
        failure.args = (f"{failure}\nThe episodes that had finished are in {folder.path}.",)
        raise failure


def refuse_unfelt(scenario: Scenario, players: Sequence[Player], given: Collection[str]) -> None:
    """Refuse a setting that the user gave, and that none of the players can feel."""
    for name in (name for name in scenario.observing(FEATURES).inert_settings() if name in given):
        feeling = [
            p for p in players if name not in scenario.observing(p.observation).inert_settings()
        ]
        if not feeling:
            raise scenario.observing(players[0].observation).inert_error(name)
        if all(player.play == OFFLINE for player in feeling):
            raise InputError(f"{name} has no effect on an offline solver. Leave it out.")
        if name == "bandwidth" and not (scenario.wrapper or any(p.speaks for p in feeling)):
            raise InputError(f"{name} has no effect, since no policy here speaks. Leave it out.")


@dataclass
class Comparison:
    """The trials of `evaluate`, or of one point of a sweep."""

    scenario: Scenario
    scoring: Scoring
    seeds: list[int]
    case: str = ""

    def prepare(
        self,
        engine: Engine,
        policies: Policies,
        play: str | None,
        sample: bool,
        given: Collection[str],
    ) -> None:
        """Bad settings and unfit policies are refused here, before anything is played."""
        scenario = self.scenario
        self.scoring.require_targets(scenario)
        scenario.for_seed(self.seeds[0]).simulator()
        named = name_policies(default_policies(scenario) if policies is None else policies)
        self.trials: list[Trial] = []
        self._folders = {name: expand_seeds(name, policy) for name, policy in named.items()}
        for runs in self._folders.values():
            for name, policy in runs.playable.items():
                if any(trial.name == name for trial in self.trials):
                    raise InputError(f"Two policies are called {name!r}. Name them in a dict.")
                trial = Trial(name, scenario, self.seeds, self.scoring, self.case)
                self.trials.append(engine.prepare(trial, policy, play, sample))
                if trial.failure and not isinstance(trial.failure, PolicyError):
                    raise trial.failure
        require_a_model(self.trials, play, sample)
        if not any(trial.failure for trial in self.trials):
            refuse_unfelt(scenario, [trial.player for trial in self.trials], given)

    def results(self) -> Results:
        scenario, headline = self.scenario, self.scoring.headline(self.scenario)
        trials = {trial.name: trial for trial in self.trials if trial.results}
        policies: dict[str, dict[str, Any]] = {}
        units = None
        for name, trial in trials.items():
            frame = frame_of([trial])
            units, policies[name] = frame.index.get_level_values("instance"), {}
            for metric, values in frame.where(frame.notna(), None).to_dict("list").items():
                summary = summarise(values, units=units) | (_NO_MEAN if trial.failure else {})
                policies[name][str(metric)] = summary | {"values": values}
        comparisons = []
        for earlier, later in combinations(trials, 2):
            ours, theirs = (policies[name][headline]["values"] for name in (later, earlier))
            lead = summarise(ours, theirs, units)
            if trials[later].failure or trials[earlier].failure:
                lead |= _NO_MEAN
            comparisons.append({"policy": later, "against": earlier, "metric": headline} | lead)
        played = [result for trial in trials.values() for result in trial.results.values()]
        record = episode_record(scenario, played)
        if scenario.instances and units is not None:
            drawn = {result.instance for result in played}
            record["distinct_instances"] = len(set(units) if scenario.instances.listed else drawn)
            if scenario.instances.listed:
                record["listed_instances"] = len(scenario.instances.listed)
        return Results(
            format=FORMAT,
            env=scenario.problem.name,
            env_version=scenario.problem.version,
            config=scenario.config(),
            seeds=self.seeds,
            headline=headline,
            **self.scoring.record(scenario),
            **record,
            policies=policies,
            comparisons=comparisons,
            details={name: _details(trial) for name, trial in trials.items()},
            versions=versions(),
            training_seeds=self._over_seeds({n: p[headline]["mean"] for n, p in policies.items()}),
        )

    def _over_seeds(self, means: Mapping[str, float | None]) -> dict[str, Any]:
        found = {}
        for name, runs in self._folders.items():
            own = [means.get(run) for run in runs.playable]
            if name not in runs.playable and None not in own:
                middle = interquartile_mean([mean or 0.0 for mean in own])
                found[name] = {
                    "runs": [*runs.playable],
                    **summarise(own),
                    "interquartile_mean": middle,
                }
                if runs.unfinished:
                    found[name]["unfinished"] = runs.unfinished
        return found


def episode_record(scenario: Scenario, played: Sequence[EpisodeResult]) -> dict[str, Any]:
    """The keys that say where episodes differ from the usual."""
    record: dict[str, Any] = {} if scenario.problem.audit else {"audited": False}
    redrawn = next((each.redrawn for each in played if each.redrawn), "")
    return record | ({"redrawn": redrawn} if redrawn else {})


def policy_record(scenario: Scenario, player: Player, seeds: Sequence[int]) -> dict[str, Any]:
    """How it played, with a note if it is scored on instances that it trained on."""
    record, notes = {"play": player.play, "control": player.control, **player.details}, player.notes
    if player.uses_simulator:
        record["uses_simulator"] = True
    seen = {digest for training in player.trainings for digest in training.instances}
    if seen and (scenario.instance or (scenario.instances and scenario.instances.listed)):
        listed = (
            scenario.instances.digests() if scenario.instances else [scenario.instance.digest()]
        )
        played = {listed[seed % len(listed)] for seed in seeds}
        if known := len(played & seen):
            record["trained_on_instances"] = known
            notes += (
                f"was trained on {known} of these {len(played)} instances, which may flatter its "
                "score.",
            )
    if not all(training.is_finished for training in player.trainings):
        notes += ("did not finish training.",)
    return record | ({"notes": list(notes)} if notes else {})


def _details(trial: Trial) -> dict[str, Any]:
    player, finished = trial.player, trial.results.values()
    # The median leaves out the episode that loaded or compiled the kernels.
    timings = sorted(result.seconds / result.decisions for result in finished)
    details = policy_record(trial.scenario, player, trial.seeds) | {
        "seconds_per_decision": timings[(len(timings) - 1) // 2],
        "masked_actions": sum(result.masked_actions for result in finished),
        "optimal": sum(result.optimal for result in finished),
        "timed_out": sum(result.timed_out for result in finished),
    }
    if player.observation:
        details["observation"] = player.observation
    if player.layout:
        details["layout"] = player.layout
    if trial.failure:
        unplayed = (seed for seed in trial.seeds if seed not in trial.results)
        details["failed_on"] = next(unplayed, getattr(trial.failure, "seed", trial.seeds[0]))
    return details
