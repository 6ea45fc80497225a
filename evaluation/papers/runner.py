"""Turns figures into the engine's trials, and the trials' results into measurements."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.core.engine.planner import Engine, Trial, require_a_model
from reliefzoo.evaluation.papers.added import SHIPPED, AddedPolicy
from reliefzoo.evaluation.papers.declarations import Curve, Experiment, Figure
from reliefzoo.evaluation.papers.measurements import Panels, Series

QUICK_EPISODES = 3
_QUICK_SOLVER_EPISODES = 2  # the fewest that give an interval
_SEEDS_PER_JOB = 10  # the same in all figures, so that they share their jobs


class Request(NamedTuple):
    quick: bool
    seed: int
    instance: Instance | None
    added: Sequence[AddedPolicy] = ()
    """The user's."""


class MeasuredCurve(NamedTuple):
    """A curve in one panel."""

    curve: Curve
    series: Series
    control: str
    is_added: bool


class Unplayed(NamedTuple):
    policy: str
    reason: str
    is_partial: bool
    """Whether it played some of the figure's points."""


class Measured(NamedTuple):
    experiment: Experiment
    figure: Figure
    curves: dict[str, list[MeasuredCurve]]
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
        """What claims are judged on, so without the added policies."""
        return {
            title: {each.curve.name: each.series for each in curves if not each.is_added}
            for title, curves in self.curves.items()
        }


@dataclass
class _PlannedCurve:
    env: str
    panel: str
    curve: Curve
    added: AddedPolicy | None
    points: list[Trial | InputError] = field(default_factory=list)
    """Each point's trial, or why the added policy cannot play it."""

    @property
    def trials(self) -> list[Trial]:
        return [point for point in self.points if isinstance(point, Trial)]

    @property
    def refusals(self) -> list[InputError | None]:
        """Per point. One failed episode voids its point, or the mean would be of the easy ones."""
        return [point.failure if isinstance(point, Trial) else point for point in self.points]


def uses_map(experiment: Experiment, figure: Figure, instance: Instance | None) -> bool:
    return bool(instance is not None and instance.env == experiment.env and figure.map_panels)


def measure_all(
    figures: Sequence[tuple[Experiment, Figure]],
    request: Request,
    engine: Engine,
    report: Callable[..., None],
) -> tuple[list[Measured], dict[str, object]]:
    """Also returns each added policy's identity, which is None if it runs a user's code."""
    added = [*[SHIPPED] * all(each.name != SHIPPED.name for each in request.added), *request.added]
    plans = [list(_plan(*pair, added, request, engine)) for pair in figures]
    planned, identities = [each for plan in plans for each in plan], {}
    for policy in request.added:  # first, so that a policy that cannot play wastes no time
        own = [each for each in planned if each.added is policy]
        trials = [trial for each in own for trial in each.trials]
        engine.play(trials, report)
        _require_a_point(policy, own)
        identities[policy.name] = trials[0].spec.identity if trials else policy.name
    if request.added:
        specs = (
            t.spec
            for each in planned
            if each.added and each.added is not SHIPPED
            for t in each.trials
        )
        require_a_model(specs, request.added[0].play, request.added[0].sample)
    engine.play(
        [t for each in planned if each.added is None or each.added is SHIPPED for t in each.trials],
        report,
    )
    pairs = zip(figures, plans, strict=True)
    return [_gather(*pair, plan, request) for pair, plan in pairs], identities


def _require_a_point(policy: AddedPolicy, planned: list[_PlannedCurve]) -> None:
    refusals = [(each.env, reason) for each in planned for reason in each.refusals]
    if refusals and all(reason for _, reason in refusals):
        first = dict(reversed(refusals))
        reasons = "".join(f"\nOn {env}: {first[env]}" for env in sorted(first))
        raise InputError(f"The policy {policy.name!r} can play none of these figures.{reasons}")


