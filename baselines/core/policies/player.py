"""A policy that is ready to play one scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.deciders import Decider
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.solvers.solutions import Solution

CENTRAL, DECENTRALISED, OFFLINE = "central", "decentralised", "offline"

MakeDecider = Callable[[list[str], bool], Decider]
"""(agents, whether other deciders of the same policy run beside it)"""


@dataclass(frozen=True)
class Player:
    """It can be sent to another process, and has either `make_decider` or `solver`."""

    make_decider: MakeDecider | None = None
    solver: Callable[[Any, Any, np.random.Generator], Solution] | None = None
    play: str = "simultaneous"
    control: str = CENTRAL
    observation: str | None = None
    """The mode that it plays in, if that is not the scenario's."""
    takes_turns: bool = False
    batches: bool = False
    """Whether one decider can take many environments."""
    is_rule: bool = False
    is_model: bool = False
    """Whether `play`, `deterministic` and `preprocess` apply to it."""
    is_ours: bool = False
    """If so, a failure is a fault of ours, and its views need not be copies."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """More for the results, such as `notes` for the reader."""
    parts: tuple["Player", ...] = ()
    """Of a team."""
    identity: object = None
    """All that decides how it plays, fit for JSON. None if it runs code that we cannot see."""
    name: str = "given"
    """For messages."""
    network: Network | None = None
    """If it is one of ours."""
    source: Declared | None = None
    """What to resolve for another scenario."""

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs no parts, and those of an imported team may not pickle."""
        return {**vars(self), "parts": ()}
