"""Local knowledge: who is linked by radio, and what each group knows.

A *book* holds the newest report of each thing, and then of each agent. A group shares one book,
that of its first member, so reports are copied only when groups split or join.
"""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Ints, Record, record
from reliefzoo.envs.core.compiled.copying import copy_into
from reliefzoo.envs.core.compiled.kernels import lean
from reliefzoo.envs.core.simulation.faults import is_lost, is_out, link_key
from reliefzoo.envs.core.simulation.observers import Zeros

NEVER = -(2**30)  # the round of a report that nobody has made
_SLACK = 1 + 1e-9  # what lies just at a range is within it, whatever the rounding

# What `whole` and `amount` hold is up to the problem.
REPORT = record(round=np.int32, whole=np.int32, amount=np.float64)
RADIO = record(
    x=np.float64, y=np.float64, group=np.int32, before=np.int32, part=np.int32, is_out=np.bool_
)
AIR = record(
    reach=np.float64,  # squared
    loss=np.float64,
    key=np.uint64,  # decides this round's losses
)


def allocate_books(
    zeros: Zeros, agents: int, things: int, radio_range: float | None, link_loss: float
) -> dict[str, Any]:
    air = zeros(dtype=AIR)
    air["reach"], air["loss"] = squared_range(radio_range), link_loss
    return {
        "air": air,
        "radios": zeros(agents, dtype=RADIO),
        "books": zeros(agents, things + agents, dtype=REPORT),
    }


def squared_range(reach: float | None) -> float:
    """For `is_within`. None is unlimited."""
    return np.inf if reach is None else (reach * _SLACK) ** 2


@lean
def is_within(across: float, up: float, squared: float) -> bool:
    return across * across + up * up <= squared


@lean
def write(report: Record, this_round: int, whole: int, amount: float) -> None:
    report.round, report.whole, report.amount = this_round, whole, amount


@lean
def forget(radios: Record, books: Record) -> None:
    """Start with one empty book for all. What is known from the start goes into `books[0]`."""
    for radio in radios:
        radio.group = 0
    for report in books[0]:
        write(report, NEVER, 0, 0.0)


@lean
def tune(world: Any, radios: Record, air: Record, this_round: int) -> None:
    """Take up this round's breakdowns and losses."""
    air.key = link_key(world, this_round)
    for agent in range(len(radios)):
        radios[agent].is_out = is_out(world, agent, this_round)


@lean
def hears(radios: Record, air: Record, agent: int, other: int) -> bool:
    """Whether two different agents are linked directly, at their `x` and `y`."""
    ours, theirs = radios[agent], radios[other]
    in_range = is_within(theirs.x - ours.x, theirs.y - ours.y, air.reach)
    is_linked: bool = in_range & (not ours.is_out) & (not theirs.is_out)
    return is_linked and not (air.loss > 0 and is_lost(air.key, air.loss, agent, other))


@lean
def pool(radios: Record, books: Record, air: Record) -> None:
    """Link the agents, and give each group all that its members knew."""
    _link(radios, air)
    # The members of a new group that come from one old group are a part. Each part takes its own
    # copy before any is merged, or a group would learn what others have only just been told.
    for agent in range(len(radios)):
        radio, part = radios[agent], radios[agent].group
        while radios[part].group != radio.group or radios[part].before != radio.before:
            part += 1
        radio.part = part
        if part == agent and radio.before != agent:
            copy_into(books[agent], books[radio.before])
    for agent in range(len(radios)):
        if radios[agent].part == agent and radios[agent].group != agent:
            into = radios[agent].group
            for index in range(books.shape[1]):  # by arithmetic, since a branch would be a guess
                is_newer = books[agent, index].round > books[into, index].round
                newest = books[np.uint64(into + is_newer * (agent - into)), index]
                write(books[into, index], newest.round, newest.whole, newest.amount)


@lean
def _link(radios: Record, air: Record) -> None:
    """Union-find, in which a group is named by its first member."""
    for agent in range(len(radios)):
        radio = radios[agent]
        radio.before, radio.group = radio.group, agent
        for other in range(agent):
            if hears(radios, air, agent, other):
                ours, theirs = _first(radios, agent), _first(radios, other)
                radios[max(ours, theirs)].group = radio.group = min(ours, theirs)
    for radio in radios:
        radio.group = radios[radio.group].group


@lean
def _first(radios: Record, agent: int) -> int:
    while radios[agent].group != agent:
        agent = radios[agent].group
    return agent


def members_with(radios: Record, agent: int) -> Ints:
    return np.flatnonzero(radios["group"] == radios["group"][agent])


def ages_of(reports: Record, this_round: int) -> Any:
    """In rounds. Infinite where there is no report."""
    return np.where(reports["round"] == NEVER, np.inf, this_round - reports["round"])
