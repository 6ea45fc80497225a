"""The rules by which a measurement becomes a verdict. Each must hold in every panel."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliefzoo.evaluation.papers.measurements import (
    Estimate,
    Panel,
    Panels,
    Quantity,
    Series,
    Where,
)
from reliefzoo.evaluation.papers.verdicts import (
    CALIBRATED,
    NOT_TESTABLE,
    REPRODUCED,
    Condition,
    Finding,
    judge,
    reconcile,
)

TOLERANCE = 0.10  # for a number that a paper states
SMALL = 0.05  # for "close to", "does not change", and a dip in a trend

Pick = str | Callable[[Panel], Series]
"""A curve's name, or a series derived from a panel's curves."""


class Check(NamedTuple):
    rule: str
    apply: Callable[[Panels, float | str], Finding]
    """From the measurements, and what the paper states."""


def _all_of(rule: str, conditions: Callable[[Panels], Iterable[Condition]]) -> Check:
    return Check(rule, lambda panels, _: judge(list(conditions(panels))))


def about(quantity: Quantity) -> Check:
    def apply(panels: Panels, stated: float | str) -> Finding:
        low, high = sorted(float(stated) * (1 + sign * TOLERANCE) for sign in (-1, 1))
        return judge([Condition(quantity(panels), low, high)])

    return Check(f"The measured value must be within {TOLERANCE:.0%} of the paper's number.", apply)


def within(
    *quantities: Quantity, low: float = -math.inf, high: float = math.inf, rule: str = ""
) -> Check:
    """`rule` puts it in words, for limits that a reader sees in another unit."""
    limits = [f"{w} {v:g}" for w, v in (("above", low), ("below", high)) if math.isfinite(v)]
    subject = "The measured value" if len(quantities) == 1 else "Each measured value"
    return _all_of(
        rule or f"{subject} must be {' and '.join(limits)}.",
        lambda panels: (Condition(quantity(panels), low, high) for quantity in quantities),
    )


_AHEAD = "The difference, paired by instance, must be above 0 at every point."


def above(one: Pick, other: Pick, where: Where = lambda _: True) -> Check:
    def conditions(panels: Panels) -> Iterator[Condition]:
        for pair in zip(_picked(panels, [one]), _picked(panels, [other]), strict=True):
            yield from _ahead(*(series.where(where) for series in pair))

    return _all_of(_AHEAD, conditions)


def above_on_average(one: str, other: str, where: Where = lambda _: True) -> Check:
    """For a lead of which the paper does not say "always"."""

    def conditions(panels: Panels) -> Iterator[Condition]:
        for panel in panels.values():
            first, second = (panel[name].where(where).average() for name in (one, other))
            yield Condition(first.less(second), 0)

    return _all_of("The difference, paired by instance, must be above 0 on average.", conditions)


def panels_above(
    curve: str, pairs: Sequence[tuple[str, str]], where: Where = lambda _: True
) -> Check:
    """The same curve is higher in the first panel of each pair than in the second."""

    def conditions(panels: Panels) -> Iterator[Condition]:
        for pair in pairs:
            sides = (panels[title][curve]._replace(title=f"“{title}”", panel="") for title in pair)
            yield from _ahead(*(series.where(where) for series in sides))

    return _all_of(_AHEAD, conditions)


def _ahead(one: Series, other: Series) -> Iterator[Condition]:
    return (Condition(a.less(b), 0) for a, b in zip(one.points(), other.points(), strict=True))


def rises(*curves: Pick, where: Where = lambda _: True) -> Check:
    return _trend(curves, +1, where)


def falls(*curves: Pick, where: Where = lambda _: True) -> Check:
    return _trend(curves, -1, where)


def _trend(curves: Sequence[Pick], sign: int, where: Where) -> Check:
    def beyond(change: Estimate, limit: float, only_refutes: bool = False) -> Condition:
        limits = (limit, math.inf) if sign > 0 else (-math.inf, -limit)
        return Condition(change, *limits, only_refutes)

    def conditions(panels: Panels) -> Iterator[Condition]:
        for series in (series.where(where) for series in _picked(panels, curves)):
            whole = change(series)
            yield beyond(whole, 0)
            dip = SMALL * abs(whole.interval().value)
            for step in pairwise(series.xs):
                yield beyond(change(series, *step), -dip, only_refutes=True)

    return _all_of(
        f"The last point must be {('above' if sign > 0 else 'below')} the first. No step between "
        f"neighbouring points may go the other way by more than {SMALL:.0%} of the whole change.",
        conditions,
    )


def change(series: Series, start: float | None = None, end: float | None = None) -> Estimate:
    """From one point to another: by default, from the first to the last."""
    start, end = series.xs[0] if start is None else start, series.xs[-1] if end is None else end
    place = f"from x = {start:,g} to x = {end:,g}"
    place += f" in “{series.panel}”" if series.panel else ""
    return series.at(end).less(series.at(start)).called(f"the change in {series.title}", place)


def levels_off(*curves: Pick) -> Check:
    return _bend(curves, "less steep", high=1)


def steepens(*curves: Pick) -> Check:
    return _bend(curves, "steeper", low=1)


def _bend(
    curves: Sequence[Pick], word: str, low: float = -math.inf, high: float = math.inf
) -> Check:
    def conditions(panels: Panels) -> Iterator[Condition]:
        for series in _picked(panels, curves):
            slopes = np.diff(series.values, axis=0) / np.diff(series.xs)[:, None]
            first, last = (series.per_seed(slopes[step], "") for step in (0, -1))
            name = f"the last slope of {series.title} divided by its first"
            yield Condition(last.over(first).called(name, first.place), low, high)

    return _all_of(f"The curve's last segment must be {word} than the first.", conditions)


def steady(curve: Pick) -> Check:
    def conditions(panels: Panels) -> Iterator[Condition]:
        for series in _picked(panels, [curve]):
            for point in series.points():
                yield Condition(point.against(series.average()), -SMALL, SMALL)

    return _all_of(f"Every point must be within {SMALL:.0%} of the curve's average.", conditions)


def close_to(curve: str, best: str, on_average: bool = False, share: float = SMALL) -> Check:
    def conditions(panels: Panels) -> Iterator[Condition]:
        for panel in panels.values():
            sides = (
                [s.average()] if on_average else s.points() for s in (panel[curve], panel[best])
            )
            for ours, theirs in zip(*sides, strict=True):
                yield Condition(ours.against(theirs), -share)

    where = "on average" if on_average else "at every point"
    return _all_of(f"The gap to the optimum must be less than {share:.0%} {where}.", conditions)


def gap(one: Pick, other: Pick) -> Pick:
    return lambda panel: _pick(panel, one).minus(_pick(panel, other))


def by_reading(readings: Mapping[str, Check]) -> Check:
    """For a claim that rests on something that the paper leaves open."""

    def apply(panels: Panels, stated: float | str) -> Finding:
        return reconcile({name: check.apply(panels, stated) for name, check in readings.items()})

    return Check(" ".join(dict.fromkeys(check.rule for check in readings.values())), apply)


def calibrated(check: Check) -> Check:
    """A match is no evidence, because we chose a setting to get it."""

    def apply(panels: Panels, stated: float | str) -> Finding:
        found = check.apply(panels, stated)
        return found._replace(verdict=CALIBRATED) if found.verdict == REPRODUCED else found

    return Check(check.rule, apply)


def untestable(why: str, *stand_ins: Quantity) -> Check:
    """No verdict: the data are missing, or no rule could fail. We show `stand_ins` all the same."""

    def apply(panels: Panels, _: object) -> Finding:
        estimates = [quantity(panels) for quantity in stand_ins]
        evidence = f"We find that {', and that '.join(map(str, estimates))}." if estimates else ""
        return Finding(NOT_TESTABLE, evidence, next(iter(estimates), None))

    return Check(why, apply)


def change_in(curve: Pick, panel: str = "") -> Quantity:
    return lambda panels: change(_pick(panels[panel], curve))


def _pick(panel: Panel, curve: Pick) -> Series:
    return panel[curve] if isinstance(curve, str) else curve(panel)


def _picked(panels: Panels, curves: Sequence[Pick]) -> Iterator[Series]:
    return (_pick(panel, curve) for panel in panels.values() for curve in curves)
