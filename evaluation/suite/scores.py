"""From scores by run and episode to the benchmark's figures, after Agarwal et al. (2021)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.evaluation.core.statistics import summarise

RESAMPLES = 2000
_CLOSE = 0.1
THRESHOLDS = np.linspace(-0.25, 1.5, 176).round(2)


class Anchored(NamedTuple):
    """A policy's scores on one task, beside those of the two anchors in the same episodes."""

    scores: Floats  # (runs, episodes)
    zero: Floats  # (episodes,)
    one: Floats

    def normalised(self) -> Floats:
        """By run."""
        zero, one = self.zero.mean(), self.one.mean()
        by_run: Floats = (self.scores.mean(axis=1) - zero) / (one - zero)
        return by_run

    def resampled(self, rng: np.random.Generator) -> Floats:
        """By resample and run. The anchors get the same episodes, so their luck cancels."""
        runs, episodes = self.scores.shape
        shares = rng.multinomial(episodes, np.full(episodes, 1 / episodes), RESAMPLES) / episodes
        zero, one = (shares @ anchor[:, None] for anchor in (self.zero, self.one))
        by_run = (shares @ self.scores.T - zero) / (one - zero)
        return np.take_along_axis(by_run, rng.integers(runs, size=(RESAMPLES, runs)), axis=1)


def anchors_are_close(zero: float, one: float) -> bool:
    """If so, a small change in the metric swings the normalised score widely."""
    return abs(one - zero) < _CLOSE * abs(one)


def mean_with_interval(scores: Floats) -> dict[str, float]:
    """Student's 95% interval over episodes, joined in quadrature with that over any runs."""
    means = [scores.mean(axis=0), scores.mean(axis=1)]
    spreads = [summarise(each.tolist()) for each in means if len(each) > 1]
    mean, half = spreads[0]["mean"], math.hypot(*(s["high"] - s["mean"] for s in spreads))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def aggregate(tasks: Sequence[Anchored]) -> dict[str, float]:
    """The interquartile mean over runs and tasks, with a bootstrap that keeps each task's place."""
    rng, weights = np.random.default_rng(0), _weights(tasks)
    drawn = _interquartile_means(np.hstack([task.resampled(rng) for task in tasks]), weights)
    low, high = np.percentile(drawn, [2.5, 97.5]).tolist()
    return {"iqm": float(_interquartile_means(_pooled(tasks), weights)), "low": low, "high": high}


def profile(tasks: Sequence[Anchored]) -> list[float]:
    """The share of runs and tasks whose normalised score passes each of `THRESHOLDS`."""
    shares: list[float] = ((_pooled(tasks) > THRESHOLDS[:, None]) @ _weights(tasks)).tolist()
    return shares


def _pooled(tasks: Sequence[Anchored]) -> Floats:
    return np.concatenate([task.normalised() for task in tasks])


def _weights(tasks: Sequence[Anchored]) -> Floats:
    """Tasks count alike, however many runs each has."""
    runs = np.array([len(task.scores) for task in tasks])
    return np.repeat(1 / (runs * len(tasks)), runs)


def _interquartile_means(values: Floats, weights: Floats) -> Floats:
    """Along the last axis. With equal weights, this is SciPy's `trim_mean(values, 0.25)`."""
    order, cut = values.argsort(axis=-1), len(weights) // 4 / len(weights)
    ends = weights[order].cumsum(axis=-1)
    kept = np.clip(ends, cut, 1 - cut) - np.clip(ends - weights[order], cut, 1 - cut)
    means: Floats = (np.take_along_axis(values, order, axis=-1) * kept).sum(axis=-1) / (1 - 2 * cut)
    return means
