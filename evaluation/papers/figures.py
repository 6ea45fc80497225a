"""A measured figure as a plot, and as tables."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from reliefzoo.envs.core.files import replacing, write_text
from reliefzoo.envs.core.viewer import colour
from reliefzoo.evaluation.core.tables import to_csv, to_latex, to_markdown, with_interval
from reliefzoo.evaluation.papers.measurements import Series, summary_of
from reliefzoo.evaluation.papers.runner import Measured

SUFFIXES = ("png", "pdf", "csv", "md", "tex")
_MARKERS = "os^Dvx+*"
_DASHES = ("-", "--", "-.", ":")


def write_figure(measured: Measured, folder: Path) -> None:
    stem = folder / measured.name
    # TrueType, since publishers refuse Type 3 fonts.
    with matplotlib.rc_context({"font.size": 9, "pdf.fonttype": 42}):
        plot = _plot(measured)
        with replacing(f"{stem}.png") as draft:
            plot.savefig(draft, dpi=170)
        with replacing(f"{stem}.pdf") as draft:
            plot.savefig(draft, metadata={"CreationDate": None})
    write_text(f"{stem}.csv", to_csv(_long_rows(measured)))
    figure, rows = measured.figure, table(measured)
    text = (
        f"{figure.title}: {figure.label}{', as a fraction' * figure.percent}. {caption(measured)}"
    )
    write_text(f"{stem}.md", f"{text}\n\n{to_markdown(rows)}\n")
    write_text(f"{stem}.tex", to_latex(rows, text.replace("`", "")))


def caption(measured: Measured) -> str:
    figure = measured.figure
    counts = {name: s.values.shape[1] for name, s in next(iter(measured.panels.values())).items()}
    usual = max(counts.values())
    fewer = "".join(f"; {name} over the first {n}" for name, n in counts.items() if n < usual)
    parts = [
        f"Means with 95% intervals over {usual} instances{fewer}.",
        figure.note,
    ]
    if measured.on_users_map:
        parts.append("The given map takes the place of the stand-in map.")
    if measured.timed_out:
        parts.append(f"A solver reached its time limit in {measured.timed_out} episodes.")
    return " ".join(filter(None, parts))


def table(measured: Measured) -> list[list[str]]:
    """A row per point, and a column per curve."""
    named = len(measured.panels) > 1
    names = [curve.name for curve in measured.figure.curves]
    rows = [["Scenario"] * named + [measured.figure.sweep.label, *names]]
    for title, panel in measured.panels.items():
        for point, x in enumerate(panel[names[0]].xs):
            cells = [with_interval(summary_of(panel[name].values[point])) for name in names]
            rows.append([title] * named + [f"{x:g}", *cells])
    return rows


def _long_rows(measured: Measured) -> Iterator[list[object]]:
    figure = measured.figure
    yield ["scenario", "curve", "metric", "x", "mean", "low", "high", "episodes", "nulls"]
    for title, panel in measured.panels.items():
        for curve in figure.curves:
            for x, values in zip(*panel[curve.name], strict=True):
                found, metric = summary_of(values), curve.metric or figure.metric
                spread = [found[key] for key in ("mean", "low", "high")]
                yield [title, curve.name, metric, float(x), *spread, len(values), found["nulls"]]


def _plot(measured: Measured) -> Figure:
    figure, count = measured.figure, len(measured.panels)
    columns = min(count, 2)
    rows = -(-count // columns)
    size = (5.0, 3.7) if count == 1 else (7.0, 0.7 + 2.5 * rows)
    plot = Figure(figsize=size, layout="constrained")
    grid = plot.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (title, panel) in zip(grid.flat, measured.panels.items(), strict=True):
        for index, (name, series) in enumerate(panel.items()):
            _draw_curve(axes, index, name, series, 100 if figure.percent else 1)
        axes.set_title(title, size=9)
        axes.set_xlabel(figure.sweep.label)
        if 0 < len(figure.sweep.values) <= 6:
            axes.set_xticks(figure.sweep.values, [f"{x:g}" for x in figure.sweep.values])
        elif all(float(x).is_integer() for x in figure.sweep.values):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel(figure.label + " (%)" * figure.percent)
    lines, names = grid[0, 0].get_legend_handles_labels()
    per_row = 2 if len(names) == 4 else 3
    plot.legend(lines, names, loc="outside upper center", ncols=per_row, frameon=False)
    return plot


def _draw_curve(axes: Axes, index: int, name: str, series: Series, scale: float) -> None:
    summaries = [summary_of(values) for values in series.values]
    mean, low, high = (
        scale * np.array([each[key] for each in summaries], dtype=np.float64)
        for key in ("mean", "low", "high")
    )
    marker, dashes = _MARKERS[index % len(_MARKERS)], _DASHES[index % len(_DASHES)]
    size = 4 if len(mean) < 15 else 2.5
    axes.plot(
        series.xs, mean, marker=marker, ls=dashes, color=colour(index), ms=size, lw=1.2, label=name
    )
    # No quantity here is negative, and no share is above 100%.
    band = np.clip([low, high], 0, 100 if scale == 100 else None)
    axes.fill_between(series.xs, band[0], band[1], color=colour(index), alpha=0.16, linewidth=0)
