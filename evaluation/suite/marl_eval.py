"""The document marl-eval.json, in the one shape that marl-eval reads without losing anything.

Within an environment, that tool needs every algorithm on every task, with equal numbers of runs
and steps. It takes the steps as evenly spaced, ignores case in names, and splits them at commas.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Ints
from reliefzoo.evaluation.suite.references import RunScores
from reliefzoo.evaluation.suite.standings import AS_REFERENCE, TaskScores, by_track, on_all

_STEPS = 51  # that tool draws a curve one step short, so steps are small


def marl_eval(tasks: Sequence[TaskScores]) -> dict[str, Any]:
    """A track is one of that tool's environments, or several if policies have unequal runs."""
    document = {}
    for track, own in by_track(tasks).items():
        runs = {name: min(len(each.entry(name).runs) for each in own) for name in on_all(own)}
        given = [runs[name] for name in own[0].given if name in runs]
        counts = [*dict.fromkeys(n for n in (*given, *runs.values()) if n > 1)] or [1]
        for count in counts:
            # One run shows no spread between runs, so to repeat it changes no interval.
            names = [name for name in runs if runs[name] in (1, count)]
            title = track if count == counts[0] else f"{track} with {count} runs"
            document[title] = _environment(own, names, count)
    return document


def _environment(tasks: Sequence[TaskScores], names: list[str], count: int) -> dict[str, Any]:
    entries = [(name in task.given, task.entry(name)) for task in tasks for name in names]
    ends = [run.curve[-1][0] for _, entry in entries for run in entry.runs if run.curve]
    # A rule's score is the same at any step. A user's run with no curve would only seem so.
    learnt = (entry for is_given, entry in entries if is_given and len(entry.runs) > 1)
    has_curves = bool(ends) and all(run.curve for entry in learnt for run in entry.runs)
    grid = -(-max(ends) // (_STEPS - 1)) * np.arange(_STEPS) if has_curves else np.zeros(1, int)
    return {
        task.name: {
            _distinct(name, task): {
                f"run_{number}": _run(task, run, grid, has_curves)
                for number, run in enumerate((task.entry(name).runs * count)[:count], 1)
            }
            for name in names
        }
        for task in tasks
    }


def _distinct(name: str, task: TaskScores) -> str:
    is_taken = name not in task.given and name.lower() in map(str.lower, task.given)
    return (AS_REFERENCE.format(name) if is_taken else name).replace(",", ";")


def _run(task: TaskScores, run: RunScores, grid: Ints, has_curves: bool) -> dict[str, Any]:
    def metrics(scores: Any) -> dict[str, list[float]]:
        own = np.array(scores, np.float64, ndmin=1)
        return {"return": own.tolist(), "relative_score": (own / task.anchor.mean()).tolist()}

    curve = run.curve if run.curve and has_curves else [(0, float(np.mean(run.scores)))]
    points = zip(grid.tolist(), np.interp(grid, *np.transpose(curve)), strict=True)
    steps = {
        f"step_{k}": {"step_count": at, **metrics(score)} for k, (at, score) in enumerate(points, 1)
    }
    return {**steps, "absolute_metrics": metrics(run.scores)}
