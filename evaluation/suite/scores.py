"""From scores by run and episode to a track's figures, after Agarwal et al. (2021)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.evaluation.core.statistics import (
    RESAMPLES,
    bootstrap_interval,
    fixed_shares,
    interquartile_mean,
    resampled_shares,
)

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
        """Normalised, by draw and run. The anchors get the same episodes, so their luck cancels."""
        runs, episodes = self.scores.shape
        shares = resampled_shares(episodes, rng)
        zero, one = (shares @ anchor[:, None] for anchor in (self.zero, self.one))
        by_run = (shares @ self.scores.T - zero) / (one - zero)
        return np.take_along_axis(by_run, rng.integers(runs, size=(RESAMPLES, runs)), axis=1)


def relative(tasks: Sequence[Anchored]) -> dict[str, float]:
    """The metric over the best central rule's, as a plain mean over tasks and runs."""
    mean = float(np.mean([task.scores.mean() / task.one.mean() for task in tasks]))
    return {"mean": mean, **bootstrap_interval(relative_draws(tasks))}


def relative_draws(tasks: Sequence[Anchored], side: int = 0) -> Floats:
    """Each task's episodes and runs are drawn again.

    All policies get the same episodes, whatever their runs. Each `side` draws other runs.
    """
    draws = np.zeros(RESAMPLES)
    for index, (scores, _, one) in enumerate(tasks):
        episodes, runs = (
            fixed_shares(len(one), 0, index),
            fixed_shares(len(scores), 1 + side, index),
        )
        draws += (episodes @ scores.T * runs).sum(axis=1) / (episodes @ one)
    return draws / len(tasks)


def ranks(policies: Sequence[Sequence[Anchored]]) -> list[int]:
    """One more than the number of policies that are ahead, by the interval of the difference."""
    ours, theirs = ([relative_draws(tasks, side) for tasks in policies] for side in (0, 1))
    return [
        1 + sum(bootstrap_interval(other - own)["low"] > 1e-12 for other in theirs) for own in ours
    ]


def anchors_are_close(zero: float, one: float) -> bool:
    """If so, a small change in the metric swings the normalised score widely."""
    return abs(one - zero) < _CLOSE * abs(one)


def aggregate(tasks: Sequence[Anchored]) -> dict[str, float]:
    """The interquartile mean of normalised scores, with a bootstrap within each task."""
    rng, weights = np.random.default_rng(0), _weights(tasks)
    drawn = interquartile_mean(np.hstack([task.resampled(rng) for task in tasks]), weights)
    return {"iqm": float(interquartile_mean(_pooled(tasks), weights)), **bootstrap_interval(drawn)}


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
