"""`sweep`: `evaluate` at each value of a setting, with a figure and a table."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from itertools import islice, product
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, PathLike, read_json, write_json, write_text
from reliefzoo.evaluation.commands.evaluating import (
    RESULTS,
    Comparison,
    Policies,
    Results,
    raise_any_failure,
    require_an_episode,
    seeds_for,
)
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.output import OutputFolder
from reliefzoo.evaluation.core.reports import sweeps
from reliefzoo.evaluation.core.reports.comparison import episode_rows
from reliefzoo.evaluation.core.reports.document import Report, as_text, write_report
from reliefzoo.evaluation.core.reports.formats import gist, to_csv
from reliefzoo.evaluation.suite.tasks import config_for, scenario_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POINTS = 1000
_FILES = (*(f"sweep.{suffix}" for suffix in sweeps.SUFFIXES), "index.html")


class SweepResults(Report):
    """What `sweep` returns: a dict, with `to_frame()` and `plot()`."""

    def _text(self) -> str:
        return as_text(sweeps.blocks(self))

    def _rows(self) -> Iterable[dict[str, Any]]:
        for point in self["points"]:
            for row in episode_rows(point):  # an axis may have a metric's name
                yield {f"{n} (axis)" if n in row else n: v for n, v in point["at"].items()} | row

    def _figures(self) -> dict[str, Figure]:
        from reliefzoo.evaluation.core.reports.plots import plot_chart  # slow to import

        return {"sweep": plot_chart(sweeps.chart(self))}


def sweep(
    env: object,
    policies: Policies = None,
    *,
    over: Mapping[str, Iterable[Any]],
    episodes: int | None = None,
    seed: int | None = None,
    target: float | None = None,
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
) -> SweepResults:
    """Call `evaluate` at each value of one or two settings, as in `over={"stations": [2, 4, 8]}`.

    The first axis is the figure's x, and a second gives its panels. An axis may also be a keyword
    of the function `instances`. With `target`, the results say where each policy first reaches it.
    `out` is a folder for the figure and its table, from which a stopped command goes on.
    Returns the document sweep.json.
    """
    axes = _checked_axes(over, config, target)
    scoring = Scoring.of(config_for(env, {})[0], metrics, maximise, minimise)
    folder = None if out is None else OutputFolder(out, _FILES, "swept.json", overwrite)
    engine, points = Engine("Sweeping", folder, jobs, ray, resume, progress), []
    for values in product(*axes.values()):
        at = dict(zip(axes, values, strict=True))
        try:
            scenario = scenario_for(env, config | at)
            if scenario.instances and scenario.instances.listed:  # all points share one copy
                config["instances"] = scenario.instances
            point = Comparison(
                scenario, scoring, seeds_for(scenario, seed, episodes), json.dumps(at)
            )
            point.prepare(engine, policies, play, sample, config | at)
        except InputError as error:
            error.args = (f"At {sweeps.place(at)}: {error}",)
            raise
        points.append(point)
    if len(headlines := {scoring.headline(point.scenario) for point in points}) > 1:
        raise InputError(
            f"The points have different objectives: {', '.join(sorted(headlines))}. Choose the "
            "metric to plot with --maximise or --minimise."
        )

    trials = [trial for point in points for trial in point.trials]
    with folder.opened() if folder else nullcontext():
        engine.play(trials, may_fail=folder is not None)
        require_an_episode(trials)
        results = SweepResults(format=FORMAT, over=axes, points=[*map(_results_at, points)])
        if target is not None:
            results.update(sweeps.first_reaching(results, float(target)))
        if folder is not None:
            with folder.writing({"over": axes, "target": results.get("target")}) as draft:
                _write(results, draft)
            raise_any_failure(trials, folder)
    return results


def load_results(path: PathLike) -> Results | SweepResults:
    """Read what `evaluate` or `sweep` wrote, from its folder or its JSON file."""
    files = [Path(path)]
    if files[0].is_dir():
        files = [files[0] / RESULTS, files[0] / "sweep.json"]
    results = read_json(next(filter(Path.exists, files), files[0]))
    if "points" in results:
        return SweepResults(results, points=[*map(Results, results["points"])])
    if "policies" not in results:
        raise InputError(f"{path} holds no results. Give a folder that `evaluate` wrote.")
    return Results(results)


def _checked_axes(over: object, config: Mapping[str, Any], target: object) -> dict[str, list[Any]]:
    if not (isinstance(over, Mapping) and 1 <= len(over) <= 2):
        raise InputError(
            'over needs one or two axes, as in {"stations": [2, 4, 8]} or --over stations=2,4,8.'
        )
    axes = {}
    for name, given in over.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"The axis {name} needs a list of values, not {given!r:.60}.")
        if name in ("instance", "instances", "wrapper"):
            raise InputError(f"{name} cannot be an axis. Give a setting or a generator's keyword.")
        if config.get(name) is not None:
            raise InputError(f"{name} is both an axis and a fixed setting. Leave out one of them.")
        try:
            text = json.dumps([*islice(given, MAX_POINTS + 1)], default=_listed, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold only finite numbers, texts or lists.") from None
        values = axes[name] = json.loads(text)
        if not values or any(value in values[:at] for at, value in enumerate(values)):
            raise InputError(f"The axis {name} needs at least one value, and each value only once.")
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"A sweep may have at most {MAX_POINTS:,} points. Give fewer values.")
    if target is not None and not (isinstance(target, Real) and math.isfinite(target)):
        raise InputError(f"target must be a finite number, not {target!r}.")
    if target is not None and len(axes) > 1:
        raise InputError("target needs a sweep with one axis. Leave out the second, or the target.")
    return axes


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def _results_at(point: Comparison) -> Results:
    results = Results(at=json.loads(point.case), **point.results())
    if failures := {trial.name: gist(trial.failure) for trial in point.trials if trial.failure}:
        results["failures"] = failures
    return results


def _write(results: SweepResults, folder: Path) -> None:
    from reliefzoo.evaluation.core.reports.plots import save_for_paper  # slow to import

    write_json(folder / "sweep.json", results)
    write_text(folder / "sweep.csv", to_csv(list(sweeps.long_rows(results))))
    save_for_paper(results.plot(), folder / "sweep")
    write_report(folder, "sweep", sweeps.chart(results).title, sweeps.blocks(results))
