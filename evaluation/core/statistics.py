"""All the statistics: 95% intervals, paired differences, the bootstrap, and trimmed means."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats

Values = Sequence[float | None]
RESAMPLES = 2000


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


def _half_width(deviation: float, count: int, level: float = 0.95) -> float:
    """Student's, for the mean of `count` values with this standard deviation."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(count - 1, (1 + level) / 2) * deviation / math.sqrt(count))


def _spread(values: Floats) -> float:
    return _half_width(values.std(ddof=1), len(values)) if len(values) > 1 else 0.0


def summarise(values: Values, groups: Sequence[Hashable] | None = None) -> dict[str, Any]:
    """The mean and its Student's t interval. Nulls are left out and counted.

    One value gives no interval, and none gives no mean. Values of the same group count as one.
    """
    known = np.array([value for value in values if value is not None], dtype=np.float64)
    nulls = len(values) - len(known)
    if groups is not None and len(known):
        own = [group for group, value in zip(groups, values, strict=True) if value is not None]
        index = np.unique(np.array(own), return_inverse=True)[1]
        known = (
            known
            if index.max() + 1 == len(known)
            else np.bincount(index, known) / np.bincount(index)
        )
    mean = float(known.mean()) if len(known) else None
    if mean is None or len(known) == 1:
        return {"mean": mean, "low": None, "high": None, "nulls": nulls}
    half = _spread(known)
    return {"mean": mean, "low": mean - half, "high": mean + half, "nulls": nulls}


def paired_difference(
    ours: Values, theirs: Values, groups: Sequence[Hashable] | None = None
) -> dict[str, Any]:
    """`summarise` of ours less theirs, episode by episode."""
    pairs = zip(ours, theirs, strict=True)
    return summarise([None if a is None or b is None else a - b for a, b in pairs], groups)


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


def mean_over_runs(scores: Floats, less: Floats | None = None) -> dict[str, float]:
    """The mean of scores by run and episode, or their lead on other runs in the same episodes.

    The interval over episodes is joined in quadrature with that over each side's runs.
    """
    less = np.zeros_like(scores[:1]) if less is None else less
    by_episode = scores.mean(axis=0) - less.mean(axis=0)
    half = math.hypot(*map(_spread, (by_episode, scores.mean(axis=1), less.mean(axis=1))))
    mean = float(by_episode.mean())
    return {"mean": mean, "low": mean - half, "high": mean + half}


def probability_of_improvement(ours: Floats, theirs: Floats) -> float:
    """The chance that one of our runs beats one of theirs. A tie counts half."""
    return float((np.sign(ours[:, None] - theirs).mean() + 1) / 2)


def resampled_shares(count: int, rng: np.random.Generator) -> Floats:
    """For each bootstrap draw of `count` items, the share that each item has in it."""
    return rng.multinomial(count, np.full(count, 1 / count), RESAMPLES) / count


@cache
def fixed_shares(count: int, *stream: int) -> Floats:
    """`resampled_shares` that are the same whenever `stream` is, so that draws can be paired."""
    return resampled_shares(count, np.random.default_rng(stream))


def bootstrap_interval(draws: Floats) -> dict[str, float]:
    low, high = np.percentile(draws, [2.5, 97.5]).tolist()
    return {"low": low, "high": high}


def interquartile_mean(values: Any, weights: Floats | None = None) -> Any:
    """Along the last axis. With equal weights, this is SciPy's `trim_mean(values, 0.25)`."""
    values = np.asarray(values, np.float64)
    count = values.shape[-1]
    weights = np.full(count, 1 / count) if weights is None else weights
    order, cut = values.argsort(axis=-1), count // 4 / count
    ends = weights[order].cumsum(axis=-1)
    kept = np.clip(ends, cut, 1 - cut) - np.clip(ends - weights[order], cut, 1 - cut)
    return (np.take_along_axis(values, order, axis=-1) * kept).sum(axis=-1) / (1 - 2 * cut)
