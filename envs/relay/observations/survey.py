"""What all relays' observations share in a turn: a guess at what each teammate will serve."""

import numpy as np

from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.lattice import NONE, Lattice, destination, squares_within
from reliefzoo.envs.relay.observations.buffers import Buffers
from reliefzoo.envs.relay.observations.outlook import (
    ONE,
    SHELTER,
    SOON,
    UNSERVED,
    ZERO,
    blur,
    forecast,
)
from reliefzoo.envs.relay.world import World, lattice_of


@no_alloc
def survey(world: World, buffers: Buffers) -> None:
    """Relays yet to move claim their best point, the last in turn first. Once per turn."""
    if buffers.now.is_surveyed:
        return
    if not buffers.now.is_forecast:
        forecast(world, buffers)
    buffers.now.guessed = 0
    unserved = buffers.fields[UNSERVED]
    for square in range(len(unserved)):
        demand = buffers.demand[square]
        demand.total = world.responders[square]
        demand.unclaimed = demand.unneeded = world.squares[square].unserved
    buffers.fields[SHELTER].fill(ZERO)
    for relay in range(len(world.positions) - 1, -1, -1):
        _claim(world, buffers, relay)
        buffers.guesses[relay].strength = ZERO
        if not world.failed[relay]:
            _shelter(world, buffers, buffers.guesses[relay])
    for square in range(len(unserved)):
        unserved[square] = buffers.demand[square].unclaimed
    blur(unserved, world.now.height // 2)
    buffers.now.is_surveyed = True


@no_alloc
def release(demand: Record, links: Record, claims: Record, sign: int) -> None:
    """Hand back a relay's claims, or with a `sign` of -1 make them again."""
    for index in range(len(links)):
        demand[links[index].square].unclaimed += sign * claims[index].claimed
        demand[links[index].square].unneeded += sign * claims[index].needed


@no_alloc
def _claim(world: World, buffers: Buffers, relay: int) -> None:
    lattice, origin, claims = lattice_of(world), world.positions[relay], buffers.claims[relay]
    capacity, top = world.tally[0].capacity, buffers.now.best_worth
    guess, point, worth = buffers.guesses[relay], origin, 0
    nearby = _count_within_reach(world, buffers, lattice.points[origin])
    guess.is_near_responders = nearby > 0 and not world.failed[relay]
    if guess.is_near_responders and relay >= world.tally[0].relays:
        point, worth = _best_point(lattice, origin, buffers.demand, capacity, top)
    guess.point = point
    buffers.now.guessed += worth
    links = lattice.links[point]
    claim_at(links, buffers.demand, capacity if worth else 0, claims)
    fallback = _best_point(lattice, origin, buffers.demand, capacity, top)[1] if worth else 0
    regret = 1 - fallback / max(worth, 1)
    for index in range(len(links)):
        claims[index].needed = int(regret * claims[index].claimed + 0.5)
        buffers.demand[links[index].square].unneeded -= claims[index].needed


@no_alloc
def _count_within_reach(world: World, buffers: Buffers, here: Record) -> int:
    now, count = world.now, 0
    for i in squares_within(here.x, buffers.now.reach, now.width // 2):
        for j in squares_within(here.y, buffers.now.reach, now.height // 2):
            count += buffers.demand[np.uint64(i * (now.height // 2) + j)].total
    return count


@no_alloc
def _best_point(
    lattice: Lattice, origin: int, demand: Record, capacity: int, best_worth: int
) -> tuple[int, int]:
    """The point within a relay's reach with the highest `worth_at`, and that worth."""
    best, most = origin, 0
    for action in range(len(lattice.moves)):
        point = destination(lattice, origin, action)
        links = lattice.links[origin if point == NONE else point]
        worth = worth_at(links, demand, capacity, best_worth)
        best, most = (point if worth > most else best), max(worth, most)
    return best, most


@no_alloc
def worth_at(links: Record, demand: Record, room: int, best_worth: int) -> int:
    """What a relay gets from the unclaimed responders, by taking the fastest first."""
    worth = 0
    for index in range(len(links)):
        count = min(room, demand[links[index].square].unclaimed)
        room -= count
        worth += count * min(links[index].rate, best_worth)
    return worth


@no_alloc
def claim_at(links: Record, demand: Record, room: int, claims: Record) -> None:
    """Claim those responders."""
    for index in range(len(links)):
        count = min(room, demand[links[index].square].unclaimed) if links[index].rate else 0
        claims[index].claimed = count
        demand[links[index].square].unclaimed -= count
        room -= count


@no_alloc
def _shelter(world: World, buffers: Buffers, guess: Record) -> None:
    """Mark the squares that a relay may serve next, more faintly the more it has to serve."""
    nearness, soon, shelter = buffers.nearness, buffers.fields[SOON], buffers.fields[SHELTER]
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
