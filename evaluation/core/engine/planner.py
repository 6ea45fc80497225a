"""The engine of every command: it plays trials as jobs, and gives their episodes as one frame."""

from __future__ import annotations

import hashlib
import platform
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.declared import name_of
from reliefzoo.baselines.core.policies.player import OFFLINE, Player
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.user_code import UserCodeError
from reliefzoo.evaluation.core.engine.decentralised import check_models, check_rules
from reliefzoo.evaluation.core.engine.episodes import (
    MOST_IN_A_BATCH,
    EpisodeResult,
    PolicyError,
    runs_users_code,
)
from reliefzoo.evaluation.core.engine.scoring import Scoring
from reliefzoo.evaluation.core.engine.workers import MAX_JOBS, progress_bar, run_jobs
from reliefzoo.evaluation.core.output import OutputFolder, digest_of

if TYPE_CHECKING:
    import pandas as pd

Measure = Callable[[Scenario, Player, Sequence[int]], Iterator[EpisodeResult]]
_EPISODES_PER_JOB = 20
_IMPORTED_AT = time.time()


@dataclass(eq=False)
class Trial:
    """One run of one policy, on one case, over some seeds."""

    name: str
    scenario: Scenario
    seeds: Sequence[int]
    measure: Measure = field(default_factory=Scoring)
    case: str | int = ""
    run: int = 1
    player: Player = field(default_factory=Player)
    """A blank one, if the policy could not be resolved."""
    results: dict[int, EpisodeResult] = field(default_factory=dict)
    """By seed, of the episodes that finished."""
    failure: InputError | None = None
    """The earliest. The trial then has no mean, which would be that of its easy episodes."""


class Job(NamedTuple):
    key: str
    """A digest of what decides its result. Trials with the same episodes share it."""
    measure: Measure
    scenario: Scenario
    player: Player
    seeds: Sequence[int]


class _Done(NamedTuple):
    results: list[EpisodeResult]
    failure: InputError | None = None
    """Of the episode after the last result."""


@dataclass
class Engine:
    """With a `folder`, finished jobs are kept there, so that a stopped command can go on."""

    command: str
    """The title of its progress bar. Commands do not share their stored jobs."""
    folder: OutputFolder | None = None
    jobs: int = 1
    ray: str | None = None
    resume: bool = False
    """Whether to reuse the jobs that a user's code or a clock decided."""
    progress: bool = False
    done: dict[str, _Done] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole_number("jobs", self.jobs, 1, MAX_JOBS)
        if self.resume and self.folder is None:
            raise InputError("--resume needs the folder of the stopped command. Give --out.")
        self._read_network = cache(Network.load)  # once, since training may replace the file
        self._namesakes: Counter[str] = Counter()

    def prepare(
        self, trial: Trial, policy: object, play: str | None = None, sample: bool = False
    ) -> Trial:
        """Give the trial its player, or else its failure: a `PolicyError` for the user's code."""
        try:
            trial.player = resolve(policy, trial.scenario, play, sample, self._read_network)
            trial.player.name = trial.name
        except UserCodeError as error:
            trial.failure = PolicyError.of(trial.name, [], error.__cause__ or error)
        except InputError as error:
            trial.failure = error
        return trial

    def play(self, trials: Iterable[Trial], may_fail: bool = True, per_job: int = 0) -> None:
        """Fill in the trials' results. Unless they `may_fail`, a failure ends the command."""
        planned: dict[Trial, list[Job]] = {}
        for trial in trials:
            if trial.failure is None:
                check_rules(trial.scenario, trial.player)
                planned[trial] = self._jobs_of(trial, per_job)
            elif not may_fail:
                raise trial.failure
        pending = {job.key: job for jobs in planned.values() for job in jobs}
        queue = [job for key, job in pending.items() if key not in self.done]
        with progress_bar(self.command, self.progress) as report:
            finished = run_jobs(_do, [(job,) for job in queue], self.jobs, self.ray)
            for number, (index, done) in enumerate(finished, 1):
                job = queue[index]
                self.done[job.key] = done
                if done.failure is not None and not may_fail:
                    raise done.failure
                if done.failure is None and self.folder is not None:
                    self.folder.write_job(job.key, [each._asdict() for each in done.results])
                report(number / len(queue), job.player.name)
        for trial, jobs in planned.items():
            for job in jobs:
                results, failure = self.done[job.key]
                trial.results.update(zip(job.seeds, results, strict=False))
                trial.failure = trial.failure or failure
            trial.player.uses_simulator = any(each.has_forked for each in trial.results.values())
            if trial.failure is None:
                check_models(trial.scenario, trial.player)
        _require_same_instances(planned)

    def _jobs_of(self, trial: Trial, per_job: int) -> list[Job]:
        """Any that are stored, and may be reused, count as done."""
        scenario, player, measure, seeds = trial.scenario, trial.player, trial.measure, trial.seeds
        measured_by = measure.sources if isinstance(measure, Scoring) else {"": name_of(measure)}
        is_ours = player.identity and not runs_users_code(scenario)
        is_ours = is_ours and not any(":" in source for source in measured_by.values())
        known: list[object] = [self.command, scenario.problem.id, scenario.config(), measured_by]
        if self.folder is not None:
            known += [self._code, scenario.instances and scenario.instances.digests()]
        if not is_ours:  # we can tell a user's code only by its names and its place in the command
            names = repr(
                [trial.case, trial.name, name_of(player.source), player.play, player.details]
            )
            self._namesakes[names] += 1
            known += [names, self._namesakes[names]]
        digest, size = digest_of(known, player.identity), per_job or _job_size(player, len(seeds))
        batches = (list(seeds[at : at + size]) for at in range(0, len(seeds), size))
        jobs = [Job(digest_of(digest, own), measure, scenario, player, own) for own in batches]
        for job in jobs:
            if self.folder is not None and (is_ours or self.resume):
                self._reuse(job, self.folder.read_job(job.key))
        return jobs

    def _reuse(self, job: Job, stored: list[dict[str, Any]] | None) -> None:
        try:
            results = [EpisodeResult(**episode) for episode in stored or ()]
        except TypeError:  # it is damaged
            return
        # What a clock cut short depends on the machine's load, so another try may do better.
        if len(results) == len(job.seeds) and (
            self.resume or not any(r.timed_out for r in results)
        ):
            self.done.setdefault(job.key, _Done(results))

    @cached_property
    def _code(self) -> str:
        return code_digest()


