"""The rules by which a measurement becomes a verdict. Each must hold in every panel."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.evaluation.core.tables import number, with_interval
from reliefzoo.evaluation.papers.measurements import (
    Panel,
    Panels,
    Quantity,
    Series,
    mean_known,
    summary_of,
)

REPRODUCED, NOT_REPRODUCED = "reproduced", "not reproduced"
CALIBRATED, NOT_TESTABLE = "calibrated", "not testable"
VERDICTS = (REPRODUCED, NOT_REPRODUCED, CALIBRATED, NOT_TESTABLE)

TOLERANCE = 0.10  # for a number that a paper states
CLOSE = 0.05  # for "close to", and "does not change"
_ROUNDING = 1e-9

Pick = str | Callable[[Panel], Series]
"""A curve's name, or a series derived from a panel's curves."""
Where = Callable[[float], bool]


class Finding(NamedTuple):
    measured: float | str | None
    verdict: str


class Check(NamedTuple):
    rule: str
    apply: Callable[[Panels, float | str], Finding]
    """From the measurements, and what the paper states."""


def about(quantity: Quantity) -> Check:
    def apply(panels: Panels, stated: float | str) -> Finding:
        value = quantity(panels)
        return _found(_rounded(value), abs(value - float(stated)) <= TOLERANCE * abs(float(stated)))

    return Check(f"Within {TOLERANCE:.0%} of the stated number.", apply)


def within(quantity: Quantity, low: float = -math.inf, high: float = math.inf) -> Check:
    def apply(panels: Panels, _: object) -> Finding:
        value = quantity(panels)
        return _found(_rounded(value), low - _ROUNDING <= value <= high + _ROUNDING)

    limits = [f"{w} {v:g}" for w, v in (("at least", low), ("at most", high)) if math.isfinite(v)]
    return Check(f"The measured number is {' and '.join(limits)}.", apply)


def above(one: Pick, *others: Pick, where: Where = lambda _: True) -> Check:
    def apply(panels: Panels, _: object) -> Finding:
        pairs = (zip(_picked(panels, [one]), _picked(panels, [o]), strict=True) for o in others)
        return _ahead([a.minus(b).where(where) for pair in pairs for (_, a), (_, b) in pair])

    return Check(_AHEAD, apply)


def panels_above(
    curve: str, pairs: Sequence[tuple[str, str]], where: Where = lambda _: True
) -> Check:
    """The same curve is higher in the first panel of each pair than in the second."""

    def apply(panels: Panels, _: object) -> Finding:
        return _ahead([panels[a][curve].minus(panels[b][curve]).where(where) for a, b in pairs])

    return Check(_AHEAD, apply)


def rises(*curves: Pick) -> Check:
    return _trend(curves, +1)


def falls(*curves: Pick) -> Check:
    return _trend(curves, -1)


def levels_off(*curves: Pick) -> Check:
    def apply(panels: Panels, _: object) -> Finding:
        slopes = [np.diff(s.means) / np.diff(s.xs) for _, s in _picked(panels, curves)]
        share = max(slope[-1] / slope[0] if slope[0] > 0 else math.inf for slope in slopes)
        return _found(f"the last slope is at most {share:.0%} of the first", share <= 0.5)

    return Check("The last slope is at most half of the first.", apply)


def steady(curve: Pick) -> Check:
    def apply(panels: Panels, _: object) -> Finding:
        spread = max(np.ptp(s.means) / s.means.mean() for _, s in _picked(panels, [curve]))
        return _found(f"varies by {spread:.1%}", spread <= CLOSE)

    return Check(f"The means span at most {CLOSE:.0%} of their average.", apply)


def close_to(curve: str, best: str, on_average: bool = False) -> Check:
    def apply(panels: Panels, _: object) -> Finding:
        shares = [p[best].minus(p[curve]).means / p[best].means for p in panels.values()]
        worst = max(np.nanmean(share) if on_average else np.nanmax(share) for share in shares)
        return _found(f"at worst {worst:.1%} below", worst <= CLOSE)

    where = "on average" if on_average else "at every point"
    return Check(f"At most {CLOSE:.0%} below, {where}.", apply)


def gap(one: str, other: str) -> Pick:
    return lambda panel: panel[one].minus(panel[other])


def calibrated(check: Check, how: str) -> Check:
    """A match is no evidence, because we chose a setting to get it."""

    def apply(panels: Panels, stated: float | str) -> Finding:
        measured, verdict = check.apply(panels, stated)
        return Finding(measured, CALIBRATED if verdict == REPRODUCED else verdict)

    return Check(f"{check.rule} {how}", apply)


def untestable(why: str, stand_in: Quantity | None = None) -> Check:
    """`stand_in` is what we measured in its place."""

    def apply(panels: Panels, _: object) -> Finding:
        return Finding(None if stand_in is None else _rounded(stand_in(panels)), NOT_TESTABLE)

    return Check(why, apply)


_AHEAD = (
    "The other way at no point, and the paired margin over all points has its 95% interval above 0."
)


def _ahead(differences: Sequence[Series]) -> Finding:
    means = np.concatenate([difference.means for difference in differences])
    means = means[~np.isnan(means)]
    pooled = [mean_known(difference.values, axis=0) for difference in differences]
    least = min(pooled, key=lambda values: float(mean_known(values, axis=0)))
    ahead, behind = int((means > _ROUNDING).sum()), int((means < -_ROUNDING).sum())
    difference = with_interval(summary_of(least), sign="+")
    measured = (
        f"as claimed at {ahead} and the other way at {behind} of {len(means)} points; "
        f"{'least ' * (len(pooled) > 1)}mean margin {difference}"
    )
    return _found(measured, not behind and all(map(_is_positive, pooled)))


def _trend(curves: Sequence[Pick], sign: int) -> Check:
    def apply(panels: Panels, _: object) -> Finding:
        failures, held = [], []
        for name, series in _picked(panels, curves):
            values, means = sign * series.values, series.means
            ends = f"{name}from {number(means[0])} to {number(means[-1])}"
            reversals = [
                x
                for x, step in zip(series.xs[1:], np.diff(values, axis=0), strict=True)
                if _is_positive(-step)
            ]
            if reversals:
                failures.append(f"{ends}, with a step the other way at {reversals[0]:g}")
            elif not _is_positive(values[-1] - values[0]):
                failures.append(ends)
            else:
                held.append(ends)
        count = len(failures) + len(held)
        tally = f"holds for {len(held)} of {count} curves; " * (count > 1)
        return _found(tally + (failures or held)[0], not failures)

    direction = "rise" if sign > 0 else "fall"
    return Check(
        f"The paired 95% interval shows a {direction} from the first point to the last, "
        "and shows no step the other way.",
        apply,
    )


def _picked(panels: Panels, curves: Sequence[Pick]) -> Iterator[tuple[str, Series]]:
    """Each curve in each panel, with a prefix that says which if there are several."""
    for title, panel in panels.items():
        for curve in curves:
            name = curve if isinstance(curve, str) and len(curves) > 1 else ""
            prefix = ", ".join(filter(None, (name, title)))
            yield prefix and f"{prefix}: ", panel[curve] if isinstance(curve, str) else curve(panel)


def _is_positive(differences: Floats) -> bool:
    low = summary_of(differences)["low"]
    return low is not None and low > _ROUNDING


def _rounded(value: float) -> float | None:
    return float(f"{value:.4g}") if math.isfinite(value) else None


def _found(measured: float | str | None, holds: object) -> Finding:
    return Finding(measured, REPRODUCED if holds else NOT_REPRODUCED)
