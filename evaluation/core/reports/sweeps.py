"""The results of `sweep`, as a figure, a table and notes."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

from reliefzoo.evaluation.core.reports import comparison
from reliefzoo.evaluation.core.reports.charts import Chart, Line, Subplot
from reliefzoo.evaluation.core.reports.document import Block, Paragraph
from reliefzoo.evaluation.core.reports.formats import quoted, with_interval

Results = Mapping[str, Any]
SUFFIXES = ("png", "pdf", "csv", "md", "tex", "json")
_MOST_TICKS = 10


def _shown(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{value:,.10g}"
    return value if isinstance(value, str) else json.dumps(value)


def place(at: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_shown(value)}" for name, value in at.items())


def _words(axis: str) -> str:
    """A name as a label. A single letter keeps its case."""
    return axis if len(axis) == 1 else axis[0].upper() + axis[1:].replace("_", " ")


def _scored(point: Results) -> dict[str, dict[str, Any]]:
    names = (name for name in point["policies"] if name not in point.get("failures", ()))
    return {name: comparison.headline_of(point, name) for name in names}


def _policies(results: Results) -> list[str]:
    tables = (p.get(key, ()) for p in results["points"] for key in ("policies", "failures"))
    return list(dict.fromkeys(name for table in tables for name in table))


def first_reaching(results: Results, target: float) -> dict[str, Any]:
    """By policy: whether its mean reaches the target, and the first value at which it does."""
    first = {}
    for point in reversed(results["points"]):
        for name, summary in _scored(point).items():
            lead = ((summary["mean"] or 0) - target) * (-1 if "minimise" in point else 1)
            if lead >= 0 and not _lacks_episodes(point, name):
                (first[name],) = point["at"].values()
    return {
        "target": target,
        "reaches": {name: first.get(name) for name in _policies(results)},
        "reached": {name: name in first for name in _policies(results)},
    }


def _lacks_episodes(point: Results, name: str) -> bool:
    """Whether some had no value, or missed what the headline metric should pay for."""
    nulls = point["policies"][name][point["headline"]]["nulls"]
    return bool(nulls or comparison.headline_misses(point, name))


def chart(results: Results) -> Chart:
    (axis, values), *second = results["over"].items()
    first = results["points"][0]
    is_numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    xs = values if is_numeric else list(range(len(values)))
    columns = dict(zip(xs, map(_shown, values), strict=True))
    summaries = [summary for point in results["points"] for summary in _scored(point).values()]
    cell = partial(_cell, like=max((abs(each["mean"] or 0) for each in summaries), default=0))
    count = len(second[0][1]) if second else 1
    panels = {}
    for index in range(count):
        points = dict(zip(xs, results["points"][index::count], strict=True))
        title = place({second[0][0]: second[0][1][index]}) if second else ""
        panels[title] = Subplot(list(_lines(_policies(results), points)), columns, cell)
    label = comparison.metric_label(first)
    gaps = [b - a for a, b in zip(sorted(xs), sorted(xs)[1:], strict=False)]
    is_spread = min(gaps, default=1) * _MOST_TICKS * 2 > sum(gaps)  # or the ticks would overlap
    has_intervals = any(summary["high"] is not None for summary in summaries)
    config = dict(first["config"])
    for name in results["over"] if "instances" in config else ():  # the generator, less the axes
        config["instances"] = re.sub(rf"\b{re.escape(name)}=[^,)]*(, )?", "", config["instances"])
        config["instances"] = config["instances"].replace(", )", ")").removesuffix("()")
    where = comparison.describe({**first, "config": config}, tuple(results["over"]))
    caption = [
        f"{'Means ± 95% intervals' if has_intervals else 'Means'}, for {quoted(where)}.",
        *dict.fromkeys(
            note for point in results["points"] for note in comparison.setting_notes(point)
        ),
        *_network_notes(results),
        *_target_notes(results),
    ]
    goal = next(filter(None, map(comparison.goal_of, results["points"])), None)
    return Chart(
        "sweep",
        f"{label.split(' (')[0]} against {axis.replace('_', ' ')}",
        _words(axis),
        label,
        panels,
        " ".join(caption),
        ticks=columns if not is_numeric or (len(xs) <= _MOST_TICKS and is_spread) else None,
        target=results.get("target"),
        missed_label=f"Episodes that missed {goal.target.setting}" if goal else "",
    )


def _lines(policies: list[str], points: Mapping[float, Results]) -> Iterator[Line]:
    scored = {x: _scored(point) for x, point in points.items()}
    for name in policies:
        own = {x: each[name] for x, each in scored.items() if name in each}
        control = ", ".join(dict.fromkeys(comparison.control_of(points[x], name) for x in own))
        bounds = {
            x: b[name] for x, p in points.items() if name in (b := comparison.proven_bounds(p))
        }
        if not bounds or any(summary["mean"] is not None for summary in own.values()):
            gap = {"mean": None, "low": None, "high": None}  # which breaks the line
            misses = {x: comparison.headline_misses(points[x], name) for x in own}
            missed = {x: count for x, count in misses.items() if count is not None}
            yield Line(name, {x: own.get(x, gap) for x in points}, control, missed=missed)
            yield from _goal_rows(name, {x: points[x] for x in own})
        if bounds:
            yield Line(f"{name}, proven bound", bounds, control, "bound")


def _goal_rows(name: str, points: Mapping[float, Results]) -> Iterator[Line]:
    """Below a policy's row: what a target cost it, and how often it missed."""
    costs, misses, title = {}, {}, ""
    for x, point in points.items():
        if goal := comparison.goal_of(point):
            misses[x] = {"text": f"{goal.misses(point, name)} of {len(point['seeds'])}"}
            if point["headline"] != goal.name:
                title = f"{name}, {goal.name}"
                costs[x] = {"text": with_interval(comparison.cost_of(point, name, goal))}
    for label, cells in ((title, costs), (f"{name}, missed", misses)):
        if cells:
            yield Line(label, cells, "", "table only")


