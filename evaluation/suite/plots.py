"""The benchmark's plots: each track's scores, learning curves, and the open tasks' ladders."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from reliefzoo.envs.core.drawing.maps import literal_text
from reliefzoo.envs.core.drawing.viewer import PALETTE, colour
from reliefzoo.evaluation.core.reports.formats import number
from reliefzoo.evaluation.core.reports.plots import GREY, add_legend, shortened, tidied
from reliefzoo.evaluation.suite.entries import MORE_STEPS
from reliefzoo.evaluation.suite.report import BOUND, LADDER, Results
from reliefzoo.evaluation.suite.standings import (
    BEST,
    CENTRAL_BEST,
    LOCAL_BEST,
    PAPERS_BEST,
    TaskScores,
    by_track,
)
from reliefzoo.evaluation.suite.tasks import HARD_TRACKS

_OF_RULES = dict.fromkeys((PAPERS_BEST, LOCAL_BEST, CENTRAL_BEST, BEST, "random"), GREY)
_TASK_MARKERS = "x+123"
_LONGEST_NAME, _WIDEST_LINEAR = 30, 5


def all_plots(results: Results, tasks: Sequence[TaskScores]) -> dict[str, Figure]:
    """By the name of a track, of a task that has curves, or of a task's ladder."""
    tables = (
        results[kind][track] for track in results["tracks"] for kind in ("tracks", "unranked")
    )
    learners = sorted({name for task in tasks for name in _with_curves(task)})
    others = sorted({name for table in tables for name in table} - {*_OF_RULES, *learners})
    vivid = cycle(each for each in PALETTE if each != "#000000")  # too like the rules' grey
    colours = _OF_RULES | dict(zip(learners + others, vivid, strict=False))
    plots = {track: _track(results, track, tasks, colours) for track in results["tracks"]}
    for task in tasks:
        if task.task["track"] in HARD_TRACKS:
            plots[LADDER.format(task.name)] = _ladder(results, task, colours)
        if _with_curves(task):
            plots[task.name] = _curves(task, results["tasks"][task.name]["metric"], colours)
    return plots


def _track(
    results: Results, track: str, tasks: Sequence[TaskScores], colours: Mapping[str, str]
) -> Figure:
    ranked, own = results["tracks"][track], by_track(tasks)[track]
    everyone = {
        name: each["relative"] for name, each in (ranked | results["unranked"][track]).items()
    }
    names = sorted(everyone, key=lambda name: -everyone[name]["mean"])
    plot = Figure(figsize=(7.2, 1.5 + 0.32 * len(names)), layout="constrained")
    axes = plot.add_subplot()
    marks: dict[str, Any] = {
        each.name: {"marker": _TASK_MARKERS[at % 5], "ls": "", "ms": 6, "mew": 0.9}
        for at, each in enumerate(own)
    }
    for place, name in enumerate(names):
        found, tint = everyone[name], colours[name]
        axes.hlines(place, found["low"], found["high"], color=tint, lw=12, alpha=0.4)
        axes.plot(
            found["mean"], place, "o", color=tint, mfc=tint if name in ranked else "white", zorder=3
        )
        for each in own:
            relative = each.scores(name).mean() / each.anchor.mean()
            axes.plot(relative, place, color=tint, **marks[each.name])
    labels = [shortened(n, _LONGEST_NAME) + ("" if n in ranked else " (not ranked)") for n in names]
    axes.set_yticks(range(len(labels)), labels, **literal_text())
    axes.set(xlabel="Relative score, with the track's 95% interval", ylim=(len(labels) - 0.5, -0.5))
    axes.axvline(1, color=GREY, lw=0.6, zorder=0)
    legend = {"track": {"marker": "o", "ls": ""}, **marks}
    entries = [(name, Line2D([], [], color=GREY, **style)) for name, style in legend.items()]
    add_legend(
        plot, entries, loc="outside upper center", ncols=4 if len(entries) == 4 else 3, fontsize=8
    )
    return tidied(plot)


def _ladder(results: Results, task: TaskScores, colours: Mapping[str, str]) -> Figure:
    """A bar per policy, from `random` up. Of the rules, only those that mark a level are drawn."""
    known, found = task.references, results["tasks"][task.name]
    rules = {"random": "", known.papers: PAPERS_BEST, known.local: LOCAL_BEST}
    rules[known.one] = CENTRAL_BEST
    shown = {
        name: each
        for name, each in reversed(found["policies"].items())
        if name in rules or name in task.given or _is_trained(name, task)
    }
    if "bound" in found:
        shown[BOUND], rules[BOUND] = found["bound"], ""
    plot = Figure(figsize=(7.2, 0.9 + 0.3 * len(shown)), layout="constrained")
    axes, top, labels = plot.add_subplot(), found["anchors"]["one"]["mean"], []
    for place, (name, each) in enumerate(shown.items()):
        varies = "" if name in rules else task.entry(name).varies
        tint = GREY if name in rules else colours.get(varies or name, colour(len(colours)))
        axes.barh(place, each["mean"], 0.7, color=tint, alpha=0.35 if varies else 0.75)
        axes.hlines(place, each["low"], each["high"], color="black", lw=1)
        label = {"xytext": (4, 0), "textcoords": "offset points", "va": "center", "size": 9}
        axes.annotate(number(each["mean"], top), (each["high"], place), **label)  # type: ignore[arg-type]
        role = rules.get(name)
        labels.append(
            f"{role}: {name.removesuffix(' (central)')}" if role else shortened(name, _LONGEST_NAME)
        )
    axes.set_yticks(range(len(labels)), labels, **literal_text())
    axes.set(xlabel=f"{found['metric']}, with its 95% interval", title=task.name)
    axes.margins(x=0.1, y=0.02)
    return tidied(plot)


def _is_trained(name: str, task: TaskScores) -> bool:
    return any(run.curve for run in task.entry(name).runs)


def _with_curves(task: TaskScores) -> list[str]:
    """Ablations are left out, but a long run is drawn."""
    shown = (n for n, each in task.entries.items() if not each.varies or MORE_STEPS in each.marks)
    return [name for name in shown if _is_trained(name, task)]


def _curves(task: TaskScores, metric: str, colours: Mapping[str, str]) -> Figure:
    """A line per run, with a dot where it was measured.

    The axis leaves out each run's first point, so that the ends can be told apart. The rules'
    scores are of other episodes, so they are not drawn.
    """
    plot = Figure(figsize=(5.6, 3), layout="constrained")
    axes, lines, later, ends = plot.add_subplot(), {}, [], []
    for name in _with_curves(task):
        for run in (run for run in task.entry(name).runs if run.curve):
            steps, scores = np.transpose(run.curve)
            (lines[name],) = axes.plot(steps, scores, ".-", color=colours[name], lw=1, ms=4)
            ends.append(max(steps[-1], 1))
            later += scores[min(1, len(scores) - 1) :].tolist()
    margin = 0.1 * np.ptp(later) or 0.01
    axes.set(
        ylim=(min(later) - 2 * margin, max(later) + margin),
        xlabel="Steps of training, with a line per run",
    )
    axes.set_ylabel(f"{metric}\non the selection episodes")
    if max(ends) > _WIDEST_LINEAR * min(ends):  # or the shortest run would be a dot
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(ends))))
        axes.set_xlim(left=0)
    else:
        axes.locator_params("x", nbins=6)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    add_legend(plot, list(lines.items()), _LONGEST_NAME, loc="outside right upper")
    return tidied(plot)