def _plan(
    experiment: Experiment,
    figure: Figure,
    added: Sequence[AddedPolicy],
    request: Request,
    engine: Engine,
) -> Iterator[_PlannedCurve]:
    curves: list[tuple[Curve, AddedPolicy | None]] = [(curve, None) for curve in figure.curves]
    curves += [(curve, policy) for policy in added for curve in policy.curves(figure)]
    for panel, (curve, policy) in ((panel, pair) for panel in figure.panels for pair in curves):
        planned = _PlannedCurve(experiment.env, panel, curve, policy)
        count = curve.episodes or figure.episodes or experiment.episodes
        if request.quick:
            count = min(count, _QUICK_SOLVER_EPISODES if curve.episodes else QUICK_EPISODES)
        seeds, measure = range(request.seed, request.seed + count), curve.measure or figure.measure
        name, given, play, sample = policy or (curve.policy, curve.policy, None, False)
        for scenario in _scenarios(experiment, figure, planned, request):
            try:
                spec = engine.resolve(name, given, scenario, play, sample)
            except InputError as error:
                if policy is None:
                    raise
                planned.points.append(error)
                continue
            trial = engine.plan(scenario, spec, seeds, measure, _SEEDS_PER_JOB)
            planned.points.append(
                replace(trial, may_fail=bool(policy), checks_control=not planned.trials)
            )
        yield planned


def _scenarios(
    experiment: Experiment, figure: Figure, planned: _PlannedCurve, request: Request
) -> Iterator[Scenario]:
    """One per point of the axis."""
    setting, panel = figure.axis.setting, planned.panel
    points = (
        [{}]
        if setting is None
        else [{setting: x} if isinstance(setting, str) else setting(x) for x in figure.axis.values]
    )
    shared = {**experiment.config, **figure.config, **figure.panels[panel], **planned.curve.config}
    for point in points:
        config = {**shared, **point}
        if uses_map(experiment, figure, request.instance) and panel in figure.map_panels:
            scope = find_problem(experiment.env).settings.scope
            config = {k: v for k, v in config.items() if k != "preset" and scope(k) != "generator"}
            config["instance"] = request.instance
        yield make_scenario(experiment.env, config)


def _gather(
    experiment: Experiment, figure: Figure, plan: list[_PlannedCurve], request: Request
) -> Measured:
    curves: dict[str, list[MeasuredCurve]] = {panel: [] for panel in figure.panels}
    refusals: dict[str, list[InputError | None]] = {}
    for planned in plan:
        curve, added = planned.curve, planned.added
        if added is not None:
            refusals.setdefault(added.name, []).extend(planned.refusals)
        if all(planned.refusals):
            continue
        spec, metric = planned.trials[0].spec, curve.metric or figure.metric
        curve = curve if added is None else added.named_curve(curve, spec, figure)
        points = [
            [each.metrics[metric] for each in point.finished]
            if isinstance(point, Trial) and not point.failure
            else []
            for point in planned.points
        ]
        values = _table(points[0]).T if figure.axis.setting is None else _table(points)
        xs = np.array(figure.axis.values or range(1, len(values) + 1), dtype=np.float64)
        words = curve.title or curve.name, figure.axis.phrase, planned.panel
        series = Series(xs, curve.times * values, *words, figure.unit)
        curves[planned.panel].append(MeasuredCurve(curve, series, spec.control, added is not None))
    unplayed = [
        Unplayed(name, str(next(filter(None, reasons))), not all(reasons))
        for name, reasons in refusals.items()
        if any(reasons)
    ]
    trials = {trial.jobs[0].key: trial for planned in plan for trial in planned.trials}
    timed_out = sum(each.timed_out for trial in trials.values() for each in trial.finished)
    on_users_map = uses_map(experiment, figure, request.instance)
    return Measured(experiment, figure, curves, unplayed, timed_out, on_users_map)


def _table(rows: list[list[Any]]) -> Any:
    """Nulls, and the ends of short rows, become NaN."""
    width = max(map(len, rows))
    return np.array([row + [None] * (width - len(row)) for row in rows], dtype=np.float64)
