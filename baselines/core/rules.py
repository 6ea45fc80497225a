"""The two kinds of baseline that a problem declares: online rules and offline solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

import numpy as np

from reliefzoo.baselines.core.solvers.solutions import Solution, Solver
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.vector import Forks

Solve = Callable[[Any, Any, np.random.Generator], Solution]
"""(instance, settings, rng)"""
FORK: ContextVar[Callable[[int, int, bool], Forks]] = ContextVar("fork")
"""Forks the episode of the rule that is at work. A rule that it calls thus finds the same one."""


class Rule(ABC):
    """An online policy that decides from the problem's `View`. One object plays one episode.

    `self.settings` holds the problem's settings, and `self.rng` follows the episode's seed.
    """

    is_quick = False
    """For a built-in rule: every decision takes microseconds, so episodes are played in batches."""

    def __init__(self, settings: Any, first: Any, rng: np.random.Generator) -> None:
        """`first` is the view of the first round."""
        self.settings = settings
        self.rng = rng

    @abstractmethod
    def decide(self, view: Any) -> Ints:
        """The round's actions in agent order, each legal at the round's start."""

    def fork(self, n: int, seed: int | None = None, *, same_future: bool = False) -> Forks:
        """As an environment's `fork`. Without a `seed`, one is drawn from `self.rng`."""
        if (fork := FORK.get(None)) is None:
            raise InputError(
                "A rule can fork only while it plays with the whole view. Under local and sensed "
                "observation, the present is a secret too. Set observation to 'raw' or 'features'."
            )
        return fork(n, int(self.rng.integers(2**63)) if seed is None else seed, same_future)

    def speak(self, view: Any) -> Any:  # noqa: B027
        """Under local or sensed observation: the message of one agent, or None to stay silent.

        It is at most `bandwidth` numbers from -1 to 1, from the agent `view.agent`. Where a rule
        defines this, `decide` then finds `view.inbox` and `view.heard`, by speaker.
        """

    def report(self, agent: int) -> Any:  # noqa: B027
        """Under local observation: what this copy, which plays `agent`, tells its group."""

    def hear(self, reports: Mapping[int, Any]) -> None:  # noqa: B027
        """The members' reports, by index. They come before `decide`, in a group of two or more."""


class GroupRule(Rule):
    """Its copies in one group all make the same plan, so only the first need work it out."""

    @abstractmethod
    def sit_out(self, first: Self) -> None:
        """In place of `hear` and `decide`, after the group's `first` has done both."""


class Baseline(NamedTuple):
    """An entry of a problem's `BASELINES`, with either a rule or a solver."""

    summary: str
    rule: Callable[[Any, Any, np.random.Generator], Rule] | None = None
    solver: Solve | None = None
    from_paper: bool = False
    local: "Baseline | None" = None
    """What takes its place under local observation, if it cannot play there as it is."""
    needs: str = ""
    """What it needs beyond local knowledge, which bars it there."""
    bound_scope: str | None = None
    """The plans for which its solver's bound holds, in words, if that is not all plans."""
    own: object = None
    """For a user's problem: any policy, in place of `rule` and `solver`."""
    suits: Callable[[Any], bool] | None = None
    """(scenario): whether it is made for that. Elsewhere it plays only when it is named."""

    @property
    def is_online(self) -> bool:
        return self.solver is None and not isinstance(self.own, Solver)
