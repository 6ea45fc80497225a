"""Plots of results. Matplotlib is slow to import, so others import this when they draw."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from PIL import Image

from reliefzoo.envs.core.drawing.maps import legible, literal_text
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.core.files import PathLike, replacing
from reliefzoo.evaluation.core.reports import comparison
from reliefzoo.evaluation.core.reports.charts import Chart, Line
from reliefzoo.evaluation.core.reports.formats import number, printable

MARKERS = "os^Dvx+P"
GREY = "#555555"
_BOUND_DASHES = ("--", ":", "-.")
_STAR: dict[str, Any] = {"marker": "*", "ms": 12, "mec": "black", "mew": 0.8, "ls": "", "zorder": 5}
_LONGEST_NAME = 70
_LEGEND_WIDTH = 15  # characters per inch


def shown(text: str) -> str:
    """A user's text on one line, with fonts for it."""
    return legible(printable(text))


def plot_results(results: comparison.Results) -> Figure:
    """A bar per policy for the headline metric, with its 95% interval and any proven bound."""
    found = {name: comparison.headline_of(results, name) for name in results["policies"]}
    scored = {name: summary for name, summary in found.items() if summary["mean"] is not None}
    names = sorted(scored, key=lambda name: scored[name]["mean"], reverse="minimise" in results)
    means = [scored[name]["mean"] for name in names]
    halves = [(scored[n]["high"] or mean) - mean for n, mean in zip(names, means, strict=True)]

    figure = Figure(figsize=(7.5, 1.6 + 0.38 * len(names)), dpi=130, layout="constrained")
    axes = figure.add_subplot()
    bars = axes.barh(range(len(names)), means, 0.65, xerr=halves, color=colour(5), capsize=3)
    axes.bar_label(bars, [number(mean, max(means, key=abs)) for mean in means], padding=4, size=9)
    labels = [f"{shown(name)} ({comparison.control_of(results, name)})" for name in names]
    for row, name in enumerate(names):
        if missed := comparison.headline_misses(results, name):
            labels[row] += f", {missed} missed"
    axes.set_yticks(range(len(names)), labels, **literal_text())
    if bounds := [bound["mean"] for bound in comparison.proven_bounds(results).values()]:
        scope = comparison.bound_scope(results)
        label = f"Proven bound{f' on {scope} only' if scope else ''}: {number(min(bounds))}"
        axes.axvline(min(bounds), color=colour(1), linestyle="--", label=label, zorder=0)
        figure.legend(loc="outside lower right", frameon=False)
    label = comparison.metric_label(results) + (", with 95% interval" if any(halves) else "")
    axes.set_xlabel(shown(label), **literal_text())
    title = shown(comparison.describe(results)).replace("$", "")  # wrapping reads formulas
    axes.set_title(title, size=11, wrap=True, **literal_text())
    axes.margins(x=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def plot_chart(chart: Chart) -> Figure:
    count, styles = len(chart.panels), dict(_styles(chart))
    columns = 3 if count == 3 or count > 4 else min(count, 2)
    rows, width = -(-count // columns), 5.6 if count == 1 else 7.0
    legend = [(title, Line2D([], [], **style)) for (title, _), style in styles.items()]
    if any(line.stated for panel in chart.panels.values() for line in panel.lines):
        legend.append(("the paper's number", Line2D([], [], color="white", **_STAR)))
    if chart.target is not None:
        legend.append((f"target: {chart.target:g}", Line2D([], [], color="black", lw=0.8, ls=":")))
    longest = max((min(len(title), _LONGEST_NAME) for title, _ in legend), default=1)
    per_row = min(max(int(_LEGEND_WIDTH * width / (6 + longest)), 1), 4)
    height = (3.3 if rows == 1 else 2.5 * rows) + 0.2 * -(-len(legend) // per_row)
    with matplotlib.rc_context({"font.size": 9}):
        plot = Figure(figsize=(width, height), layout="constrained")
        grid = plot.subplots(rows, columns, sharey=True, squeeze=False)
        for axes, (title, panel) in zip(grid.flat, chart.panels.items(), strict=False):
            drawn = []
            for line in panel.lines:
                if style := styles.get((line.title, line.is_added)):
                    _draw_line(axes, line, style, chart.limits)
                    drawn.append((line, style["color"]))
            if chart.target is not None:
                axes.axhline(chart.target, color="black", lw=0.8, ls=":")
            _write_misses(axes, chart.missed_label, drawn)
            axes.set_title(shown(title), size=9, **literal_text())
            axes.set_xlabel(shown(chart.x_label), **literal_text())
            axes.tick_params(labelsize=9)
            if chart.ticks is not None:
                axes.set_xticks(
                    list(chart.ticks), [*map(shown, chart.ticks.values())], **literal_text()
                )
            elif all(float(x).is_integer() for line in panel.lines for x in line.points):
                axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        for axes in grid.flat[count:]:
            axes.remove()
        for axes in grid[:, 0]:
            axes.set_ylabel(shown(chart.y_label), **literal_text())
        add_legend(plot, legend, loc="outside upper center", ncols=per_row)
    return tidied(plot)


def _styles(chart: Chart) -> Iterator[tuple[tuple[str, bool], dict[str, Any]]]:
    """Bounds are grey, and lines that were added to a paper's are dashed."""
    everywhere = (line for panel in chart.panels.values() for line in panel.lines)
    kinds = {(line.title, line.is_added): line.style for line in everywhere}
    lines = [key for key, kind in kinds.items() if kind == "line"]
    own = sum(not is_added for _, is_added in lines)
    for place, (title, is_added) in enumerate(lines):
        index = own - place - 1 if is_added else place  # so it keeps its colour in every figure
        marker = MARKERS[(index + max(index, 0) // len(MARKERS)) % len(MARKERS)]
        dashes = (0, (4, 1.5)) if is_added else "-"
        yield (title, is_added), {"color": colour(index), "marker": marker, "ms": 4, "ls": dashes}
    for index, key in enumerate(key for key, kind in kinds.items() if kind == "bound"):
        yield key, {"color": GREY, "ls": _BOUND_DASHES[index % len(_BOUND_DASHES)], "zorder": 3}


def _draw_line(axes: Axes, line: Line, style: Mapping[str, Any], limits: Any) -> None:
    xs = sorted(line.points)
    mean, *band = np.array(
        [[line.points[x][key] for x in xs] for key in ("mean", "low", "high")], float
    )
    axes.plot(xs, mean, lw=1.2, **{**style, "ms": 4 if len(xs) < 15 else 2.5})
    low, high = np.clip(band, *limits) if limits != (None, None) else band
    axes.fill_between(xs, low, high, color=style["color"], alpha=0.16, linewidth=0)
    for x, stated in line.stated.items():
        axes.plot(x, stated, color=style["color"], **_STAR)


def _write_misses(axes: Axes, label: str, lines: list[tuple[Line, str]]) -> None:
    """Above the curves, a row for each line in its colour."""
    if not any(count for line, _ in lines for count in line.missed.values()):
        return
    across, row_height = axes.get_xaxis_transform(), min(0.06, 0.4 / (len(lines) + 1))
    style: dict[str, Any] = {"size": 8, "ha": "center", "va": "top"}
    axes.text(0.5, 1, label, transform=axes.transAxes, **style)
    for row, (line, shade) in enumerate(lines, 1):
        axes.update_datalim([(x, 0) for x in line.missed], updatey=False)
        for x, count in line.missed.items():
            axes.text(x, 1 - row * row_height, str(count), color=shade, transform=across, **style)
    low, high = axes.dataLim.intervaly
    if low < high:
        axes.update_datalim(
            [(0, low + (high - low) / (1 - row_height * (len(lines) + 1)))], updatex=False
        )
    axes.autoscale_view()


def add_legend(
    plot: Figure, entries: list[tuple[str, Any]], length: int = _LONGEST_NAME, **options: Any
) -> None:
    """The names are set afterwards, since `legend` leaves out those that start with "_"."""
    handles = [handle for _, handle in entries]
    drawn = plot.legend(handles, ["?"] * len(entries), frameon=False, **options)
    for text, (title, _) in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=shortened(title, length), **literal_text())


def shortened(name: str, length: int) -> str:
    """A path's end says most."""
    name = shown(name)
    return name if len(name) <= length else f"…{name[1 - length :]}"


def tidied(plot: Figure) -> Figure:
    for axes in plot.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return plot


def save_plot(plot: Figure, path: PathLike) -> None:
    """A PDF gets no date, and none of the Type 3 fonts that publishers refuse."""
    options: Any = (
        {"metadata": {"CreationDate": None}} if str(path).lower().endswith(".pdf") else {}
    )
    with matplotlib.rc_context({"pdf.fonttype": 42}), replacing(path) as draft:
        plot.savefig(draft, **options)


def save_for_paper(plot: Figure, stem: Path) -> None:
    """As a small PNG, and as a PDF."""
    pixels = io.BytesIO()
    plot.savefig(pixels, dpi=150, format="png")
    with replacing(f"{stem}.png") as draft, Image.open(pixels) as picture:
        picture.convert("RGB").quantize(256).save(draft, optimize=True)
    save_plot(plot, f"{stem}.pdf")