def frame_of(trials: Iterable[Trial]) -> pd.DataFrame:
    """A row per episode and a column per metric, which is empty where an episode did not finish.

    The level `instance` is the unit of a mean: the item of a user's list, and otherwise the seed.
    """
    import pandas as pd  # slow to import

    keys, rows = [], []
    for trial in trials:
        items = len(trial.scenario.instances.listed) if trial.scenario.instances else 0
        for seed in trial.seeds:
            keys.append((trial.case, trial.name, trial.run, seed, seed % items if items else seed))
            rows.append(trial.results[seed].metrics if seed in trial.results else {})
    index = pd.MultiIndex.from_tuples(keys, names=["case", "policy", "run", "seed", "instance"])
    return pd.DataFrame(rows, index, dtype=object)


def require_a_model(trials: Sequence[Trial], play: str | None, sample: bool) -> None:
    if (play or sample) and not any(trial.failure or trial.player.is_model for trial in trials):
        raise InputError("--play and --sample are for networks and models. Give one, or leave out.")


def _require_same_instances(trials: Iterable[Trial]) -> None:
    first: dict[tuple[object, int], tuple[str, str]] = {}
    for trial in trials:
        for seed, result in trial.results.items():
            name, digest = first.setdefault(
                (id(trial.scenario), seed), (trial.name, result.instance)
            )
            if digest != result.instance:
                raise InputError(
                    f"On seed {seed}, {name!r} and {trial.name!r} were given different instances, "
                    "so they cannot be compared. A generator or a wrapper must follow its seed, "
                    "and keep no state. To compare on a curriculum, give a list of its instances."
                )


def _do(job: Job) -> _Done:
    results: list[EpisodeResult] = []
    try:
        for result in job.measure(job.scenario, job.player, job.seeds):
            results.append(result)
    except InputError as failure:
        return _Done(results, failure)
    return _Done(results)


def _job_size(player: Player, episodes: int) -> int:
    """It must not depend on the number of workers: a model's rounding may follow its batch."""
    if player.batches:
        return min(MOST_IN_A_BATCH, max(episodes // 4, _EPISODES_PER_JOB))
    return 1 if player.play == OFFLINE else min(_EPISODES_PER_JOB, 1 + episodes // 10)


_version = cache(metadata.version)  # each reads and parses a file


def versions(*more: str) -> dict[str, str]:
    packages = ("reliefzoo", "numpy", "numba", "scipy", "pettingzoo", "gymnasium", *more)
    return {"python": platform.python_version(), **{p: _version(p) for p in packages}}


def code_digest() -> str:
    """Changes with any edit to the rules, baselines or audits, and with library versions."""
    digest = hashlib.sha256(repr(versions()).encode())
    for layer in ("envs", "baselines", "evaluation"):
        folder = Path(import_module(f"reliefzoo.{layer}").__path__[0])
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
            if _IMPORTED_AT < path.stat().st_mtime <= time.time():
                # This process may run the code from before the edit, so its work is its own.
                digest.update(str(_IMPORTED_AT).encode())
    return digest.hexdigest()
