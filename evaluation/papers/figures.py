"""A measured figure's files: its plot, and its table in three formats."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.core.files import write_text
from reliefzoo.evaluation.core.reports.plots import save_for_paper, shortened
from reliefzoo.evaluation.core.reports.tables import to_csv, to_latex, to_markdown
from reliefzoo.evaluation.papers.estimates import PERCENT
from reliefzoo.evaluation.papers.measurements import Series
from reliefzoo.evaluation.papers.runner import Measured
from reliefzoo.evaluation.papers.tables import long_rows, one_table
from reliefzoo.evaluation.papers.wording import caption

SUFFIXES = ("png", "pdf", "csv", "md", "tex")
_MARKERS = "os^Dvx+P"
_BOUND_DASHES = ("--", ":", "-.")
_STAR: dict[str, Any] = {"marker": "*", "ms": 12, "mec": "black", "mew": 0.8, "ls": "", "zorder": 5}
_LONGEST_NAME = 70
_LEGEND_WIDTH = 15  # characters per inch


def write_figure(measured: Measured, folder: Path) -> None:
    stem = folder / measured.name
    with matplotlib.rc_context({"font.size": 9, "text.parse_math": False}):  # names are no formulas
        save_for_paper(_plot(measured), stem)
    write_text(f"{stem}.csv", to_csv(long_rows(measured)))
    text, rows = f"{measured.figure.title}. {caption(measured)}", one_table(measured)
    write_text(f"{stem}.md", f"{text}\n\n{to_markdown(rows)}\n")
    write_text(f"{stem}.tex", to_latex(rows, text.replace("`", "")))


def _plot(measured: Measured) -> Figure:
    figure, count = measured.figure, len(measured.lines)
    columns = min(count, 2)
    rows = -(-count // columns)
    styles = dict(_styles(measured))
    legend = [
        (shortened(title, _LONGEST_NAME), Line2D([], [], **style))
        for (title, _), style in styles.items()
    ]
    if figure.published:
        legend.append(("the paper's number", Line2D([], [], color="white", **_STAR)))
    width = 5.6 if count == 1 else 7.0
    per_row = int(_LEGEND_WIDTH * width / (6 + max(len(title) for title, _ in legend)))
    per_row = min(max(per_row, 1), 4)
    height = (3.3 if rows == 1 else 2.5 * rows) + 0.2 * -(-len(legend) // per_row)
    plot = Figure(figsize=(width, height), layout="constrained")
    grid = plot.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (panel, lines) in zip(grid.flat, measured.lines.items(), strict=True):
        for curve, series, _, guest in lines:
            if style := styles.get((series.title, guest)):
                _draw_curve(axes, series, style)
                for x, stated in ({} if guest else figure.published.get(curve.name, {})).items():
                    axes.plot(x, figure.unit.scale * stated, color=style["color"], **_STAR)
        axes.set_title(panel, size=9)
        axes.set_xlabel(figure.sweep.label)
        if 0 < len(figure.sweep.values) <= 6:
            axes.set_xticks(figure.sweep.values, [f"{x:,g}" for x in figure.sweep.values])
        elif all(float(x).is_integer() for x in figure.sweep.values):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    for axes in grid[:, 0]:
        axes.set_ylabel(figure.label)
    handles = [handle for _, handle in legend]
    drawn = plot.legend(
        handles, ["?"] * len(legend), loc="outside upper center", ncols=per_row, frameon=False
    )
    for text, (title, _) in zip(drawn.get_texts(), legend, strict=True):
        text.set_text(title)  # given at once, a name that starts with "_" would be left out
    return plot


def _styles(measured: Measured) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    """By title and guest. Bounds are grey, and guests are dashed."""
    everywhere = (line for lines in measured.lines.values() for line in lines)
    kinds = {(line.series.title, line.guest): line.curve.style for line in everywhere}
    bounds = [key for key, kind in kinds.items() if kind == "bound"]
    lines = [key for key, kind in kinds.items() if kind == "line"]
    own = sum(not guest for _, guest in lines)
    for place, (title, guest) in enumerate(lines):
        index = own - place - 1 if guest else place  # a guest keeps its colour in every figure
        marker, dashes = _MARKERS[index % len(_MARKERS)], (0, (4, 1.5)) if guest else "-"
        yield (title, guest), {"color": colour(index), "marker": marker, "ms": 4, "ls": dashes}
    for index, key in enumerate(bounds):
        dashes = _BOUND_DASHES[index % len(_BOUND_DASHES)]
        yield key, {"color": "#555555", "ls": dashes, "zorder": 3}


def _draw_curve(axes: Axes, series: Series, style: dict[str, Any]) -> None:
    mean, half = series.unit.scale * np.array([point.interval() for point in series.points()]).T
    style = {**style, "ms": 4 if len(mean) < 15 else 2.5}
    axes.plot(series.xs, mean, lw=1.2, **style)
    # No quantity here is negative, and no share is above 100%.
    band = np.clip([mean - half, mean + half], 0, 100 if series.unit == PERCENT else None)
    axes.fill_between(series.xs, band[0], band[1], color=style["color"], alpha=0.16, linewidth=0)
