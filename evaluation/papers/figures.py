"""A measured figure as a chart, and that chart's files."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.envs.core.files import write_text
from reliefzoo.evaluation.core.reports.charts import Chart, Line, Subplot
from reliefzoo.evaluation.core.reports.document import as_latex
from reliefzoo.evaluation.core.reports.formats import to_csv, to_markdown
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.papers.measurements import PERCENT
from reliefzoo.evaluation.papers.runner import Measured, MeasuredCurve

SUFFIXES = ("png", "pdf", "csv", "md", "tex")
_MOST_COLUMNS, _MOST_TICKS = 10, 6
_CSV_COLUMNS = ("scenario", "curve", "metric", "x", "mean", "low", "high", "episodes", "nulls")


def chart_of(measured: Measured) -> Chart:
    figure, values = measured.figure, measured.figure.axis.values
    return Chart(
        measured.name,
        figure.title,
        figure.axis.label,
        figure.label,
        {title: _subplot(measured, curves) for title, curves in measured.curves.items()},
        _caption(measured),
        ticks={x: f"{x:,g}" for x in values} if 0 < len(values) <= _MOST_TICKS else None,
        limits=(0, 100 if figure.unit == PERCENT else None),  # no quantity here is negative
    )


def _subplot(measured: Measured, curves: list[MeasuredCurve]) -> Subplot:
    scale, lines = measured.figure.unit.scale, []
    for each in curves:
        stated = {x: scale * value for x, value in _stated(measured, each).items()}
        line = Line(each.series.title, _summaries(each, scale), each.control, each.curve.style)
        lines.append(line._replace(is_added=each.is_added, stated=stated))
    xs = max((list(line.points) for line in lines), key=len)
    top = scale * max(np.nanmax(each.series.values, initial=0) for each in curves)
    columns = {x: f"{x:,g}" for x in xs[:: math.ceil(len(xs) / _MOST_COLUMNS)]}
    return Subplot(lines, columns, partial(_cell, digits=1 if top >= 20 else 2))


def _stated(measured: Measured, each: MeasuredCurve) -> Mapping[float, float]:
    return {} if each.is_added else measured.figure.published.get(each.curve.name, {})


def _summaries(each: MeasuredCurve, scale: float = 1.0) -> dict[float, dict[str, Any]]:
    pairs = zip(each.series.xs.tolist(), scale * each.series.values, strict=True)
    return {x: summarise(values) for x, values in pairs}


def _cell(summary: Mapping[str, Any], digits: int) -> str:
    mean, high = summary["mean"], summary["high"]
    if mean is None:
        return "-"
    return f"{mean:,.{digits}f}" + ("" if high is None else f" ± {high - mean:,.{digits}f}")


def _caption(measured: Measured) -> str:
    figure, curves = measured.figure, next(iter(measured.curves.values()))
    counts = {
        each.series.title: each.series.values.shape[1] for each in curves if not each.is_added
    }
    usual = max(counts.values())
    fewer = [title for title, count in counts.items() if count < usual]
    parts = [
        f"{figure.label}: means ± 95% intervals over {usual} instances.",
        fewer
        and f"These rows use only the first {min(counts.values())} instances: {'; '.join(fewer)}.",
        figure.note,
        measured.on_users_map and "The given map takes the place of the stand-in map.",
        measured.timed_out and f"A solver reached its time limit in {measured.timed_out} episodes.",
    ]
    return " ".join(str(part) for part in parts if part)


def write_figure(measured: Measured, folder: Path) -> None:
    from reliefzoo.evaluation.core.reports.plots import plot_chart, save_for_paper  # slow to import

    chart, stem = chart_of(measured), folder / measured.name
    exhibit = chart.exhibit(SUFFIXES)
    save_for_paper(plot_chart(chart), stem)
    write_text(f"{stem}.csv", to_csv(list(_long_rows(measured))))
    parts = [f"{chart.title}. {chart.caption}", to_markdown(exhibit.one_table()), *exhibit.legend]
    write_text(f"{stem}.md", "\n\n".join(parts) + "\n")
    write_text(f"{stem}.tex", as_latex([exhibit]))


def _long_rows(measured: Measured) -> Iterator[list[object]]:
    yield [*_CSV_COLUMNS, "paper", "control"]
    for panel, curves in measured.curves.items():
        for each in curves:
            names = panel, each.curve.name, each.curve.metric or measured.figure.metric
            for x, found in _summaries(each).items():
                counts = each.series.values.shape[1], found["nulls"]
                spread = (found[key] for key in ("mean", "low", "high"))
                yield [*names, x, *spread, *counts, _stated(measured, each).get(x), each.control]
