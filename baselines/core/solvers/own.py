"""`as_solver`: a user's planner as an offline policy."""

import copy
from collections.abc import Callable, Mapping
from functools import update_wrapper
from typing import Any

import numpy as np

from reliefzoo.baselines.core.solvers.solutions import Solution
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Plan, validate
from reliefzoo.envs.core.simulation.dynamics import checked_number
from reliefzoo.envs.core.user_code import seeded_globals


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
