"""What a solver returns, when that may be called optimal, and users' own solvers."""

import copy
from collections.abc import Callable, Mapping
from functools import update_wrapper
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Plan, validate
from reliefzoo.envs.core.simulation.dynamics import checked_number
from reliefzoo.envs.core.user_code import seeded_globals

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


class Solver:
    """Calling it calls the user's function."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.__name__ = function, type(function).__name__
        update_wrapper(self, getattr(function, "func", function), updated=())

    def __call__(self, instance: Any) -> Any:
        return self.function(instance)

    def solve(self, plan: type[Plan], instance: Any, _: Any, rng: np.random.Generator) -> Solution:
        with seeded_globals(int(rng.integers(2**63))):
            found = self.function(copy.deepcopy(instance))  # the audit must see it unchanged
        if not isinstance(found, Solution | Plan | Mapping):
            raise InputError(f"It must return a Plan, its dict or a Solution, not {found!r:.60}.")
        solution: Any = found if isinstance(found, Solution) else Solution(found)  # type: ignore[arg-type]
        bound = checked_number(solution.bound, "Its bound")
        if solution.plan is None and bound is None:
            raise InputError("Its Solution has neither a plan nor a bound.")
        checked = None if solution.plan is None else validate(plan, solution.plan, "Its plan")
        return Solution(checked, bound, bool(solution.optimal), bool(solution.timed_out))


def as_solver(function: Callable[[Any], Any]) -> Solver:
    """Make `function(instance)` an offline policy. This also works as a decorator.

    The function returns the problem's `Plan`, that plan's dict, or a `Solution`. The plan is
    audited. Any bound is reported as the function's own claim.
    """
    if not callable(function):
        raise InputError(f"as_solver takes a function of an instance, not {function!r:.60}.")
    return function if isinstance(function, Solver) else Solver(function)
