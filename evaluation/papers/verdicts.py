"""From intervals to verdicts. Every rule in `checks.py` is a list of conditions, judged here."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from reliefzoo.evaluation.papers.measurements import Estimate

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"
DEPENDS, CALIBRATED, NOT_TESTABLE = "depends on reading", "calibrated", "not testable"
VERDICTS = {
    REPRODUCED: "Our measurements support the claim, in a test that it could have failed.",
    NOT_REPRODUCED: "Our measurements contradict the claim by more than their uncertainty, under "
    "every reasonable reading of the paper that we know.",
    INCONCLUSIVE: "The confidence interval allows the claim to be either true or false. A tie gets "
    "this verdict, and never counts as a failure.",
    DEPENDS: "The paper leaves a detail open. The claim holds under one reasonable reading of the "
    "paper, and fails under another.",
    CALIBRATED: "The claim holds, but we chose a setting in order to match the paper. The match is "
    "therefore not evidence for the claim.",
    NOT_TESTABLE: "The claim depends on data that the paper does not give, or it is always true in "
    "our model.",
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
        return Finding(verdict, f"We find that {worst.estimate}.", worst.estimate)
    counts = Counter(verdict for verdict, _ in judged)
    words = {REPRODUCED: "holds", NOT_REPRODUCED: "fails", INCONCLUSIVE: "is inconclusive"}
    if len(counts) == 1:
        everywhere = "both" if len(judged) == 2 else f"all {len(judged)}"
        tally = f"The claim {words[verdict]} in {everywhere} comparisons."
    else:
        parts = ", ".join(f"{word} in {counts[v]}" for v, word in words.items() if v in counts)
        tally = f"Of {len(judged)} comparisons, the claim {' and '.join(parts.rsplit(', ', 1))}."
    return Finding(
        verdict,
        f"{tally} In the least favourable one, {worst.estimate}. "
        f"In the most favourable one, {best.estimate}.",
    )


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
