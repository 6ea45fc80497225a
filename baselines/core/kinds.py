"""The two kinds of baseline that a problem declares: online rules and offline solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.schema import Plan

CLOSED_GAP = 1e-6  # as a share of the bound


class Rule(ABC):
    """An online baseline. One object plays one episode, and sees nothing but views."""

    def __init__(self, settings: Any, first: Any, rng: np.random.Generator) -> None:
        """`first` is the view of the first round."""
        self.settings = settings
        self.rng = rng

    @abstractmethod
    def decide(self, view: Any) -> Ints:
        """The round's actions in agent order, each legal at the round's start."""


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


class Baseline(NamedTuple):
    """An entry of a problem's `BASELINES`, with either a rule or a solver."""

    summary: str
    rule: Callable[[Any, Any, np.random.Generator], Rule] | None = None
    solver: Callable[[Any, Any, np.random.Generator], Solution] | None = None
    """(instance, settings, rng)"""
    from_paper: bool = False
