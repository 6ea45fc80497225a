"""Turns figures into jobs, and the jobs' results into measurements."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.builtin import PRETRAINED
from reliefzoo.baselines.core.policies.specs import resolve
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.core.engine.store import Job, Store, digest_of
from reliefzoo.evaluation.papers.declarations import Curve, Experiment, Figure
from reliefzoo.evaluation.papers.guests import Admitted, Guest, name_curve, require_use_of_options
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
    guests: Sequence[Guest] = ()
    """The user's."""


class Line(NamedTuple):
    """A measured curve in one panel."""

    curve: Curve
    series: Series
    control: str
    """Central, decentralised or offline, as in `evaluate`."""
    guest: str = ""


class Unplayed(NamedTuple):
    guest: str
    reason: str
    is_partial: bool
    """Whether it played some of the figure's points."""


class Measured(NamedTuple):
    experiment: Experiment
    figure: Figure
    lines: dict[str, list[Line]]
    """By panel."""
    unplayed: list[Unplayed]
    timed_out: int
    on_users_map: bool

    @property
    def name(self) -> str:
        parts = self.experiment.paper, "figure", str(self.figure.number), self.figure.supplement
        return "-".join(filter(None, parts))

    @property
    def panels(self) -> Panels:
        """What claims are judged on, so without the guests."""
        return {
            title: {line.curve.name: line.series for line in lines if not line.guest}
            for title, lines in self.lines.items()
        }


@dataclass
class _Planned:
    """A line before it is measured."""

    panel: str
    curve: Curve
    guest: Guest | None = None
    points: list[list[Job] | str] = field(default_factory=list)
    """Each point's jobs, or why the guest cannot play it."""
    admitted: Admitted | None = None
    control: str = ""

    @property
    def jobs(self) -> list[Job]:
        return [job for point in self.points if not isinstance(point, str) for job in point]

    def refusals(self, store: Store) -> list[str | None]:
        """Per point. One failed episode voids its point, or the mean would be of the easy ones."""
        return [
            point
            if isinstance(point, str)
            else next((store.failures[job.key] for job in point if job.key in store.failures), None)
            for point in self.points
        ]


def uses_map(experiment: Experiment, figure: Figure, instance: Instance | None) -> bool:
    return bool(instance is not None and instance.env == experiment.env and figure.map_panels)


def measure_all(
    figures: Sequence[tuple[Experiment, Figure]],
    request: Request,
    store: Store,
    report: Callable[..., None],
) -> tuple[list[Measured], dict[str, object]]:
    """Also returns the identity of each of the user's policies."""
    guests = list(request.guests)
    if all(guest.name != PRETRAINED for guest in guests):
        guests.insert(0, Guest(PRETRAINED, PRETRAINED, None, False))
    plans = [list(_plan(*pair, guests, request)) for pair in figures]
    lines = [
        (pair[0].env, line) for pair, plan in zip(figures, plans, strict=True) for line in plan
    ]
    total = len({job.key for _, line in lines for job in line.jobs})

    def tell(done: int) -> None:
        report(done / total, f"{done:,} of {total:,} jobs")

    identities = {}
    for guest in request.guests:  # first, so that a policy that cannot play wastes no time
        own = [(env, line) for env, line in lines if line.guest is guest]
        admitted = [line.admitted for _, line in own if line.admitted]
        store.complete((job for _, line in own for job in line.jobs), tell)
        _require_a_point(guest, own, store)
        identities[guest.name] = admitted[0].identity if admitted else guest.name
    require_use_of_options(request.guests)
    store.complete((job for _, line in lines for job in line.jobs), tell)
    pairs = zip(figures, plans, strict=True)
    return [_gather(*pair, plan, store, request) for pair, plan in pairs], identities


def _require_a_point(guest: Guest, lines: list[tuple[str, _Planned]], store: Store) -> None:
    refusals = [(env, reason) for env, line in lines for reason in line.refusals(store)]
    if refusals and all(reason for _, reason in refusals):
        first = dict(reversed(refusals))
        reasons = "".join(f"\nOn {env}: {first[env]}" for env in sorted(first))
        raise InputError(f"The policy {guest.name!r} can play none of these figures.{reasons}")


