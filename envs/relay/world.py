"""The arrays of one environment, and the part of them that baselines may see."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record, Singles, record
from reliefzoo.envs.core.draws import Rng
from reliefzoo.envs.core.kernels import inline
from reliefzoo.envs.relay.assignment import Assignment
from reliefzoo.envs.relay.lattice import Indices, Lattice

SCALARS = record(
    width=np.int64,  # of the lattice
    height=np.int64,
    unlimited=np.bool_,
    for_throughput=np.bool_,  # the objective
    is_drawn=np.bool_,  # whether the movement rule continues the recorded steps
    seed=np.uint64,  # of that movement
    best_worth=np.float64,  # of a responder, for the objective
    mean_worth=np.float64,
    sight=np.int64,  # in half squares: how far from a relay its rows look
    step=np.int64,
    headcount=np.int64,  # of this step
    busy=np.int64,  # squares
    coverage=np.float64,  # summed over steps
    throughput=np.float64,
    par_so_far=np.float64,
    is_forecast=np.bool_,  # whether observations' working is up to date
    is_surveyed=np.bool_,
)
GUESS = record(point=np.int32, strength=np.float32)
NEARBY = record(x=np.int32, y=np.int32, soon=np.float32, later=np.float32)


class World(NamedTuple):
    now: Record
    # The instance. A generated one records only its first step.
    points: Record
    links: Record
    moves: Ints
    neighbours: Indices  # (squares, 4)
    starts: Indices  # (relays,)
    recorded_intensity: Singles  # (steps, squares)
    recorded_responders: Indices
    # The episode.
    rng: Rng
    intensity: Singles  # (squares,)
    responders: Indices
    left: Singles  # the intensity after this step's work
    headings: Indices
    scratch: Indices  # (squares + 1,)
    positions: Indices  # (relays,)
    trail: Indices  # (most steps, relays)
    # The assignment to the relays that have moved in this step.
    tally: Record
    squares: Record
    edges: Record
    relays: Record
    # For observations, from the present alone.
    nearness: Singles  # by half squares along x and y
    fields: Singles  # (FIELDS, squares)
    unclaimed: Indices  # (2, squares)
    guesses: Record  # (relays,) of GUESS
    claims: Indices  # (relays, 2, most links)
    nearby: Record  # of NEARBY


@inline
def lattice_of(world: World) -> Lattice:
    now = world.now
    return Lattice(now.width, now.height, now.unlimited, world.points, world.links, world.moves)


@inline
def assignment_of(world: World) -> Assignment:
    return Assignment(world.tally, world.squares, world.edges, world.relays)


class View(NamedTuple):
    """The present."""

    step: int
    intensity: Singles
    """By [i, j], like the next two."""
    responders: Indices
    obstacles: Flags
    positions: Floats
    """Each relay's (x, y)."""
    range: float
    capacity: int
    speed: float | None
    moves: Floats
    """Per action, the shift in (x, y). At unlimited speed, from action 1 on, the place."""
