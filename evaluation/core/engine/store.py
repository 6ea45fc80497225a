"""Runs the jobs that are not stored yet, and stores each as it finishes."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.specs import BEST_WEIGHTS
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, read_bytes, read_json, write_json
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.commands.evaluating import versions
from reliefzoo.evaluation.core.engine.workers import run_jobs

Numbers = dict[str, Any]
"""What one episode gave, fit for JSON: a number, or a list of them, per name."""
Measure = Callable[[Scenario, Any, Sequence[int]], Iterator[Numbers]]
"""(scenario, policy, seeds)"""


class Job(NamedTuple):
    key: str
    """A digest of all that decides its result. Figures that show the same episodes share it."""
    measure: Measure
    scenario: Scenario
    policy: object
    seeds: list[int]
    is_kept: bool = True
    may_fail: bool = False


def code_digest() -> str:
    """Changes with any edit to the rules, baselines or audits, and with library versions."""
    digest = hashlib.sha256(json.dumps(versions()).encode())
    for layer in ("envs", "baselines", "evaluation"):
        folder = Path(import_module(f"reliefzoo.{layer}").__path__[0])
        for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.npz")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


class Pins:
    """Reads each file of weights once, since training may replace it while we play."""

    def __init__(self) -> None:
        self._weights: dict[Path, tuple[Network, str]] = {}

    def pin(self, policy: Declared, scenario: Scenario) -> tuple[Declared, object]:
        """A policy that `resolve` has taken, and all that decides how it plays, fit for JSON.

        That is None if it cannot be known, as of code.
        """
        source, model = None, policy.model
        if isinstance(model, str) and model in baselines_of(scenario.problem):
            source = model
        elif isinstance(model, str | Path) and Path(model).exists():
            file = Path(model) / BEST_WEIGHTS if Path(model).is_dir() else Path(model)
            if file not in self._weights:
                digest = hashlib.sha256(read_bytes(file)).hexdigest()
                self._weights[file] = Network.load(file), digest
            network, source = self._weights[file]
            policy = policy.of(network)
        if source is None or policy.preprocess is not None:
            return policy, None
        return policy, [source, policy.play, policy.deterministic, policy.observation]


class Store:
    def __init__(self, folder: Path, processes: int, ray: str | None) -> None:
        self._folder, self._workers = folder, (processes, ray)
        self.episodes: dict[str, list[Numbers]] = {}
        self.failures: dict[str, str] = {}

    def complete(self, jobs: Iterable[Job], report: Callable[[int], None]) -> None:
        """Reports how many jobs have ended, in all calls."""
        wanted = {job.key: job for job in jobs}
        for key in (key for key, job in wanted.items() if job.is_kept):
            with suppress(InputError, KeyError):  # absent or damaged: do it again
                self.episodes[key] = read_json(self._folder / f"{key}.json")["episodes"]
        ended = self.episodes.keys() | self.failures.keys()
        todo = [job for key, job in wanted.items() if key not in ended]
        for index, found in run_jobs(_do, [(job,) for job in todo], *self._workers):
            self._record(todo[index], found)
            report(len(self.episodes) + len(self.failures))

    def _record(self, job: Job, found: list[Numbers] | str) -> None:
        if isinstance(found, str):
            self.failures[job.key] = found
            return
        self.episodes[job.key] = found
        # What a clock cut short depends on the machine's load, so another run may do better.
        if job.is_kept and not any(episode.get("timed_out") for episode in found):
            write_json(self._folder / f"{job.key}.json", {"format": FORMAT, "episodes": found})


def _do(job: Job) -> list[Numbers] | str:
    try:
        return list(job.measure(job.scenario, job.policy, job.seeds))
    except InputError as error:
        if not job.may_fail:
            raise
        return str(error)
