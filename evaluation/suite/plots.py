"""The benchmark's plots: each track's scores and profiles, and each task's learning curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from reliefzoo.envs.core.drawing.maps import literal_text
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.evaluation.core.reports.plots import save_for_paper, shortened
from reliefzoo.evaluation.suite.sections import Results
from reliefzoo.evaluation.suite.standings import LOCAL_BEST, PAPERS_BEST, Field

_GREY = "#555555"
_OF_RULES = {PAPERS_BEST: _GREY, LOCAL_BEST: "#AAAAAA"}


def draw_all(results: Results, fields: Sequence[Field], folder: Path) -> dict[str, str]:
    """Returns each track's and task's PNG file."""
    tracks = (
        results[kind][track] for track in results["tracks"] for kind in ("tracks", "unranked")
    )
    learners = (name for field in fields for name in _with_curves(field))
    names = sorted({*learners, *(name for table in tracks for name in table)} - {*_OF_RULES})
    colours = _OF_RULES | {name: colour(index) for index, name in enumerate(names)}
    plots = {track: _track(results, track, colours) for track in results["tracks"]}
    plots |= {f.task.name: _curves(f, colours) for f in fields if _with_curves(f)}
    for name, plot in plots.items():
        save_for_paper(plot, folder / f"benchmark-{name}")
    return {name: f"benchmark-{name}.png" for name in plots}


def _track(results: Results, track: str, colours: Mapping[str, str]) -> Figure:
    ranked = results["tracks"][track]
    everyone = ranked | results["unranked"][track]
    plot = Figure(figsize=(7.2, max(2.6, 1 + 0.3 * len(everyone))), layout="constrained")
    scores, profiles = plot.subplots(1, 2)
    for place, (name, each) in enumerate(everyone.items()):
        tint, dashes = colours[name], "-" if name in ranked else ":"
        scores.hlines(place, each["low"], each["high"], color=tint, lw=9, alpha=0.4)
        scores.plot(each["iqm"], place, "o", color=tint, mfc=tint if name in ranked else "white")
        profiles.step(
            results["profile_thresholds"], each["profile"], where="post", color=tint, ls=dashes
        )
    labels = [shortened(name, 30) + " (not ranked)" * (name not in ranked) for name in everyone]
    scores.set_yticks(range(len(labels)), labels, **literal_text())
    scores.set(xlabel="IQM, with 95% interval", ylim=(len(labels) - 0.5, -0.5))
    profiles.set(xlabel="Normalised score", ylabel="Share of runs above it")
    for axes in (scores, profiles):
        axes.axvline(1, color=_GREY, lw=0.6, zorder=0)
    return plot


def _with_curves(field: Field) -> list[str]:
    entries = field.entries.items()
    return [name for name, each in entries if not each.varies and any(r.curve for r in each.runs)]


def _curves(field: Field, colours: Mapping[str, str]) -> Figure:
    """A line per run, with a dot where it was measured.

    The axis leaves out the start, so that the ends can be told apart. The rules' scores are of
    other episodes, so they are not drawn.
    """
    plot = Figure(figsize=(5.6, 3), layout="constrained")
    axes, lines, later = plot.add_subplot(), {}, []
    for name in _with_curves(field):
        for run in (run for run in field.entry(name).runs if run.curve):
            steps, scores = np.transpose(run.curve)
            (lines[name],) = axes.plot(steps, scores, ".-", color=colours[name], lw=1, ms=4)
            later += scores[min(1, len(scores) - 1) :].tolist()
    margin = 0.3 * np.ptp(later) or 0.01
    axes.set(ylim=(min(later) - margin, max(later) + margin), xlabel="Steps of training")
    axes.set_ylabel(f"{field.task.scenario.settings.headline}\non the selection episodes")
    axes.locator_params("x", nbins=6)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend = plot.legend(lines.values(), "?" * len(lines), loc="outside right upper", frameon=False)
    for text, name in zip(legend.get_texts(), lines, strict=True):
        text.set(text=shortened(name, 30), **literal_text())  # `legend` drops names like "_a"
    return plot
