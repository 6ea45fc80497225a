"""A measured figure as tables: policies by setting for readers, and a row per mean for programs."""

import math
from collections.abc import Iterator

import numpy as np

from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.papers.measurements import Series
from reliefzoo.evaluation.papers.runner import Measured

Rows = list[list[str]]
IN_THE_PAPER = ", in the paper"
_MOST_COLUMNS = 10
_CSV_COLUMNS = ("scenario", "curve", "metric", "x", "mean", "low", "high", "episodes", "nulls")


def tables(measured: Measured) -> dict[str, Rows]:
    """One per panel. The paper's own numbers get a row under ours."""
    figure, found = measured.figure, {}
    for panel, lines in measured.lines.items():
        xs = max((line.series.xs.tolist() for line in lines), key=len)
        xs = xs[:: math.ceil(len(xs) / _MOST_COLUMNS)]
        top = figure.unit.scale * max(np.nanmax(line.series.values, initial=0) for line in lines)
        digits = 1 if top >= 20 else 2
        rows = found[panel] = [[figure.sweep.label, *(f"{x:,g}" for x in xs), "Control"]]
        for curve, series, control, guest in lines:
            rows.append([series.title, *(_cell(series, x, digits) for x in xs), control])
            if not guest and (stated := figure.published.get(curve.name)):
                cells = (f"{figure.unit.scale * stated[x]:g}" if x in stated else "" for x in xs)
                rows.append([series.title + IN_THE_PAPER, *cells, ""])
    return found


def _cell(series: Series, x: float, digits: int) -> str:
    if x not in series.xs:
        return "-"
    value, half = (series.unit.scale * number for number in series.at(x).interval())
    if math.isnan(value):
        return "-"
    return f"{value:,.{digits}f}" + ("" if math.isnan(half) else f" ± {half:,.{digits}f}")


def one_table(measured: Measured) -> Rows:
    """The panels' tables, one under another."""
    found = tables(measured)
    if len(found) == 1:
        return found.popitem()[1]
    width = 1 + max(len(rows[0]) for rows in found.values())
    stacked: Rows = []
    for panel, (head, *body) in found.items():
        is_new = not stacked or head != stacked[0][1:]
        stacked += [["Scenario", *head]] * is_new + [[panel, *row] for row in body]
    return [row + [""] * (width - len(row)) for row in stacked]


def long_rows(measured: Measured) -> Iterator[list[object]]:
    figure = measured.figure
    yield [*_CSV_COLUMNS, "paper", "control"]
    for panel, lines in measured.lines.items():
        for curve, series, control, guest in lines:
            stated = {} if guest else figure.published.get(curve.name, {})
            for x, values in zip(series.xs.tolist(), series.values.tolist(), strict=True):
                found = summarise([None if math.isnan(value) else value for value in values])
                spread = [found[key] for key in ("mean", "low", "high")]
                point = panel, curve.name, curve.metric or figure.metric, x
                yield [*point, *spread, len(values), found["nulls"], stated.get(x), control]
