"""Plays policies on tasks' test seeds. A failure costs only its own policy and task."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.specs import PLAY_UNKNOWN, resolve
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.commands.evaluating import expand_seeds, job_size
from reliefzoo.evaluation.core.engine.episodes import play_episodes
from reliefzoo.evaluation.core.engine.store import Job, Numbers, Pins, Store, code_digest, digest_of
from reliefzoo.evaluation.core.reports.tables import remarks
from reliefzoo.evaluation.core.runs import learning_curve
from reliefzoo.evaluation.suite.references import Entry, Run
from reliefzoo.evaluation.suite.tasks import Task


class Played(NamedTuple):
    entries: dict[str, dict[str, Entry]]
    """By task and policy."""
    failures: dict[str, dict[str, str]]
    """The same."""
    identities: dict[str, Any]
    """Per policy, a digest of all that decided how it played. None if that cannot be known."""


class _Planned(NamedTuple):
    """One run on one task."""

    jobs: list[Job]
    control: str
    about: str
    curve: list[tuple[int, float]]


def play_all(
    tasks: Sequence[Task], policies: Mapping[str, object], store: Store, report: Callable[..., None]
) -> Played:
    plans: dict[tuple[str, str], list[_Planned]] = {}
    failures: dict[tuple[str, str], str] = {}
    pins, code = Pins(), code_digest()
    for name, policy in policies.items():
        for task in tasks:
            try:
                plans[task.name, name] = [
                    _plan(task, run, pins, code, (name, index))
                    for index, run in enumerate(_runs_of(policy, task))
                ]
            except InputError as error:
                failures[task.name, name] = str(error)
        if all((task.name, name) in failures for task in tasks):
            reason = failures[tasks[0].name, name]
            raise InputError(f"{name!r} can play none of these tasks. On {tasks[0].name}: {reason}")

    jobs = {pair: [job for run in runs for job in run.jobs] for pair, runs in plans.items()}
    wanted = {job.key: job for own in jobs.values() for job in own}
    store.complete(wanted.values(), lambda done: report(done / len(wanted)))
    played = Played({task.name: {} for task in tasks}, {}, {})
    for pair, runs in plans.items():
        if reasons := [store.failures[job.key] for job in jobs[pair] if job.key in store.failures]:
            failures[pair] = reasons[0]  # or the mean would be of the easy episodes
        else:
            played.entries[pair[0]][pair[1]] = _entry(runs, store)
    for (task_name, name), reason in failures.items():
        played.failures.setdefault(task_name, {})[name] = reason
    for name in policies:
        own = [job for (_, whose), each in jobs.items() if whose == name for job in each]
        is_known = all(job.is_kept for job in own)
        played.identities[name] = digest_of([job.key for job in own]) if is_known else None
    return played


def _runs_of(policy: object, task: Task) -> list[Declared]:
    if isinstance(policy, Mapping):
        if task.trained_on not in policy:
            raise InputError(f"It has no entry for {task.trained_on}.")
        policy = policy[task.trained_on]
    runs: list[Any] = []
    for each in policy if isinstance(policy, list | tuple) else [policy]:
        declared = each if isinstance(each, Declared) else Declared(each)
        if isinstance(model := declared.model, str | Path):
            declared = declared.of(type(model)(str(model).replace("{task}", task.trained_on)))
        runs += expand_seeds({"run": declared})[0].values()
    if not runs:
        raise InputError("Its list of runs is empty.")
    return runs


def _plan(task: Task, policy: Declared, pins: Pins, code: str, place: object) -> _Planned:
    scenario = task.scenario
    spec = resolve(policy, scenario)
    if spec.observation is not None:
        raise InputError(f"The task fixes observation={scenario.settings.observation!r}.")
    pinned, identity = pins.pin(policy, scenario)
    digest = digest_of(code, task.env, scenario.config(), identity or {"this time only": place})
    size = job_size(spec, len(task.seeds))
    batches = [task.seeds[at : at + size] for at in range(0, len(task.seeds), size)]
    jobs = [
        Job(digest_of(digest, seeds), _scores, scenario, pinned, seeds, identity is not None, True)
        for seeds in batches
    ]
    details = {**spec.details, "trained_for_this": True}  # a transfer task means it so
    # The task says how agents play, so nothing was guessed.
    about = " ".join(each for each in remarks("It", details) if PLAY_UNKNOWN not in each)
    return _Planned(jobs, spec.control, about, learning_curve(policy.model, scenario))


def _scores(scenario: Scenario, policy: Declared, seeds: Sequence[int]) -> Iterator[Numbers]:
    for episode in play_episodes(scenario, resolve(policy, scenario), seeds, policy.__name__):
        if (score := episode.outcome.metrics[scenario.settings.headline]) is None:
            raise InputError("It gives a bound here, and no plan to score.")
        yield {"score": score, "timed_out": episode.outcome.timed_out}


def _entry(planned: list[_Planned], store: Store) -> Entry:
    runs = [
        Run(
            scores=[episode["score"] for job in run.jobs for episode in store.episodes[job.key]],
            curve=run.curve,
        )
        for run in planned
    ]
    control = ", ".join(sorted({run.control for run in planned}))
    return Entry(control=control, runs=runs, about=planned[0].about)
