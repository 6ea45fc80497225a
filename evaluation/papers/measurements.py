"""A figure's measured values, and the quantities that claims speak of."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.evaluation.papers.estimates import PLAIN, Estimate, Unit, mean_known

Where = Callable[[float], bool]


class Series(NamedTuple):
    """One curve in one panel."""

    xs: Floats
    values: Floats
    """(points, seeds), with NaN for null."""
    title: str = ""
    phrase: str = "at {}"
    """Names a point."""
    panel: str = ""
    unit: Unit = PLAIN

    def at(self, x: float) -> Estimate:
        return self.per_seed(self.values[self.xs.tolist().index(x)], self.phrase.format(f"{x:,g}"))

    def points(self) -> list[Estimate]:
        return [self.at(x) for x in self.xs.tolist()]

    def average(self) -> Estimate:
        return self.per_seed(mean_known(self.values, axis=0), "on average")

    def per_seed(self, sample: Floats, place: str) -> Estimate:
        """The mean of any number that each seed gives."""
        where = f"{place} in “{self.panel}”" if self.panel else place
        return Estimate(self.title, where.strip(), (sample,), self.unit)

    def where(self, keep: Where) -> "Series":
        kept = np.array([keep(x) for x in self.xs], dtype=np.bool_)
        return self._replace(xs=self.xs[kept], values=self.values[kept])

    def minus(self, other: "Series") -> "Series":
        """Paired on the seeds and points that both have."""
        points, seeds = np.minimum(self.values.shape, other.values.shape)
        return self._replace(
            xs=self.xs[:points],
            values=self.values[:points, :seeds] - other.values[:points, :seeds],
            title=f"the lead of {self.title} over {other.title}",
            unit=self.unit._replace(symbol=self.unit.of_differences),
        )


Panel = Mapping[str, Series]
Panels = Mapping[str, Panel]
Quantity = Callable[[Panels], Estimate]


def mean_of(curve: str, at: float | None = None, panel: str = "") -> Quantity:
    """A curve's mean at one point, or over all."""

    def quantity(panels: Panels) -> Estimate:
        series = panels[panel][curve]
        return series.average() if at is None else series.at(at)

    return quantity


def called(name: str, quantity: Quantity) -> Quantity:
    """For a quantity whose own name would read badly."""
    return lambda panels: quantity(panels).called(name, "")


def ratio(top: Quantity, bottom: Quantity) -> Quantity:
    return lambda panels: top(panels).over(bottom(panels))


def excess(one: Quantity, other: Quantity) -> Quantity:
    return lambda panels: one(panels).less(other(panels))


def gain(curve: str, over: str) -> Quantity:
    """By what share one curve's mean is above another's."""
    return lambda panels: mean_of(curve)(panels).against(mean_of(over)(panels))
