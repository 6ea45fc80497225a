"""The arrays of one environment, and the part of them that baselines may see."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.recovery.cells import Cells
from reliefzoo.envs.recovery.steiner import CELL_WIDTH

BUILT = -1.0  # in place of a cost

SCALARS = record(
    budget=np.int64,
    relay_range=np.float64,
    station_range=np.float64,
    site_outages=np.bool_,  # if so, a station links to relays only
    stations=np.int64,  # that work
    targets=np.int64,  # without the padding
    cut_off=np.float64,  # people, before any relay was placed
    reconnected=np.float64,
    budget_left=np.int64,
    builds=np.int64,
    builds_before_round=np.int64,
    over=np.bool_,
)


class World(NamedTuple):
    """A *group* is a set of shelters that reach each other with no relay, named by its first.

    The group after the last shelter is empty, and pads lists of groups.
    """

    now: Record
    # The instance.
    x: Floats  # (max_targets,): the shelters, then the Steiner locations
    y: Floats
    people: Floats  # (shelters,)
    in_service: Flags  # (shelters,)
    station_x: Floats  # (stations,): those that work come first
    station_y: Floats
    # What follows from the instance.
    cell_first: Ints
    cell_following: Ints
    group: Ints  # (shelters,)
    found: Ints  # (shelters,): room for the results of a search
    # The episode.
    cost: Floats  # (max_targets,): in relays, from the anchor; BUILT; infinite for padding
    anchor: Ints  # a target, or ~index of a station
    order: Ints  # the targets built so far
    waiting: Floats  # (shelters + 1,): per group, the people with no path to a station


@no_alloc
def shelter_cells(world: World) -> Cells:
    return Cells(CELL_WIDTH * world.now.relay_range, world.cell_first, world.cell_following)


@no_alloc
def anchor_of(world: World, target: int) -> tuple[float, float, float]:
    """Where the target's chain would start, and how far that anchor reaches."""
    anchor = world.anchor[target]
    if anchor < 0:
        return world.station_x[~anchor], world.station_y[~anchor], world.now.station_range
    return world.x[anchor], world.y[anchor], world.now.relay_range


@no_alloc
def is_affordable(cost: float, budget_left: int) -> bool:
    return (cost > BUILT) & (cost <= budget_left)


class View(NamedTuple):
    """The present."""

    targets: Floats
    """(targets, 2): the shelters, then the Steiner locations. Action `v + 1` builds target `v`."""
    cut_off: Floats
    """Per shelter: its people if it has neither service nor a path to a station, else 0."""
    stations: Floats
    """(stations, 2): those that work."""
    costs: Floats
    """Per target: the relays that building it takes. Infinite if built, or with no station."""
    built: Flags
    budget_left: int
    relay_range: float
    station_range: float
    site_outages: bool = False
    """If so, a station links to relays only."""