def _cell(summary: Mapping[str, Any], like: float) -> str:
    return str(summary.get("text") or with_interval(summary, like=like))


def _network_notes(results: Results) -> Iterator[str]:
    for name in _policies(results):
        used: dict[str, list[str]] = {}
        for point in results["points"]:
            if network := point["details"].get(name, {}).get("network"):
                used.setdefault(network, []).append(place(point["at"]))
        if len(used) > 1:
            parts = (
                f"{quoted(network)} at {quoted('; '.join(at))}" for network, at in used.items()
            )
            listed = ", and ".join(parts)
            yield f"{quoted(name)} takes another network from one point to the next: {listed}."


def _target_notes(results: Results) -> Iterator[str]:
    axis = next(iter(results["over"]))
    for name, value in results.get("reaches", {}).items():
        where = "at none of these values"
        if value is not None or results.get("reached", {}).get(name):
            where = f"first at {quoted(place({axis: value}))}"
        if any(_lacks_episodes(p, name) for p in results["points"] if name in _scored(p)):
            where += ", counting only points at which no episode missed or lacked a value"
        yield f"{quoted(name)} reaches {results['target']:g} {where}."


def blocks(results: Results) -> list[Block]:
    """Each note of `evaluate` stands once, with the points that it is of."""
    notes: dict[str, list[str]] = {}
    for point in results["points"]:
        found: list[str] = []
        for name in point["policies"]:
            found += comparison.policy_notes(point, name, quoted(name))
        for name, why in point.get("failures", {}).items():
            found.append(f"{quoted(name)} has no score: {quoted(why)}")
        found += comparison.seed_notes(point)
        for note in dict.fromkeys(found):
            notes.setdefault(note, []).append(place(point["at"]))
    sentences = (
        note if len(at) == len(results["points"]) else f"At {quoted('; '.join(at))}: {note}"
        for note, at in notes.items()
    )
    return [chart(results).exhibit(SUFFIXES), *map(Paragraph, sentences)]


def long_rows(results: Results) -> Iterator[list[object]]:
    """A row per point, policy and metric."""
    keys = ("mean", "low", "high", "nulls")
    yield [*results["over"], "policy", "metric", *keys, "episodes", "control"]
    for point in results["points"]:
        at = [
            json.dumps(v) if isinstance(v, list | dict) or v is None else v
            for v in point["at"].values()
        ]
        for name in _scored(point):
            control = comparison.control_of(point, name)
            for metric, summary in point["policies"][name].items():
                yield [*at, name, metric, *map(summary.get, keys), len(point["seeds"]), control]