def _plan(
    experiment: Experiment, figure: Figure, guests: Sequence[Guest], request: Request
) -> Iterator[_Planned]:
    for panel in figure.panels:
        lines = [_Planned(panel, curve) for curve in figure.curves]
        lines += [
            _Planned(panel, curve, guest) for guest in guests for curve in guest.curves(figure)
        ]
        for line in lines:
            for scenario in _scenarios(experiment, figure, line, request):
                try:
                    line.admitted = line.guest.admit(scenario) if line.guest else None
                except InputError as error:
                    line.points.append(str(error))
                    continue
                line.control = (line.admitted or resolve(line.curve.policy, scenario)).control
                line.points.append(list(_jobs(experiment, figure, line, scenario, request)))
        yield from lines


def _scenarios(
    experiment: Experiment, figure: Figure, line: _Planned, request: Request
) -> Iterator[Scenario]:
    """One per point of the sweep."""
    setting = figure.sweep.setting
    points = (
        [{}]
        if setting is None
        else [{setting: x} if isinstance(setting, str) else setting(x) for x in figure.sweep.values]
    )
    shared = {
        **experiment.config,
        **figure.config,
        **figure.panels[line.panel],
        **line.curve.config,
    }
    for point in points:
        config = {**shared, **point}
        if uses_map(experiment, figure, request.instance) and line.panel in figure.map_panels:
            scope = find_problem(experiment.env).settings.scope
            config = {k: v for k, v in config.items() if k != "preset" and scope(k) != "generator"}
            config["instance"] = request.instance
        yield make_scenario(experiment.env, config)


def _jobs(
    experiment: Experiment, figure: Figure, line: _Planned, scenario: Scenario, request: Request
) -> Iterator[Job]:
    curve, guest, measure = line.curve, line.guest, line.curve.measure or figure.measure
    count = curve.episodes or figure.episodes or experiment.episodes
    if request.quick:
        count = min(count, _QUICK_SOLVER_EPISODES if curve.episodes else QUICK_EPISODES)
    policy, identity = line.admitted[:2] if line.admitted else (curve.policy, curve.policy)
    who = identity or {"for this run only": guest and guest.name}
    what = f"{measure.__module__}.{measure.__name__}", scenario.problem.id, scenario.config()
    digest = digest_of(request.code, *what, who)
    for start in range(request.seed, request.seed + count, _SEEDS_PER_JOB):
        seeds = list(range(start, min(start + _SEEDS_PER_JOB, request.seed + count)))
        key = digest_of(digest, seeds)
        yield Job(key, measure, scenario, policy, seeds, identity is not None, guest is not None)


def _gather(
    experiment: Experiment, figure: Figure, plan: list[_Planned], store: Store, request: Request
) -> Measured:
    lines: dict[str, list[Line]] = {panel: [] for panel in figure.panels}
    refusals: dict[str, list[str | None]] = {}
    for planned in plan:
        curve, guest, refused = planned.curve, planned.guest, planned.refusals(store)
        if guest is not None:
            refusals.setdefault(guest.name, []).extend(refused)
        if all(refused):
            continue
        if guest is not None and planned.admitted is not None:
            curve = name_curve(curve, guest, planned.admitted, figure)
        metric = curve.metric or figure.metric
        points = [
            []
            if reason or isinstance(jobs, str)
            else [episode[metric] for job in jobs for episode in store.episodes[job.key]]
            for jobs, reason in zip(planned.points, refused, strict=True)
        ]
        values = _table(points[0]).T if figure.sweep.setting is None else _table(points)
        xs = np.array(figure.sweep.values or range(1, len(values) + 1), dtype=np.float64)
        words = curve.title or curve.name, figure.sweep.phrase, planned.panel
        series = Series(xs, curve.times * values, *words, figure.unit)
        lines[planned.panel].append(
            Line(curve, series, planned.control, guest.name if guest else "")
        )
    unplayed = [
        Unplayed(name, next(filter(None, reasons)), not all(reasons))
        for name, reasons in refusals.items()
        if any(reasons)
    ]
    keys = {job.key for planned in plan for job in planned.jobs} & store.episodes.keys()
    timed_out = sum(bool(each.get("timed_out")) for key in keys for each in store.episodes[key])
    on_users_map = uses_map(experiment, figure, request.instance)
    return Measured(experiment, figure, lines, unplayed, timed_out, on_users_map)


def _table(rows: list[list[Any]]) -> Any:
    """Nulls, and the ends of short rows, become NaN."""
    width = max(map(len, rows))
    return np.array([row + [None] * (width - len(row)) for row in rows], dtype=np.float64)
