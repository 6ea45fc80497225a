"""The engine of every command: it splits trials into jobs, and plays those that are not stored."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import is_built_in
from reliefzoo.envs.core.user_code import UserCodeError
from reliefzoo.evaluation.core.engine.decentralised import checked
from reliefzoo.evaluation.core.engine.episodes import MOST_IN_A_BATCH, EpisodeResult
from reliefzoo.evaluation.core.engine.failures import policy_error
from reliefzoo.evaluation.core.engine.scoring import Scoring
from reliefzoo.evaluation.core.engine.store import Store, digest_of
from reliefzoo.evaluation.core.engine.workers import MAX_JOBS, run_jobs

Measure = Callable[[Scenario, Player, Sequence[int]], Iterator[EpisodeResult]]
WORK = "work"
_EPISODES_PER_JOB = 20


class Job(NamedTuple):
    key: str
    """A digest of all that decides its result. Trials with the same episodes share it."""
    measure: Measure
    scenario: Scenario
    spec: Player
    seeds: list[int]


class _Done(NamedTuple):
    results: list[EpisodeResult]
    failure: InputError | None = None
    """Of the episode after the last result."""


@dataclass
class Trial:
    """One policy on one scenario, over some seeds."""

    scenario: Scenario
    spec: Player
    jobs: list[Job]
    is_reusable: bool
    """Whether it runs only code that we can see, so that stored results are sure to be its own."""
    may_fail: bool = True
    """If not, its failure ends the command at once."""
    checks_control: bool = True
    results: list[EpisodeResult | None] = field(default_factory=list)
    """By seed, once it has been played. None where an episode did not finish."""
    failure: InputError | None = None
    """The earliest."""

    @property
    def identity(self) -> str | None:
        return digest_of([job.key for job in self.jobs]) if self.is_reusable else None

    @property
    def finished(self) -> list[EpisodeResult]:
        return [result for result in self.results if result is not None]


class Engine:
    """With a `folder`, finished jobs are kept there, so that a stopped command can go on."""

    def __init__(self, folder: Path | None = None, jobs: int = 1, ray: str | None = None) -> None:
        self._workers = whole_number("jobs", jobs, 1, MAX_JOBS), ray
        self.store = None if folder is None else Store(folder / WORK)
        self.read_network = cache(Network.load)  # once, since training may replace the file
        self._done: dict[str, _Done] = {}
        self._planned: set[str] = set()
        self._serial = count()

    def resolve(
        self,
        name: str,
        policy: object,
        scenario: Scenario,
        play: str | None = None,
        sample: bool = False,
    ) -> Player:
        """Raises a `PolicyError` if the policy's own code fails, and else an `InputError`."""
        try:
            return replace(resolve(policy, scenario, play, sample, self.read_network), name=name)
        except UserCodeError as error:
            raise policy_error(name, [], error.__cause__ or error) from error.__cause__

    def plan(
        self,
        scenario: Scenario,
        spec: Player,
        seeds: Sequence[int],
        measure: Measure = Scoring(),  # noqa: B008
        per_job: int | None = None,
    ) -> Trial:
        parts = (
            [spec.identity, _identify(scenario), _identify_measure(measure)]
            if self.store
            else [None]
        )
        digest = (
            digest_of(self.store.code, parts) if self.store and all(parts) else next(self._serial)
        )
        size = per_job or _job_size(spec, len(seeds))
        batches = (list(seeds[at : at + size]) for at in range(0, len(seeds), size))
        jobs = [Job(digest_of(digest, own), measure, scenario, spec, own) for own in batches]
        self._planned.update(job.key for job in jobs)
        return Trial(scenario, spec, jobs, all(parts))

    def play(self, trials: Iterable[Trial], report: Callable[..., None] = lambda *_: None) -> None:
        """Fill in the trials' results. `report` is told what share of all planned jobs is done."""
        trials, pending = list(trials), {}
        for trial, job in [(each, job) for each in trials for job in each.jobs]:
            if job.key in self._done or job.key in pending:
                continue
            if self.store and trial.is_reusable and (stored := self.store.read(job.key)):
                self._done[job.key] = _Done(stored)
            else:
                pending[job.key] = trial, job
        queue = list(pending.values())
        for index, done in run_jobs(_do, [(job,) for _, job in queue], *self._workers):
            trial, job = queue[index]
            self._done[job.key] = done
            if done.failure is not None and not trial.may_fail:
                raise done.failure
            if done.failure is None and self.store and trial.is_reusable:
                self.store.write(job.key, done.results)
            report(len(self._done) / len(self._planned), job.spec.name)
        for trial in trials:
            self._collect(trial)

    def _collect(self, trial: Trial) -> None:
        trial.results, trial.failure = [], None
        for job in trial.jobs:
            results, failure = self._done[job.key]
            trial.results += [*results, *[None] * (len(job.seeds) - len(results))]
            trial.failure = trial.failure or failure
        if trial.checks_control and trial.failure is None:
            trial.spec = checked(trial.scenario, trial.spec, trial.jobs[0].seeds[0])


def require_a_model(specs: Iterable[Player], play: str | None, sample: bool) -> None:
    if (play or sample) and not any(spec.is_model for spec in specs):
        raise InputError("--play and --sample are for networks and models. Give one, or leave out.")


def _do(job: Job) -> _Done:
    results: list[EpisodeResult] = []
    try:
        for result in job.measure(job.scenario, job.spec, job.seeds):
            results.append(result)
    except InputError as failure:
        return _Done(results, failure)
    return _Done(results)


def _job_size(spec: Player, episodes: int) -> int:
    """It must not depend on the number of workers: a model's rounding may follow its batch."""
    if spec.batches:
        return min(MOST_IN_A_BATCH, max(episodes // 4, _EPISODES_PER_JOB))
    return 1 if spec.solver else min(_EPISODES_PER_JOB, 1 + episodes // 10)


def _identify(scenario: Scenario) -> object:
    """All that decides its episodes, fit for JSON. None if a user's code does."""
    instances = scenario.instances
    if (
        not is_built_in(scenario.problem.id)
        or scenario.wrapper
        or (instances and instances.generator)
    ):
        return None
    return [scenario.problem.id, scenario.config(), instances and instances.digests()]


def _identify_measure(measure: Measure) -> object:
    if isinstance(measure, Scoring):
        return measure.identity
    return measure.__module__.startswith("reliefzoo.") and [measure.__module__, measure.__name__]
