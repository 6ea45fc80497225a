"""Turns figures into the engine's trials, and the trials' results into measurements."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.core.builtin import PRETRAINED
from reliefzoo.baselines.core.policies.declared import as_policy
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.core.engine.planner import Engine, Trial, frame_of, require_a_model
from reliefzoo.evaluation.core.reports.document import marked_control
from reliefzoo.evaluation.papers.declarations import Curve, Experiment, Figure
from reliefzoo.evaluation.papers.measurements import Panels, Series

QUICK_EPISODES = 3
_QUICK_SOLVER_EPISODES = 2  # the fewest that give an interval
_SEEDS_PER_JOB = 10  # the same in all figures, so that they share their jobs
_ABOUT_PRETRAINED = (
    "At each point, this is the network shipped with ReliefZoo that best suits the settings. It "
    "is not in the paper, and it was not trained on most of these settings."
)
_PLAYS = {"turns": "choose one after another", "simultaneous": "choose at once"}


class Request(NamedTuple):
    quick: bool
    seed: int
    instance: Instance | None
    added: Mapping[str, object]
    """The user's policies, by name. They change no verdict."""
    play: str | None
    sample: bool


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


class _PlannedCurve(NamedTuple):
    panel: str
    curve: Curve
    added: str | None
    """The added policy's name. None for a curve of the paper's."""
    points: list[Trial]


def uses_map(experiment: Experiment, figure: Figure, instance: Instance | None) -> bool:
    return bool(instance is not None and instance.env == experiment.env and figure.map_panels)


def measure_all(
    figures: Sequence[tuple[Experiment, Figure]], request: Request, engine: Engine
) -> list[Measured]:
    plans = [list(_plan(*pair, request, engine)) for pair in figures]

    def trials_of(*added: str | None) -> list[Trial]:
        return [t for plan in plans for each in plan if each.added in added for t in each.points]

    for name in request.added:  # first, so that a policy that cannot play wastes no time
        engine.play(own := trials_of(name), per_job=_SEEDS_PER_JOB)
        if own and all(trial.failure for trial in own):
            first = {trial.scenario.problem.name: trial.failure for trial in reversed(own)}
            reasons = "".join(f"\nOn {env}: {first[env]}" for env in sorted(first))
            raise InputError(f"The policy {name!r} can play none of these figures.{reasons}")
    playing = [trial for trial in trials_of(*request.added) if not trial.failure]
    require_a_model(playing, request.play, request.sample)
    shipped = [] if PRETRAINED in request.added else trials_of(PRETRAINED)
    playable = [trial for trial in shipped if not trial.failure]
    engine.play([*trials_of(None), *playable], may_fail=False, per_job=_SEEDS_PER_JOB)
    return [_gather(*pair, plan, request) for pair, plan in zip(figures, plans, strict=True)]


def _plan(
    experiment: Experiment, figure: Figure, request: Request, engine: Engine
) -> Iterator[_PlannedCurve]:
    policies = {PRETRAINED: PRETRAINED, **request.added}
    curves: list[tuple[Curve, str | None]] = [(curve, None) for curve in figure.curves]
    for name, policy in policies.items():
        declared, shown = as_policy(policy), [c.policy for c in figure.curves if c.name == name]
        # Unless the figure shows this very baseline already.
        if (
            not (isinstance(declared.model, str) and declared.model in shown)
            or declared.observation
            or declared.layout
        ):
            curves += [(curve, name) for curve in figure.added_curves]
    for panel, (curve, added) in ((panel, pair) for panel in figure.panels for pair in curves):
        count = curve.episodes or figure.episodes or experiment.episodes
        if request.quick:
            count = min(count, _QUICK_SOLVER_EPISODES if curve.episodes else QUICK_EPISODES)
        seeds, measure = range(request.seed, request.seed + count), curve.measure or figure.measure
        name, policy = (added, policies[added]) if added else (curve.policy, curve.policy)
        options = (request.play, request.sample) if added in request.added else ()
        points = []
        for at, scenario in enumerate(_scenarios(experiment, figure, panel, curve, request)):
            trial = Trial(name, scenario, seeds, measure, case=at)
            points.append(engine.prepare(trial, policy, *options))
        yield _PlannedCurve(panel, curve, added, points)


