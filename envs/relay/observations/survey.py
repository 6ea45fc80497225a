"""What all relays' observations share in a turn: a guess at what each teammate will serve."""

import numpy as np

from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.core.compiled.kernels import lean
from reliefzoo.envs.relay.lattice import NONE, Lattice, destination, squares_within
from reliefzoo.envs.relay.observations.notes import Notes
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


@lean
def survey(world: World, notes: Notes) -> None:
    """Relays yet to move claim their best point, the last in turn first. Once per turn."""
    if notes.now.is_surveyed:
        return
    if not notes.now.is_forecast:
        forecast(world, notes)
    notes.now.guessed = 0
    unserved = notes.fields[UNSERVED]
    for square in range(len(unserved)):
        demand = notes.demand[square]
        demand.total = world.responders[square]
        demand.unclaimed = demand.unneeded = world.squares[square].unserved
    notes.fields[SHELTER].fill(ZERO)
    for relay in range(len(world.positions) - 1, -1, -1):
        _claim(world, notes, relay)
        notes.guesses[relay].strength = ZERO
        if not world.failed[relay]:
            _shelter(world, notes, notes.guesses[relay])
    for square in range(len(unserved)):
        unserved[square] = notes.demand[square].unclaimed
    blur(unserved, world.now.height // 2)
    notes.now.is_surveyed = True


@lean
def release(demand: Record, links: Record, claims: Record, sign: int) -> None:
    """Hand back a relay's claims, or with a `sign` of -1 make them again."""
    for index in range(len(links)):
        demand[links[index].square].unclaimed += sign * claims[index].claimed
        demand[links[index].square].unneeded += sign * claims[index].needed


@lean
def _claim(world: World, notes: Notes, relay: int) -> None:
    lattice, origin, claims = lattice_of(world), world.positions[relay], notes.claims[relay]
    capacity, top = world.tally[0].capacity, notes.now.best_worth
    guess, point, worth = notes.guesses[relay], origin, 0
    nearby = _count_within_reach(world, notes, lattice.points[origin])
    guess.is_near_responders = nearby > 0 and not world.failed[relay]
    if guess.is_near_responders and relay >= world.tally[0].relays:
        point, worth = _best_point(lattice, origin, notes.demand, capacity, top)
    guess.point = point
    notes.now.guessed += worth
    links = lattice.links[point]
    claim_at(links, notes.demand, capacity if worth else 0, claims)
    fallback = _best_point(lattice, origin, notes.demand, capacity, top)[1] if worth else 0
    regret = 1 - fallback / max(worth, 1)
    for index in range(len(links)):
        claims[index].needed = int(regret * claims[index].claimed + 0.5)
        notes.demand[links[index].square].unneeded -= claims[index].needed


@lean
def _count_within_reach(world: World, notes: Notes, here: Record) -> int:
    now, count = world.now, 0
    for i in squares_within(here.x, notes.now.reach, now.width // 2):
        for j in squares_within(here.y, notes.now.reach, now.height // 2):
            count += notes.demand[np.uint64(i * (now.height // 2) + j)].total
    return count


@lean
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


@lean
def worth_at(links: Record, demand: Record, room: int, best_worth: int) -> int:
    """What a relay gets from the unclaimed responders, by taking the fastest first."""
    worth = 0
    for index in range(len(links)):
        count = min(room, demand[links[index].square].unclaimed)
        room -= count
        worth += count * min(links[index].rate, best_worth)
    return worth


@lean
def claim_at(links: Record, demand: Record, room: int, claims: Record) -> None:
    """Claim those responders."""
    for index in range(len(links)):
        count = min(room, demand[links[index].square].unclaimed) if links[index].rate else 0
        claims[index].claimed = count
        demand[links[index].square].unclaimed -= count
        room -= count


@lean
def _shelter(world: World, notes: Notes, guess: Record) -> None:
    """Mark the squares that a relay may serve next, more faintly the more it has to serve."""
    nearness, soon, shelter = notes.nearness, notes.fields[SOON], notes.fields[SHELTER]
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
