"""The arrays of one environment, and the part of them that baselines may see."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import (
    Flags,
    Float32s,
    Floats,
    Ints,
    Mask,
    Record,
    read_only,
    record,
)
from reliefzoo.envs.core.compiled.draws import Rng

WAITED = -1

SCALARS = record(
    slots=np.int64,
    stations=np.int64,  # the other agents are drones
    growth=np.float64,  # negative unless unserved tasks grow
    carry=np.float64,  # the factor on an unserved task; 0 if it vanishes
    has_top=np.bool_,  # whether `top_weight` is part of the instance
    tasks_stay=np.bool_,  # whether they grow or fade
    top_weight=np.float64,  # 0 if growth stops at `heaviest`
    mean_distance=np.float64,
    longest_distance=np.float64,
    slot=np.int64,
    moved=np.int64,  # agents that have had their turn in this slot
    heaviest=np.float64,  # of the weights that have arrived so far
    heaviest_open=np.float64,  # or of those that have grown, as this slot opened
    total_weight=np.float64,
    tasks_served=np.int64,
)


def carry_factor(growth: float | None, fade: float | None) -> float:
    """What an unserved task is multiplied by in each slot."""
    if growth is not None:
        return 1.0 + growth
    return 0.0 if fade is None else 1.0 - fade


class World(NamedTuple):
    now: Record
    # The instance.
    places: Floats  # (communities, 2)
    # There is a lane per community, and a few more so that loops over them vectorise.
    distances: Floats  # (communities, lanes)
    starts: Ints  # (agents,)
    budgets: Floats
    arrivals: Floats  # (slots, communities)
    link_seed: Rng
    breakdowns: Ints  # (agents,)
    # The episode.
    positions: Ints  # (agents,)
    travelled: Floats
    weights: Floats  # (communities,): the open tasks; 0 once served
    served: Ints  # (slots, agents): where each went
    affordable: Mask  # (agents, lanes)


_NO_INTS, _NO_FLOATS = read_only(np.zeros(0, np.int64)), read_only(np.zeros(0))


class View(NamedTuple):
    """The present. Under local observation: the newest reports that an agent has."""

    slot: int
    slots: int
    places: Floats
    distances: Floats
    mean_distance: float
    """Between two different communities."""
    longest_distance: float
    weights: Floats
    positions: Ints
    """The stations' communities. Under `sensed`, -1 for one that is not heard."""
    budgets: Floats
    travelled: Floats
    growth: float | None
    members: Ints
    """The working stations that share this view."""
    ages: Floats
    """Per community, the slots since its report. Infinite if there is none."""
    station_ages: Floats
    sight: float | None = None
    """A station's."""
    fade: float | None = None
    top_weight: float | None = None
    drone_positions: Ints = _NO_INTS
    drone_budgets: Floats = _NO_FLOATS
    drone_travelled: Floats = _NO_FLOATS
    drone_ages: Floats = _NO_FLOATS
    drone_sight: float | None = None
    failed: Flags = read_only(np.zeros(0, np.bool_))
    """Per agent, whether it is known to have broken down."""
    agent: int | None = None
    """For a rule that speaks: the agent that this copy plays."""
    inbox: Float32s | None = None
    """And in its `decide`, what each agent said: (agents, bandwidth)."""
    heard: Flags | None = None

    @property
    def optional_actions(self) -> int:
        """How many of the last agents a rule's `decide` may leave out. They then wait."""
        return len(self.drone_positions)


def all_known(stations: int, communities: int) -> dict[str, Any]:
    """The fields of a central view that say what is known."""
    return {
        "members": read_only(np.arange(stations)),
        "ages": read_only(np.zeros(communities)),
        "station_ages": read_only(np.zeros(stations)),
    }
