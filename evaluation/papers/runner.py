"""Turns figures into jobs, runs those that are not stored yet, and gathers the measurements."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, read_json, write_json
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.core.comparing import versions
from reliefzoo.evaluation.core.workers import run_jobs
from reliefzoo.evaluation.papers.declarations import Curve, Experiment, Figure, Measure, Numbers
from reliefzoo.evaluation.papers.measurements import Panels, Series

QUICK_EPISODES = 3
_QUICK_SOLVER_EPISODES = 2  # the fewest that give an interval
_SEEDS_PER_JOB = 10


class Request(NamedTuple):
    quick: bool
    seed: int
    instance: Instance | None
    code: str
    """A digest of the code that measures."""


class Job(NamedTuple):
    measure: Measure
    scenario: Scenario
    policy: str
    seeds: list[int]


class Measured(NamedTuple):
    experiment: Experiment
    figure: Figure
    panels: Panels
    timed_out: int
    on_users_map: bool

    @property
    def name(self) -> str:
        return f"{self.experiment.paper}-figure-{self.figure.number}"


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


def uses_map(experiment: Experiment, figure: Figure, instance: Instance | None) -> bool:
    return bool(instance is not None and instance.env == experiment.env and figure.map_panels)


def measure_all(
    figures: Sequence[tuple[Experiment, Figure]],
    request: Request,
    store: Path,
    jobs: int,
    ray: str | None,
    report: Callable[..., None],
) -> list[Measured]:
    """Each finished job is stored at once, under a digest of all that decides its result."""
    needed: dict[str, Job] = {}

    def keys_for(job_list: Iterator[Job]) -> list[str]:
        keyed = {_key(job, request): job for job in job_list}
        needed.update(keyed)  # figures that show the same episodes share them
        return list(keyed)

    layouts = [
        {
            (panel, curve.name): [
                keys_for(_jobs(experiment, figure, curve, scenario, request))
                for scenario in _scenarios(experiment, figure, panel, curve, request)
            ]
            for panel in figure.panels
            for curve in figure.curves
        }
        for experiment, figure in figures
    ]
    found: dict[str, list[Numbers]] = {}
    for key in needed:
        with suppress(InputError, KeyError):  # absent or damaged: do it again
            found[key] = read_json(store / f"{key}.json")["episodes"]
    todo = [key for key in needed if key not in found]
    for index, episodes in run_jobs(_do, [tuple(needed[key]) for key in todo], jobs, ray):
        write_json(store / f"{todo[index]}.json", {"format": FORMAT, "episodes": episodes})
        found[todo[index]] = episodes
        report(len(found) / len(needed), f"{len(found):,} of {len(needed):,} jobs")
    return [
        _gather(*pair, layout, found, request)
        for pair, layout in zip(figures, layouts, strict=True)
    ]


def _do(measure: Measure, scenario: Scenario, policy: str, seeds: list[int]) -> list[Numbers]:
    return list(measure(scenario, policy, seeds))


def _key(job: Job, request: Request) -> str:
    scenario = job.scenario
    measure = f"{job.measure.__module__}.{job.measure.__name__}"
    return digest_of(
        request.code, measure, scenario.problem.id, scenario.config(), job.policy, job.seeds
    )


def _scenarios(
    experiment: Experiment, figure: Figure, panel: str, curve: Curve, request: Request
) -> Iterator[Scenario]:
    """One per point of the sweep."""
    setting = figure.sweep.setting
    points = (
        [{}]
        if setting is None
        else [{setting: x} if isinstance(setting, str) else setting(x) for x in figure.sweep.values]
    )
    for point in points:
        config = {
            **experiment.config,
            **figure.config,
            **figure.panels[panel],
            **curve.config,
            **point,
        }
        if uses_map(experiment, figure, request.instance) and panel in figure.map_panels:
            scope = find_problem(experiment.env).settings.scope
            config = {k: v for k, v in config.items() if k != "preset" and scope(k) != "generator"}
            config["instance"] = request.instance
        yield make_scenario(experiment.env, config)


def _jobs(
    experiment: Experiment, figure: Figure, curve: Curve, scenario: Scenario, request: Request
) -> Iterator[Job]:
    count = curve.episodes or figure.episodes or experiment.episodes
    if request.quick:
        count = min(count, _QUICK_SOLVER_EPISODES if curve.episodes else QUICK_EPISODES)
    seeds = list(range(request.seed, request.seed + count))
    for start in range(0, count, _SEEDS_PER_JOB):
        yield Job(figure.measure, scenario, curve.policy, seeds[start : start + _SEEDS_PER_JOB])


def _gather(
    experiment: Experiment,
    figure: Figure,
    layout: dict[tuple[str, str], list[list[str]]],
    found: dict[str, list[Numbers]],
    request: Request,
) -> Measured:
    panels: dict[str, dict[str, Series]] = {panel: {} for panel in figure.panels}
    for panel, curves in panels.items():
        for curve in figure.curves:
            metric = curve.metric or figure.metric
            points = [
                [e[metric] for key in keys for e in found[key]]
                for keys in layout[panel, curve.name]
            ]
            values = _table(points[0]).T if figure.sweep.setting is None else _table(points)
            xs = np.array(figure.sweep.values or range(1, len(values) + 1), dtype=np.float64)
            curves[curve.name] = Series(xs, curve.times * values)
    keys = {key for points in layout.values() for keys in points for key in keys}
    timed_out = sum(bool(episode.get("timed_out")) for key in keys for episode in found[key])
    return Measured(
        experiment, figure, panels, timed_out, uses_map(experiment, figure, request.instance)
    )


def _table(rows: list[list[Any]]) -> Any:
    """Nulls, and the ends of short rows, become NaN."""
    width = max(map(len, rows))
    return np.array([row + [None] * (width - len(row)) for row in rows], dtype=np.float64)
