"""What a solver returns, and when that may be called optimal."""

from typing import NamedTuple

from reliefzoo.envs.core.schema import Plan

CLOSED_GAP = 1e-6  # as a share of the bound


def reaches(score: float, bound: float) -> bool:
    return bool(score >= bound * (1 - CLOSED_GAP))


class Solution(NamedTuple):
    """What a solver found with the whole instance in hand."""

    plan: Plan | None
    """None if the solver gives only a bound."""
    bound: float | None = None
    """A proven upper bound on the headline metric."""
    optimal: bool = False
    """Whether the plan is proven to reach the bound."""
    timed_out: bool = False


def judged(plan: Plan, score: float, bound: float, timed_out: bool) -> Solution:
    """Only a closed gap is called optimal."""
    optimal = reaches(score, bound)
    return Solution(plan, score if optimal else bound, optimal, timed_out and not optimal)
