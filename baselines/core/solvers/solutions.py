"""What a solver returns, and when that may be called optimal."""

from typing import NamedTuple

from reliefzoo.envs.core.schema import Plan

# Both as a share of the bound.
CLOSED_GAP = 1e-9
_ROUNDING = 1e-11  # between two ways to sum the same plan


class Solution(NamedTuple):
    """What a solver found with the whole instance in hand."""

    plan: Plan | None
    """None if the solver gives only a bound."""
    bound: float | None = None
    """A proven upper bound on the headline metric, for the plans of `bound_scope`."""
    optimal: bool = False
    """Whether the plan is within a billionth of the bound."""
    timed_out: bool = False

    @property
    def bound_scope(self) -> str | None:
        """The plans for which `bound` and `optimal` hold, in words. None if they hold for all."""
        return None  # not a field, since programs unpack the four


def reaches(score: float, bound: float) -> bool:
    return bool(score >= bound * (1 - CLOSED_GAP))


def checked_bound(score: float, bound: float) -> float:
    """The bound, once it is clear that a plan of this score does not disprove it."""
    if not score <= bound * (1 + _ROUNDING):
        raise RuntimeError(
            f"A solver's proof is wrong: a plan scores {score!r}, above its bound of {bound!r}. "
            "This is a fault in ReliefZoo. Please report it, with the instance."
        )
    return float(max(score, bound))


def judged(plan: Plan, score: float, bound: float, timed_out: bool) -> Solution:
    """Only a closed gap is called optimal."""
    optimal = reaches(score, bound)
    return Solution(plan, checked_bound(score, bound), optimal, timed_out and not optimal)
