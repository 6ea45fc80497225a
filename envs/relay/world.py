"""The arrays of one environment, and the part of them that baselines may see."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record, Singles, record
from reliefzoo.envs.core.draws import Rng
from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.relay.assignment import Assignment
from reliefzoo.envs.relay.lattice import Indices, Lattice

SCALARS = record(
    width=np.int64,  # of the lattice
    height=np.int64,
    unlimited=np.bool_,
    for_throughput=np.bool_,  # the objective
    is_drawn=np.bool_,  # whether the movement rule continues the recorded steps
    seed=np.uint64,  # of that movement
    best_worth=np.int64,  # of a responder, for the objective
    reach=np.int64,  # in half squares: how far a relay can move and then cover a square's centre
    sight=np.int64,  # how far its rows look for responders to come
    step=np.int64,
    headcount=np.int64,  # of this step
    busy=np.int64,  # squares
    coverage=np.float64,  # summed over steps
    throughput=np.float64,
    is_over=np.bool_,
    par_so_far=np.float64,
    par_steps=np.int64,  # that it covers
    guessed=np.int64,  # the worth that the relays yet to move are guessed to add
    is_forecast=np.bool_,  # whether observations' working is up to date
    is_surveyed=np.bool_,
)
# A square's responders: all, those that no relay claims, and those that no relay needs. A relay
# needs the part of its claim that it could not make up for elsewhere.
DEMAND = record(total=np.int16, unclaimed=np.int16, unneeded=np.int16)
CLAIM = record(claimed=np.int16, needed=np.int16)
GUESS = record(point=np.int32, strength=np.float32, is_near_responders=np.bool_)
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
    expecting: Indices  # the squares where the forecast has responders
    row_starts: Indices  # where each i starts in that list
    demand: Record  # (squares,) of DEMAND
    guesses: Record  # (relays,) of GUESS
    claims: Record  # (relays, most links) of CLAIM
    nearby: Record  # of NEARBY


@lean
def lattice_of(world: World) -> Lattice:
    now = world.now
    return Lattice(now.width, now.height, now.unlimited, world.points, world.links, world.moves)


@lean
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
