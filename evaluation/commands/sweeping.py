"""`sweep`: `evaluate` at each value of a setting, with a figure and a table."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, PathLike, read_json, write_json, write_text
from reliefzoo.evaluation.commands.evaluating import (
    RESULTS,
    Comparison,
    Policies,
    Results,
    raise_first,
    seeds_for,
)
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.engine.workers import progress_bar
from reliefzoo.evaluation.core.reports import sweeps
from reliefzoo.evaluation.core.reports.comparison import episode_rows
from reliefzoo.evaluation.core.reports.document import as_latex, as_markdown, as_page, as_text
from reliefzoo.evaluation.core.reports.folder import ReportFolder
from reliefzoo.evaluation.core.reports.formats import gist, to_csv
from reliefzoo.evaluation.core.reports.notebooks import Displayable, showable
from reliefzoo.evaluation.suite.tasks import config_for, scenario_for

MAX_POINTS = 1000
_TOO_MANY = f"A sweep may have at most {MAX_POINTS:,} points. Give fewer values."
_MANIFEST = "swept.json"
_FILES = (*(f"sweep.{suffix}" for suffix in sweeps.SUFFIXES), "index.html")


class SweepResults(Displayable):
    """What `sweep` returns: a dict, with `to_frame()` and `plot()`."""

    def _text(self) -> str:
        return as_text(sweeps.blocks(self))

    def _rows(self) -> Iterable[dict[str, Any]]:
        for point in self["points"]:
            for row in episode_rows(point):  # an axis may have a metric's name
                yield {f"{n} (axis)" if n in row else n: v for n, v in point["at"].items()} | row

    def plot(self) -> Any:
        from reliefzoo.evaluation.core.reports.plots import plot_chart  # slow to import

        return showable(plot_chart(sweeps.chart(self)))


def sweep(
    env: object,
    policies: Policies = None,
    *,
    over: Mapping[str, Iterable[Any]],
    episodes: int | None = None,
    seed: int = 0,
    target: float | None = None,
    play: str | None = None,
    sample: bool = False,
    metrics: GivenMetrics = None,
    maximise: str | None = None,
    minimise: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **config: Any,
) -> SweepResults:
    """Call `evaluate` at each value of one or two settings, as in `over={"stations": [2, 4, 8]}`.

    The first axis is the figure's x, and a second gives its panels. An axis may also be a keyword
    of the function `instances`. With `target`, the results say where each policy first reaches it.
    `out` is a folder for the figure and its table, and lets a stopped command resume.
    Returns the document sweep.json.
    """
    axes = _checked_axes(over, config, target)
    scoring = Scoring.of(config_for(env, {})[0], metrics, maximise, minimise)
    folder = None if out is None else ReportFolder(Path(out) / _MANIFEST, _FILES, overwrite)
    engine, points = Engine(folder.path if folder else None, jobs, ray), []
    for at in (dict(zip(axes, values, strict=True)) for values in product(*axes.values())):
        try:
            scenario = scenario_for(env, {**config, **at})
            comparison = Comparison(scenario, scoring, seeds_for(scenario, seed, episodes))
            comparison.plan(engine, policies, play, sample, may_fail=folder is not None)
        except InputError as error:
            error.args = (f"At {sweeps.place(at)}: {error}",)
            raise
        points.append((at, comparison))
    if len(headlines := {scoring.headline(each.scenario) for _, each in points}) > 1:
        raise InputError(
            f"The points have different objectives: {', '.join(sorted(headlines))}. Choose the "
            "metric to plot with --maximise or --minimise."
        )

    trials = [trial for _, comparison in points for trial in comparison.trials.values()]
    with folder.locked() if folder else nullcontext():
        with progress_bar("Sweeping", progress) as report:
            engine.play(trials, report)
        failures = [failure for _, each in points for failure in each.failures().values()]
        if not any(trial.finished for trial in trials):
            raise failures[0]
        results = SweepResults(format=FORMAT, over=axes, points=[_point(*each) for each in points])
        if target is not None:
            results.update(target=float(target), reaches=sweeps.reaches(results, target))
        if folder is not None:
            identities = [trial.identity for trial in trials]
            request = {"over": axes, "target": results.get("target"), "trials": identities}
            request["compared"] = [list(points[0][1].trials), *headlines, scoring.minimise]
            with folder.writing(request, all(identities)) as draft:
                _write(results, draft)
    raise_first(failures, out)
    return results


def load_results(path: PathLike) -> Results | SweepResults:
    """Read what `evaluate` or `sweep` wrote, from its folder or its JSON file."""
    files = (
        [Path(path) / name for name in (RESULTS, "sweep.json")]
        if Path(path).is_dir()
        else [Path(path)]
    )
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
            raise InputError(
                f"{name} cannot be an axis. Give a setting, or a keyword of your generator."
            )
        if config.get(name) is not None:
            raise InputError(
                f"{name} is both an axis and a fixed setting. Leave out one of the two."
            )
        values = [value for value, _ in zip(given, range(MAX_POINTS + 1), strict=False)]
        if len(values) > MAX_POINTS:
            raise InputError(_TOO_MANY)
        try:
            texts = [json.dumps(value, default=_listed, allow_nan=False) for value in values]
        except (TypeError, ValueError):
            raise InputError(
                f"The values of {name} must be finite numbers, texts or lists."
            ) from None
        axes[name] = [*map(json.loads, texts)]
        if not values or any(value in axes[name][:at] for at, value in enumerate(axes[name])):
            raise InputError(f"The axis {name} needs at least one value, and each value only once.")
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(_TOO_MANY)
    if target is not None and not (isinstance(target, Real) and math.isfinite(target)):
        raise InputError(f"target must be a finite number, not {target!r}.")
    if target is not None and len(axes) > 1:
        raise InputError("target needs a sweep with one axis. Leave out the second, or the target.")
    return axes


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def _point(at: dict[str, Any], comparison: Comparison) -> Results:
    failures = {name: gist(failure) for name, failure in comparison.failures().items()}
    return Results(at=at, **comparison.results(), **({"failures": failures} if failures else {}))


def _write(results: SweepResults, folder: Path) -> None:
    from reliefzoo.evaluation.core.reports.plots import plot_chart, save_for_paper  # slow to import

    chart, blocks = sweeps.chart(results), sweeps.blocks(results)
    write_json(folder / "sweep.json", results)
    write_text(folder / "sweep.csv", to_csv(sweeps.long_rows(results)))
    save_for_paper(plot_chart(chart), folder / chart.name)
    write_text(folder / "sweep.md", as_markdown(blocks))
    write_text(folder / "sweep.tex", as_latex(blocks))
    write_text(folder / "index.html", as_page(chart.title, blocks, folder))
