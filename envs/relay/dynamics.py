"""Relay: vehicles with radios follow the responders who clear a grid of squares.

The relays stand on the points of `lattice.py`. A round is called a step. In each, the relays move
in turn. They are then scored, and the responders work and move on as `movement.py` says.

Observation
    The responders and the work around the relay, and its teammates, with a mask of the legal
    actions. `observations/` has a file per mode.
Actions
    0 stays. Each other action is a shift within the speed limit, or at unlimited speed a point. It
    is legal if it ends on the lattice, and the relay has not broken down.
Reward
    `assignment.py` gives responders to relays in the best way for the objective. A relay gains the
    share of all responders that it serves, or their rate in Mbit/s. Under backhaul, it serves only
    while a chain of working relays joins it to the gateway.
Ending
    When no responder can reach any work, or after the last step of a given instance.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.draws import Rng
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.relay.assignment import Assignment, add_relay, clear, share_of
from reliefzoo.envs.relay.lattice import MBPS, NONE, SLACK, Indices, Lattice, destination
from reliefzoo.envs.relay.movement import MOVED, move, work

SCALARS = record(
    width=np.int64,  # of the lattice
    height=np.int64,
    unlimited=np.bool_,
    for_throughput=np.bool_,  # the objective
    seed=np.uint64,  # of the movement that continues the recorded steps
    step=np.int64,
    headcount=np.int64,  # of this step
    score=np.float64,  # the objective, summed over steps
    is_over=np.bool_,
)

# The gateway's place and the longest hop, in half squares as on the lattice.
BACKHAUL = record(is_on=np.bool_, x=np.float64, y=np.float64, hop=np.float64)
CUT_OFF = 0  # in place of a number of hops


class World(NamedTuple):
    """The arrays of one environment."""

    now: Record
    # The instance. A generated one records only its first step, and a fork the steps so far.
    points: Record
    links: Record
    moves: Ints
    neighbours: Indices  # (squares, 4)
    starts: Indices  # (relays,)
    backhaul: Record  # one element
    recorded_intensity: Float32s  # (steps, squares)
    recorded_responders: Indices
    link_seed: Rng  # decides which radio links are lost
    breakdowns: Ints  # (relays,): the first step that each is out; past the end if it never is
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


class View(NamedTuple):
    """The present. Under local observation: the newest reports that a relay has."""

    step: int
    """The current step, counted from 0."""
    intensity: Float32s
    responders: Indices
    obstacles: Flags
    """By square [i, j]: the work that remains, the responders, and whether it is an obstacle."""
    positions: Floats
    """Each relay's (x, y)."""
    range: float
    capacity: int
    speed: float | None
    """The values of these settings."""
    moves: Floats
    """Per action, the shift in (x, y). At unlimited speed, from action 1 on, the place."""
    members: Ints
    """The relays that share this view: all of them, unless it is local."""
    ages: Floats
    relay_ages: Floats
    """The steps since the report of each square and relay. Infinite if there is none."""
    backhaul: float | None = None
    gateway: tuple[float, float] | None = None
    """The longest hop, and the gateway's (x, y). None without backhaul."""
    hops: Indices = np.zeros(0, np.int32)
    """Per relay, its hops to the gateway. 0 if it is cut off or not heard, or with no backhaul."""
    failed: Flags = np.zeros(0, np.bool_)
    """Per relay, whether it is known to have broken down."""
    agent: int | None = None
    inbox: Float32s | None = None
    heard: Flags | None = None
    """For a rule that speaks: the relay that decides, what each said, and whom it heard."""


@no_alloc
def begin(world: World) -> None:
    now = world.now
    now.step = 0
    now.is_over = False
    now.score = 0.0
    world.rng[0] = now.seed
    copy_into(world.positions, world.starts)
    _break_down(world)
    _find_chains(world)
    _open_step(world, world.recorded_intensity[0], world.recorded_responders[0])


@no_alloc
def is_legal(world: World, relay: int, action: int) -> bool:
    point = destination(lattice_of(world), world.positions[relay], action)
    return point != NONE and not world.failed[relay]


@no_alloc
def act(world: World, relay: int, action: int, gains: Floats) -> None:
    """Move. The score waits for the last relay, since each may take responders from the others."""
    lattice = lattice_of(world)
    point = destination(lattice, world.positions[relay], action)
    world.positions[relay] = world.trail[world.now.step, relay] = point
    _assign(world, relay, not world.failed[relay])


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    now = world.now
    if _find_chains(world):
        clear(assignment_of(world), world.responders)
        for relay in range(len(world.positions)):
            _assign(world, relay, world.hops[relay] != CUT_OFF)
    _score(world, gains)
    now.step += 1
    if _break_down(world):
        _find_chains(world)
    if now.step < len(world.recorded_intensity):
        _open_step(world, world.recorded_intensity[now.step], world.recorded_responders[now.step])
        return False
    goes_on = now.step < len(world.trail) and move(
        world.left, world.responders, world.neighbours, world.rng, world.scratch
    )
    if goes_on:
        _open_step(world, world.left, world.scratch[MOVED, :-1])
    else:
        now.is_over = True
        clear(assignment_of(world), world.responders)
    return not goes_on


