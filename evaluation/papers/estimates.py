"""A measured number with its interval: a mean over the seeds, or a formula of several means."""

import math
from collections.abc import Callable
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
        text = f"{value:{'+' * self.is_signed},.{digits}f}".replace("-", "−")
        spread = f" ± {half:,.{digits}f}" if math.isfinite(half) else ""
        return f"{self.name} is {text}{spread}{self.unit.symbol}"
