"""Plays policies on tasks' test seeds. A failure costs only its own policy and task."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from reliefzoo.baselines.core.networks.runs import Training
from reliefzoo.baselines.core.policies.resolving import PLAY_UNKNOWN
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.user_code import UserCodeError
from reliefzoo.evaluation.core.engine.failures import PolicyError
from reliefzoo.evaluation.core.engine.planner import Engine, Trial, require_a_model
from reliefzoo.evaluation.core.engine.store import digest_of
from reliefzoo.evaluation.core.reports.comparison import remarks
from reliefzoo.evaluation.suite.own_runs import Run, marks_of, runs_for, trained_task
from reliefzoo.evaluation.suite.references import Entry, References, RunScores
from reliefzoo.evaluation.suite.tasks import Task


class Entries(NamedTuple):
    scored: dict[str, dict[str, Entry]]
    """By task and policy."""
    failures: dict[str, dict[str, str]]
    """The same."""
    identities: dict[str, str | None]
    """Per policy, a digest of all that decided its entries. None if that cannot be known."""


class _PlannedRun(NamedTuple):
    trial: Trial
    curve: list[tuple[int, float]]
    marks: list[str]


def play_all(
    tasks: Sequence[Task],
    policies: Mapping[str, object],
    engine: Engine,
    report: Callable[..., None] = lambda *_: None,
    sample: bool = False,
) -> Entries:
    plans: dict[tuple[str, str], list[_PlannedRun]] = {}
    failures: dict[tuple[str, str], InputError] = {}
    for name, policy in policies.items():
        for task in tasks:
            try:
                runs = runs_for(policy, task)
                plans[task.name, name] = [_plan(task, name, run, engine, sample) for run in runs]
            except InputError as error:
                failures[task.name, name] = error
        own = [failures.get((task.name, name)) for task in tasks]
        # A mistake in the command is refused. A failure of the policy's code goes into the report.
        if all(own) and not any(isinstance(each, PolicyError | UserCodeError) for each in own):
            raise InputError(f"{name!r} can play none of these tasks. On {tasks[0].name}: {own[0]}")
    trials = [run.trial for runs in plans.values() for run in runs]
    if not failures:
        require_a_model((trial.spec for trial in trials), None, sample)
    engine.play(trials, report)

    entries = Entries({task.name: {} for task in tasks}, {}, {})
    for (task_name, name), planned in plans.items():
        try:
            entries.scored[task_name][name] = _entry(planned)
        except InputError as error:
            failures[task_name, name] = error
    for (task_name, name), reason in failures.items():
        entries.failures.setdefault(task_name, {})[name] = str(reason)
    for name in policies:
        parts = [
            (r.trial.identity, *r[1:])
            for (_, whose), runs in plans.items()
            if whose == name
            for r in runs
        ]
        entries.identities[name] = digest_of(parts) if all(part[0] for part in parts) else None
    return entries


def _plan(task: Task, name: str, run: Run, engine: Engine, sample: bool) -> _PlannedRun:
    scenario = task.scenario
    spec = engine.resolve(name, run.policy, scenario, sample=sample)
    if spec.observation is not None:
        raise InputError(f"The task fixes observation={scenario.settings.observation!r}.")
    training = run.training(spec)
    is_of_task = not training.is_mix and training.curve_metric in (None, scenario.headline)
    curve = training.curve if is_of_task and trained_task(training, task) == task.name else ()
    marks = (
        marks_of(training, task, References.of(task.trained_on)) if training != Training() else []
    )
    return _PlannedRun(engine.plan(scenario, spec, task.seeds), list(curve), marks)


def _entry(planned: list[_PlannedRun]) -> Entry:
    """One failed episode voids the entry, or its mean would be of the easy episodes."""
    runs, notes = [], []
    for trial, curve, _ in planned:
        if trial.failure is not None:
            raise trial.failure
        scores = [each.metrics[trial.scenario.headline] for each in trial.finished]
        if None in scores:
            raise InputError("It gives a bound here, and no plan to score.")
        runs.append(RunScores(scores=scores, curve=curve))
        spec = trial.spec
        # A transfer task means a network of another case, and the task says how agents play.
        found = remarks("It", {**spec.details, "trained_for_this": True})
        notes += [note for note in found if PLAY_UNKNOWN not in note]
    specs = [run.trial.spec for run in planned]
    return Entry(
        control=", ".join(sorted({spec.control for spec in specs})),
        runs=runs,
        about=" ".join(dict.fromkeys(notes)),
        marks=list(dict.fromkeys(mark for run in planned for mark in run.marks)),
        unsampled=any(
            s.is_model and not s.network and not s.takes_turns and not s.details.get("sampled")
            for s in specs
        ),
    )
