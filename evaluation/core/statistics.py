"""The statistics: means, paired differences and formulas of means, each with its 95% interval."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reliefzoo.envs.core.arrays import Floats

Summary = dict[str, Any]
"""`mean`, `low`, `high` and `nulls`. Any but the last may be None."""


def summarise(scores: Any, less: Any = None, units: ArrayLike | None = None) -> Summary:
    """The mean of scores, or of their lead on `less` in the same episodes.

    Each is by episode, or by training run and episode. Null episodes are left out and counted.
    Episodes of the same unit count as one. One unit gives no interval, and none gives no mean.

    Student's interval over the units is joined in quadrature with that over each side's runs.
    """
    sides = [np.array(side, np.float64, ndmin=2) for side in (scores, less) if side is not None]
    by_episode = sides[0].mean(axis=0) - (0 if less is None else sides[1].mean(axis=0))
    is_known = ~np.isnan(by_episode)
    by_unit = by_episode[is_known]
    if units is not None and len(by_unit):
        index = np.unique(np.asarray(units)[is_known], return_inverse=True)[1]
        by_unit = np.bincount(index, by_unit) / np.bincount(index)
    mean = float(by_unit.mean()) if len(by_unit) else None
    summary = {"mean": mean, "low": None, "high": None, "nulls": int((~is_known).sum())}
    if mean is None or len(by_unit) == 1:
        return summary
    samples = [by_unit, *(side[:, is_known].mean(axis=1) for side in sides if len(side) > 1)]
    half = math.hypot(*(_half_width(sample.std(ddof=1), len(sample)) for sample in samples))
    return summary | {"low": mean - half, "high": mean + half}


def _half_width(deviation: float, count: int, level: float = 0.95) -> float:
    """Student's, for the mean of `count` values with this standard deviation."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(count - 1, (1 + level) / 2) * deviation / math.sqrt(count))


class Interval(NamedTuple):
    value: float
    half: float
    """Half its width. NaN if there are too few values to tell."""

    @property
    def low(self) -> float:
        return self.value - self.half

    @property
    def high(self) -> float:
        return self.value + self.half


def jackknife(
    samples: Sequence[Floats], formula: Callable[[Floats], Floats], level: float = 0.95
) -> Interval:
    """For a formula of several means, on the seeds that all samples have.

    For a plain mean, this is Student's interval.
    """
    seeds = min(map(len, samples))
    table = np.array([sample[:seeds] for sample in samples])
    table = table[:, ~np.isnan(table).any(axis=0)]
    count, sums = table.shape[1], table.sum(axis=1)
    with np.errstate(all="ignore"):
        value = float(formula(sums / count))
        if count < 2:
            return Interval(value, math.nan)
        without_each = formula((sums[:, None] - table) / (count - 1))
        deviation = math.sqrt(count * (count - 1) * np.var(without_each))
    return Interval(value, _half_width(deviation, count, level))


def relative_scores(tasks: Sequence[tuple[Floats, Floats]]) -> Floats:
    """A table by run and episode for `summarise`, whose mean is the mean relative score.

    Each task gives scores by run and episode, and its anchor's by episode. The ratio of their means
    is made linear (the delta method), so that luck which they share cancels. Run `k` and episode
    `e` of all tasks are then averaged, which stays right where tasks share runs or instances.
    A task with more runs than another shows the spread of only as many, around the mean of all.
    """
    runs = min((len(scores) for scores, _ in tasks if len(scores) > 1), default=1)
    total = np.zeros((runs, 1))
    for scores, anchor in tasks:
        ratio = scores.mean() / anchor.mean()
        linear = ratio + (scores - ratio * anchor) / anchor.mean()
        total = total + linear.mean(axis=0) + linear[:runs] - linear[:runs].mean(axis=0)
    return total / len(tasks)


def ranks(tables: Sequence[Floats]) -> list[int]:
    """One more than the number of others whose lead has its whole interval above 0."""
    return [1 + sum(summarise(other, own)["low"] > 1e-12 for other in tables) for own in tables]


def probability_of_improvement(ours: Floats, theirs: Floats) -> float:
    """The chance that one of our runs beats one of theirs. A tie counts half."""
    return float((np.sign(ours[:, None] - theirs).mean() + 1) / 2)


def interquartile_mean(values: Sequence[float]) -> float:
    cut = len(values) // 4
    return float(np.mean(sorted(values)[cut : len(values) - cut]))