def _scenarios(
    experiment: Experiment, figure: Figure, panel: str, curve: Curve, request: Request
) -> Iterator[Scenario]:
    """One per point of the axis."""
    setting = figure.axis.setting
    for x in figure.axis.values if setting else [None]:
        config = {**experiment.config, **figure.config, **figure.panels[panel], **curve.config}
        if setting is not None:
            config |= {setting: x} if isinstance(setting, str) else setting(x)
        if uses_map(experiment, figure, request.instance) and panel in figure.map_panels:
            scope = find_problem(experiment.env).settings.scope
            config = {k: v for k, v in config.items() if k != "preset" and scope(k) != "generator"}
            config["instance"] = request.instance
        yield make_scenario(experiment.env, config)


def _gather(
    experiment: Experiment, figure: Figure, plan: list[_PlannedCurve], request: Request
) -> Measured:
    curves: dict[str, list[MeasuredCurve]] = {panel: [] for panel in figure.panels}
    failures: dict[str, list[InputError | None]] = {}
    for panel, curve, added, points in plan:
        if added is not None:
            failures.setdefault(added, []).extend(trial.failure for trial in points)
        if not (players := [trial.player for trial in points if not trial.failure]):
            continue
        curve = curve if added is None else _named(curve, players[0], figure)
        values = _table(points, curve.metric or figure.metric, figure)
        xs = np.array(figure.axis.values or range(1, len(values) + 1), dtype=np.float64)
        words = curve.title or curve.name, figure.axis.phrase, panel
        series = Series(xs, curve.times * values, *words, figure.unit)
        control = ", ".join(dict.fromkeys(player.control for player in players))
        control = marked_control(control, any(player.uses_simulator for player in players))
        curves[panel].append(MeasuredCurve(curve, series, control, added is not None))
    unplayed = [
        Unplayed(name, str(next(filter(None, reasons))), not all(reasons))
        for name, reasons in failures.items()
        if any(reasons)
    ]
    # Curves may share their episodes.
    episodes = {id(e): e for each in plan for trial in each.points for e in trial.results.values()}
    timed_out = sum(episode.timed_out for episode in episodes.values())
    on_users_map = uses_map(experiment, figure, request.instance)
    return Measured(experiment, figure, curves, unplayed, timed_out, on_users_map)


def _table(points: list[Trial], metric: str, figure: Figure) -> Floats:
    """By point and seed. Nulls, failed points and the ends of short episodes are NaN."""
    import pandas as pd  # slow to import

    scores = frame_of(trial for trial in points if not trial.failure)[metric]
    if figure.axis.setting is None:  # each score is a list
        return pd.DataFrame(scores.tolist()).to_numpy(np.float64).T
    table = scores.droplevel(["policy", "run", "instance"]).unstack("seed")
    return table.reindex(range(len(points))).to_numpy(np.float64)


def _named(template: Curve, player: Player, figure: Figure) -> Curve:
    """An added policy's curve, under a name that none of the paper's own curves has."""
    taken = {name for curve in figure.curves for name in (curve.name, curve.title)}
    mark = " (added)" if player.name in taken else ""
    mode = player.observation or ("features" if player.is_model else "")
    title = (f"{player.name} (observation: {mode})" if mode else player.name) + mark
    about = [_ABOUT_PRETRAINED if "network" in player.details else "Added to this report."]
    if player.is_model:
        about.append(f"Its agents {_PLAYS[player.play]}.")
    return replace(
        template,
        label=", ".join(filter(None, (player.name + mark, template.label))),
        title=", ".join(filter(None, (title, template.title))),
        about=" ".join([*about, *(f"It {note}" for note in player.notes)]),
        policy=title,
    )