@no_alloc
def lattice_of(world: World) -> Lattice:
    now = world.now
    return Lattice(now.width, now.height, now.unlimited, world.points, world.links, world.moves)


@no_alloc
def assignment_of(world: World) -> Assignment:
    return Assignment(world.tally, world.squares, world.edges, world.relays)


@no_alloc
def reward_per_worth(world: World) -> float:
    return 1.0 / (MBPS if world.now.for_throughput else world.now.headcount)


@no_alloc
def _assign(world: World, relay: int, serves: bool) -> None:
    """One that does not serve still joins the assignment, so that the others keep their numbers."""
    links = world.links[world.positions[relay]]
    if not serves:
        links = links[:0]
    add_relay(assignment_of(world), links)


@no_alloc
def _break_down(world: World) -> bool:
    """True if a relay fails in this step."""
    is_new = False
    for relay in range(len(world.failed)):
        world.failed[relay] = is_out(world, relay, world.now.step)
        is_new |= world.breakdowns[relay] == world.now.step
    return is_new


@no_alloc
def _find_chains(world: World) -> bool:
    """True if backhaul keeps any relay from serving."""
    backhaul, positions = world.backhaul[0], world.positions
    if not backhaul.is_on:
        return False
    joined = count_hops(backhaul, world.points, positions, world.failed, world.hops, world.queue)
    return joined < len(positions)


@no_alloc
def _score(world: World, gains: Floats) -> None:
    """Pay for the objective. The other metric is worked out only when it is asked for."""
    now, tally, assignment = world.now, world.tally[0], assignment_of(world)
    for relay in range(len(gains)):
        gains[relay] += share_of(assignment, relay) * reward_per_worth(world)
    now.score += tally.value / (MBPS if now.for_throughput else now.headcount)


@no_alloc
def _open_step(world: World, intensity: Float32s, responders: Indices) -> None:
    now, headcount = world.now, 0
    copy_into(world.intensity, intensity)
    for square in range(len(responders)):
        world.responders[square] = responders[square]
        headcount += responders[square]
    now.headcount = headcount
    clear(assignment_of(world), world.responders)
    # Work is certain, so both the forecast and the next move can start from its result.
    work(world.intensity, world.responders, world.left)


# Backhaul.


def has_backhaul(setup: Setup) -> bool:
    return (setup.instance or setup.settings).backhaul is not None


def make_backhaul(
    hop: float | None, gateway: tuple[float, float] | None, shape: tuple[int, int]
) -> Record:
    """An array of one record."""
    x, y = place_of_gateway(gateway, shape)
    return np.array([(hop is not None, 2 * x, 2 * y, 2 * ((hop or 0.0) + SLACK))], BACKHAUL)


def place_of_gateway(
    gateway: tuple[float, float] | None, shape: tuple[int, int]
) -> tuple[float, float]:
    """If it is not given, it stands in the middle of the southern edge."""
    return gateway or (shape[0] / 2, 0.0)


@no_alloc
def squared_gap(one: Record, other: Record) -> float:
    """Between two points of the lattice, or a point and the gateway."""
    across, up = np.float64(one.x - other.x), np.float64(one.y - other.y)
    return float(across * across + up * up)


@no_alloc
def count_hops(
    backhaul: Record,
    points: Record,
    positions: Indices,
    failed: Flags,
    hops: Indices,
    queue: Indices,
) -> int:
    """Each relay's fewest hops, by a breadth-first search. Returns how many are joined.

    `queue` then lists the joined relays, and after them the others that work.
    """
    limit, joined, working = backhaul.hop * backhaul.hop, 0, 0
    for relay in range(len(positions)):
        hops[relay], queue[working] = CUT_OFF, relay
        working += not failed[relay]
    # The search starts at the gateway, which has the place -1 in the queue.
    for head in range(-1, working):
        if head >= joined:
            break
        sender = queue[max(head, 0)]
        x, y, count = backhaul.x, backhaul.y, 1
        if head >= 0:
            here = points[positions[sender]]
            x, y, count = np.float64(here.x), np.float64(here.y), hops[sender] + 1
        for index in range(joined, working):  # by arithmetic, since a branch would be a guess
            other = queue[index]
            there = points[positions[other]]
            is_near = (there.x - x) * (there.x - x) + (there.y - y) * (there.y - y) <= limit
            hops[other] = count * is_near
            queue[index] = queue[joined]
            queue[joined] = other
            joined += is_near
    return joined


@no_alloc
def closeness(hops: int) -> np.float32:
    """Hops as observations give them: 1 next to the gateway, then 1/2 and so on. 0 if cut off."""
    return np.float32(hops != CUT_OFF) / np.float32(max(hops, 1))


def hops_at(backhaul: Record, lattice: Lattice, points: Ints | Indices, failed: Flags) -> Indices:
    """`count_hops` for callers outside the simulator. Without backhaul, a working relay has 1."""
    if not backhaul["is_on"][0]:
        return (~failed).astype(np.int32)
    return _hops_at(backhaul, lattice.points, points.astype(np.int32), failed.copy())


@kernel
def _hops_at(backhaul: Record, points: Record, positions: Indices, failed: Flags) -> Indices:
    hops = np.empty_like(positions)
    count_hops(backhaul[0], points, positions, failed, hops, np.empty_like(positions))
    return hops
