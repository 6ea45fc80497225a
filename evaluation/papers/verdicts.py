"""From intervals to verdicts. Every rule in `checks.py` is a list of conditions, judged here."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from reliefzoo.evaluation.papers.estimates import Estimate

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"
DEPENDS, CALIBRATED, NOT_TESTABLE = "depends on reading", "calibrated", "not testable"
VERDICTS = {
    REPRODUCED: "The evidence shows the claim, by a rule that could have failed.",
    NOT_REPRODUCED: "The evidence is against it, beyond its interval, under every plain reading "
    "that we know.",
    INCONCLUSIVE: "The interval admits both. A tie is never a failure.",
    DEPENDS: "The paper leaves something open. The claim holds under one plain reading, and fails "
    "under another.",
    CALIBRATED: "It holds, but we chose a setting to match the paper, so that is no evidence.",
    NOT_TESTABLE: "It rests on something that the paper does not give, or it could not have "
    "failed here.",
}
_ROUNDING = 1e-9


class Condition(NamedTuple):
    """That a number lies strictly between two limits."""

    estimate: Estimate
    low: float = -math.inf
    high: float = math.inf
    only_refutes: bool = False
    """If so, it counts only where the evidence is against it."""


class Finding(NamedTuple):
    verdict: str
    evidence: str
    """In plain sentences."""
    estimate: Estimate | None = None
    """For a claim about one number."""
    readings: Mapping[str, "Finding"] = {}


def judge(conditions: Sequence[Condition]) -> Finding:
    """A claim needs all its conditions, and one is enough to refute it."""
    # Each condition is one more chance for noise to refute, so they share the 5% (Bonferroni).
    level = 1 - 0.05 / len(conditions)
    judged = [(_verdict(condition, level), condition) for condition in conditions]
    needed = [(v, c) for v, c in judged if not c.only_refutes]
    if all(v != NOT_REPRODUCED for v, _ in needed):
        needed += [(v, c) for v, c in judged if v == NOT_REPRODUCED]
    judged = needed
    order = [NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED]
    judged.sort(key=lambda pair: (order.index(pair[0]), _margin(pair[1])))
    (verdict, worst), (_, best) = judged[0], judged[-1]
    if len(judged) == 1:
        return Finding(verdict, f"We measure {worst.estimate}.", worst.estimate)
    counts = Counter(verdict for verdict, _ in judged)
    words = {REPRODUCED: "holds", NOT_REPRODUCED: "fails", INCONCLUSIVE: "is too close to call"}
    shown = {v: "all" if count == len(judged) else count for v, count in counts.items()}
    tally = ", ".join(f"{word} in {shown[v]}" for v, word in words.items() if v in shown)
    tally = " and ".join(tally.rsplit(", ", 1))
    extremes = f"The least favourable is {worst.estimate}. The most favourable is {best.estimate}."
    return Finding(verdict, f"Of {len(judged)} comparisons, it {tally}. {extremes}")


def reconcile(readings: Mapping[str, Finding]) -> Finding:
    """One verdict from those of several readings. The first reading is our default."""
    found = {finding.verdict for finding in readings.values()}
    if {REPRODUCED, NOT_REPRODUCED} <= found:
        verdict = DEPENDS
    else:
        verdict = found.pop() if len(found) == 1 else INCONCLUSIVE
    evidence = " ".join(f"{name} ({f.verdict}): {f.evidence}" for name, f in readings.items())
    return Finding(verdict, evidence, next(iter(readings.values())).estimate, readings)


def _verdict(condition: Condition, level_to_refute: float) -> str:
    estimate, low, high, _ = condition
    usual, wide = estimate.interval(), estimate.interval(level_to_refute)
    if usual.low > low + _ROUNDING and usual.high < high - _ROUNDING:
        return REPRODUCED
    if wide.high < low - _ROUNDING or wide.low > high + _ROUNDING:
        return NOT_REPRODUCED
    return INCONCLUSIVE  # also where there is no interval


def _margin(condition: Condition) -> float:
    value = condition.estimate.interval().value
    return min(value - condition.low, condition.high - value) if math.isfinite(value) else 0.0
