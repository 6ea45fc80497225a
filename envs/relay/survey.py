"""What all relays' observations share in a turn: a guess at what each teammate will serve."""

import numpy as np

from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.core.kernels import inline, inner
from reliefzoo.envs.relay.lattice import NONE, Indices, destination, links_of
from reliefzoo.envs.relay.outlook import (
    ONE,
    SHELTER,
    SOON,
    UNSERVED,
    ZERO,
    blur,
    forecast,
    squares_within,
)
from reliefzoo.envs.relay.world import World, lattice_of

# Rows of `World.unclaimed` and `World.claims`: all that relays claim, and the part of it that they
# could not make up for elsewhere.
CLAIMED, NEEDED = range(2)


@inner
def survey(world: World) -> None:
    """Relays yet to move claim their best point, the last in turn first."""
    if not world.now.is_forecast:
        forecast(world)
    unclaimed, unserved = world.unclaimed, world.fields[UNSERVED]
    for square in range(len(unserved)):
        unclaimed[CLAIMED, square] = unclaimed[NEEDED, square] = world.squares[square].unserved
    world.fields[SHELTER].fill(ZERO)
    world.claims.fill(0)
    for relay in range(len(world.positions) - 1, -1, -1):
        world.guesses[relay].point = world.positions[relay]
        if relay >= world.tally[0].relays:
            _claim(world, relay)
        _shelter(world, world.guesses[relay])
    for square in range(len(unserved)):
        unserved[square] = unclaimed[CLAIMED, square]
    blur(unserved, world.now.height // 2)
    world.now.is_surveyed = True


@inline
def worth_of(world: World, links: Record, waiting: Indices) -> int:
    """What one relay would get from the `waiting` responders, by taking the fastest first."""
    room, worth = world.tally[0].capacity, 0
    for index in range(len(links)):
        count = min(room, waiting[np.uint64(links[index].square)])
        room -= count
        worth += count * (links[index].rate if world.now.for_throughput else 1)
    return worth


@inline
def release(world: World, relay: int, sign: int) -> None:
    """Hand back a relay's claims, or with a `sign` of -1 make them again."""
    links = links_of(lattice_of(world), world.guesses[relay].point)
    for kind in (CLAIMED, NEEDED):
        for index in range(len(links)):
            world.unclaimed[kind, links[index].square] += sign * world.claims[relay, kind, index]


@inline
def _claim(world: World, relay: int) -> None:
    point, worth = _best_point(world, relay)
    if worth == 0:
        return
    world.guesses[relay].point = point
    links, claims = links_of(lattice_of(world), point), world.claims[relay]
    room = world.tally[0].capacity
    for index in range(len(links)):
        claims[CLAIMED, index] = min(room, world.unclaimed[CLAIMED, links[index].square])
        world.unclaimed[CLAIMED, links[index].square] -= claims[CLAIMED, index]
        room -= claims[CLAIMED, index]
    regret = 1.0 - _best_point(world, relay)[1] / worth
    for index in range(len(links)):
        claims[NEEDED, index] = int(regret * claims[CLAIMED, index] + 0.5)
        world.unclaimed[NEEDED, links[index].square] -= claims[NEEDED, index]


@inline
def _best_point(world: World, relay: int) -> tuple[int, int]:
    lattice, origin, waiting = lattice_of(world), world.positions[relay], world.unclaimed[CLAIMED]
    best, most = origin, 0
    for action in range(len(lattice.moves)):
        point = destination(lattice, origin, action)
        if point != NONE:
            worth = worth_of(world, links_of(lattice, point), waiting)
            best, most = (point if worth > most else best), max(worth, most)
    return best, most


@inline
def _shelter(world: World, guess: Record) -> None:
    """Mark the squares that a relay may serve next, more faintly the more it has to serve."""
    nearness, soon, shelter = world.nearness, world.fields[SOON], world.fields[SHELTER]
    x, y = world.points[guess.point].x, world.points[guess.point].y
    columns, reach = world.now.height // 2, len(nearness) - 2
    along_x = squares_within(x, reach, world.now.width // 2)
    along_y = squares_within(y, reach, columns)
    demand = ZERO
    for i in along_x:
        for j in along_y:
            near = nearness[abs(2 * i + 1 - x), abs(2 * j + 1 - y)]
            demand += near * soon[np.uint64(i * columns + j)]
    guess.strength = strength = min(ONE, np.float32(world.tally[0].capacity) / (demand + ONE))
    for i in along_x:
        for j in along_y:
            near = nearness[abs(2 * i + 1 - x), abs(2 * j + 1 - y)]
            shelter[np.uint64(i * columns + j)] += near * strength
