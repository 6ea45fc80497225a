"""A figure's measured values, and the quantities that claims speak of."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.evaluation.core.statistics import Interval, jackknife


class Unit(NamedTuple):
    """How a number is shown. Files for programs keep the number itself."""

    scale: float = 1.0
    symbol: str = ""
    of_differences: str = ""


PLAIN, MILLISECONDS = Unit(), Unit(1000, " ms", " ms")
PERCENT = Unit(100, "%", " percentage points")


def mean_known(values: Floats, axis: int) -> Floats:
    """The mean without NaNs, or NaN where there is nothing else."""
    counts = (~np.isnan(values)).sum(axis=axis)
    means: Floats = np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)
    return means


@dataclass(frozen=True)
class Estimate:
    subject: str
    place: str
    """Such as "with 2 stations"."""
    samples: tuple[Floats, ...]
    """Each has a number per seed."""
    unit: Unit = PLAIN
    formula: Callable[[Floats], Floats] = lambda means: means[0]
    is_signed: bool = False

    def interval(self, level: float = 0.95) -> Interval:
        return jackknife(self.samples, self.formula, level)

    def less(self, other: "Estimate") -> "Estimate":
        unit = self.unit._replace(symbol=self.unit.of_differences)
        return replace(self._with(other, "minus", np.subtract), unit=unit, is_signed=True)

    def over(self, other: "Estimate") -> "Estimate":
        return self._with(other, "divided by", np.divide)

    def against(self, other: "Estimate") -> "Estimate":
        """By what share this one is above the other."""
        share = self._with(other, "relative to", lambda one, two: one / two - 1)
        return replace(share, unit=PERCENT, is_signed=True)

    def called(self, subject: str, place: str) -> "Estimate":
        return replace(self, subject=subject, place=place)

    def _with(
        self, other: "Estimate", word: str, combine: Callable[[Floats, Floats], Floats]
    ) -> "Estimate":
        own = len(self.samples)
        if self.place == other.place:
            subject, place = f"{self.subject} {word} {other.subject}", self.place
        elif self.subject == other.subject:
            subject, place = self.subject, f"{self.place} {word} the same quantity {other.place}"
        else:
            subject, place = f"{self.name} {word} {other.subject}", other.place
        return Estimate(
            subject,
            place,
            self.samples + other.samples,
            formula=lambda means: combine(self.formula(means[:own]), other.formula(means[own:])),
        )

    @property
    def name(self) -> str:
        return f"{self.subject} {self.place}".strip()

    def __str__(self) -> str:
        value, half = (self.unit.scale * number for number in self.interval())
        if not math.isfinite(value):
            return f"{self.name} has no value"
        # Two digits of the interval, but none that are far below the value's own.
        size = max(half if math.isfinite(half) else 0.0, abs(value) / 300, 1e-3)
        digits = max(1 - math.floor(math.log10(size)), 0) if value or half > 0 else 0
        text = f"{value:{'+' if self.is_signed else ''},.{digits}f}".replace("-", "−")
        spread = f" ± {half:,.{digits}f}" if math.isfinite(half) else ""
        return f"{self.name} is {text}{spread}{self.unit.symbol}"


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
