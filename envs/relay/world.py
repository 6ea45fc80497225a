"""The arrays of one environment, and the part of them that baselines may see."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.draws import Rng
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.assignment import Assignment
from reliefzoo.envs.relay.lattice import Indices, Lattice

SCALARS = record(
    width=np.int64,  # of the lattice
    height=np.int64,
    unlimited=np.bool_,
    for_throughput=np.bool_,  # the objective
    is_drawn=np.bool_,  # whether the movement rule continues the recorded steps
    seed=np.uint64,  # of that movement
    step=np.int64,
    headcount=np.int64,  # of this step
    score=np.float64,  # the objective, summed over steps
    is_over=np.bool_,
)


class World(NamedTuple):
    now: Record
    # The instance. A generated one records only its first step.
    points: Record
    links: Record
    moves: Ints
    neighbours: Indices  # (squares, 4)
    starts: Indices  # (relays,)
    backhaul: Record  # one element
    recorded_intensity: Float32s  # (steps, squares)
    recorded_responders: Indices
    link_seed: Rng
    breakdowns: Ints  # (relays,)
    # The episode.
    rng: Rng
    intensity: Float32s  # (squares,)
    responders: Indices
    left: Float32s  # the intensity after this step's work
    scratch: Indices  # for `move`
    positions: Indices  # (relays,)
    failed: Flags  # (relays,)
    hops: Indices  # (relays,): to the gateway, as the step opened
    queue: Indices  # (relays,): for `count_hops`
    trail: Indices  # (most steps, relays)
    # The assignment to the relays that have moved in this step.
    tally: Record
    squares: Record
    edges: Record
    relays: Record


@no_alloc
def lattice_of(world: World) -> Lattice:
    now = world.now
    return Lattice(now.width, now.height, now.unlimited, world.points, world.links, world.moves)


@no_alloc
def assignment_of(world: World) -> Assignment:
    return Assignment(world.tally, world.squares, world.edges, world.relays)


class View(NamedTuple):
    """The present. Under local observation: the newest reports that a relay has."""

    step: int
    intensity: Float32s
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
    members: Ints
    """The relays that are linked to this one, with itself."""
    ages: Floats
    """By [i, j], the steps since the square's report. Infinite if there is none."""
    relay_ages: Floats
    backhaul: float | None = None
    gateway: tuple[float, float] | None = None
    """Its (x, y), under backhaul."""
    hops: Indices = np.zeros(0, np.int32)
    """Per relay, its hops to the gateway. 0 if it is cut off or not heard, or with no backhaul."""
    failed: Flags = np.zeros(0, np.bool_)
    """Per relay, whether it is known to have broken down."""
    agent: int | None = None
    """For a rule that speaks: the relay that this copy plays."""
    inbox: Float32s | None = None
    """And in its `decide`, what each relay said: (relays, bandwidth)."""
    heard: Flags | None = None
