"""A figure's measured values, and the quantities that claims speak of."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.evaluation.core.statistics import summarise


class Series(NamedTuple):
    xs: Floats
    values: Floats
    """(points, seeds), with NaN for null."""

    @property
    def means(self) -> Floats:
        return mean_known(self.values, axis=1)

    def where(self, keep: Callable[[float], bool]) -> "Series":
        kept = np.array([keep(x) for x in self.xs], dtype=np.bool_)
        return Series(self.xs[kept], self.values[kept])

    def minus(self, other: "Series") -> "Series":
        """Paired on the seeds and points that both have."""
        points, seeds = np.minimum(self.values.shape, other.values.shape)
        return Series(
            self.xs[:points], self.values[:points, :seeds] - other.values[:points, :seeds]
        )


Panel = Mapping[str, Series]
Panels = Mapping[str, Panel]
Quantity = Callable[[Panels], float]


def mean_known(values: Floats, axis: int) -> Floats:
    """The mean without NaNs, or NaN where there is nothing else."""
    counts = (~np.isnan(values)).sum(axis=axis)
    means: Floats = np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)
    return means


def summary_of(values: Floats) -> dict[str, Any]:
    return summarise([None if np.isnan(value) else value for value in values.tolist()])


def mean_of(curve: str, at: float | None = None, panel: str | None = None) -> Quantity:
    """A curve's mean at one point or over all, in one panel or over all."""

    def quantity(panels: Panels) -> float:
        chosen = [each[curve] for name, each in panels.items() if panel in (None, name)]
        means = [series.where(lambda x: at in (None, x)).means for series in chosen]
        return float(mean_known(np.concatenate(means), axis=0))

    return quantity


def ratio(top: Quantity, bottom: Quantity) -> Quantity:
    return lambda panels: top(panels) / (bottom(panels) or np.nan)


def excess(one: Quantity, other: Quantity) -> Quantity:
    return lambda panels: one(panels) - other(panels)


def gain(curve: str, over: str) -> Quantity:
    """By what share one curve's mean is above another's."""
    return ratio(excess(mean_of(curve), mean_of(over)), mean_of(over))
