"""The working behind relay's features, all from the present.

`forecast` maps where responders are heading, and where work remains. `survey` guesses what each
teammate will serve. `gather` lists what that leaves for one relay in the next steps.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Record, record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.dynamics import World, lattice_of
from reliefzoo.envs.relay.lattice import (
    HALF_DIAGONAL,
    NONE,
    Indices,
    Lattice,
    destination,
    squares_within,
)
from reliefzoo.envs.relay.movement import LEAVING, SIDES, forget_headings, heading

SCALARS = record(
    best_worth=np.int64,  # of a responder, for the objective
    reach=np.int64,  # in half squares: how far a relay can move and then cover a square's centre
    sight=np.int64,  # how far its rows look for responders to come
    fade=np.int64,  # how far `nearness` is above 0
    busy=np.int64,  # squares
    par_so_far=np.float64,
    par_steps=np.int64,  # that it covers
    guessed=np.int64,  # the worth that the relays yet to move are guessed to add
    is_forecast=np.bool_,  # whether the working is up to date
    is_surveyed=np.bool_,
)
# A square's responders: all, those that no relay claims, and those that no relay needs. A relay
# needs the part of its claim that it could not make up for elsewhere.
DEMAND = record(total=np.int16, unclaimed=np.int16, unneeded=np.int16)
CLAIM = record(claimed=np.int16, needed=np.int16)
GUESS = record(point=np.int32, strength=np.float32, is_near_responders=np.bool_)
NEARBY = record(key=np.int64, soon=np.float32, later=np.float32)

# Rows of `Buffers.fields`. The forecast borrows the last two as its working space.
SOON, LATER, WORK, UNSERVED, SHELTER, FIELDS = range(6)
ZERO, ONE = np.float32(0), np.float32(1)
FEW = np.float32(0.1)  # expected responders that are not worth listing
_FADE = np.float32(0.55)  # per square, in the blurred maps
_LEAD = 2.0  # squares beyond its range within which a relay may soon cover a responder


class Buffers(NamedTuple):
    now: Record
    nearness: Float32s  # of a square to a point, by the difference of their `key_of`
    fields: Float32s  # (FIELDS, squares)
    expecting: Indices  # the squares where the forecast has responders
    row_starts: Indices  # where each i starts in that list
    demand: Record  # (squares,) of DEMAND
    guesses: Record  # (relays,) of GUESS
    claims: Record  # (relays, most links) of CLAIM
    nearby: Record  # of NEARBY
    scratch: Indices  # as for `move`
    # The chains without the observing relay, per relay.
    absent: Flags
    hops: Indices
    queue: Indices


def fading_range(radio_range: float) -> int:
    """In half squares."""
    return int(2 * (radio_range - HALF_DIAGONAL + _LEAD))


def nearness_table(radio_range: float, width: int, height: int) -> Float32s:
    """By shift in half squares, with none in the middle: 1 for a covered square, fading to 0."""
    covered = radio_range - HALF_DIAGONAL
    along_x, along_y = np.arange(-width, width + 1) / 2, np.arange(-height, height + 1) / 2
    beyond = np.clip((np.hypot(along_x[:, None], along_y) - covered) / _LEAD, 0, 1)
    table: Float32s = (1 - beyond**2 * (3 - 2 * beyond)).astype(np.float32)
    return table.ravel()


@no_alloc
def key_of(world: World, x: int, y: int) -> int:
    """A place in half squares as one number, so that a shift is a subtraction."""
    key: int = x * (2 * world.now.height + 1) + y
    return key


@no_alloc
def _start_of(world: World, point: Record) -> int:
    """Added to a square's key, it gives the entry of `nearness` for that square and this point."""
    return key_of(world, world.now.width - point.x, world.now.height - point.y)


@no_alloc
def forecast(world: World, buffers: Buffers) -> None:
    """The movement rule with fractions of responders in place of chance, for three steps."""
    fields = buffers.fields
    forget_headings(buffers.scratch)
    soon, later, left = fields[SOON], fields[LATER], fields[WORK]
    crew = fields[UNSERVED]
    copy_into(left, world.intensity)
    for square in range(len(crew)):
        crew[square] = world.responders[square]
    for row in (SOON, LATER, SHELTER):
        _expect(world, left, crew, buffers.scratch, fields[row])
        crew = fields[row]
    for square in range(len(later)):
        later[square] = (later[square] + crew[square]) / np.float32(2)
    columns, count = world.now.height // 2, 0
    for i in range(world.now.width // 2):
        for square in range(i * columns, (i + 1) * columns):
            buffers.expecting[count] = square
            count += soon[square] + later[square] > FEW
        buffers.row_starts[i + 1] = count
    blur(left, columns)
    buffers.now.is_forecast = True


@no_alloc
def _expect(
    world: World, left: Float32s, crew: Float32s, scratch: Indices, moved: Float32s
) -> None:
    leaving = scratch[LEAVING]
    for square in range(len(left)):
        left[square] = max(left[square] - crew[square], ZERO)
        moved[square] = crew[square] if left[square] > 0 else ZERO
    count = 0
    for square in range(len(left)):
        leaving[count] = square
        count += crew[square] > moved[square]
    for square in leaving[:count]:
        sides, total = world.neighbours[square], ZERO
        for side in range(SIDES):
            total += left[sides[side]] / (moved[sides[side]] + ONE)
        if total < np.float32(1e-6):
            towards = heading(world.left, world.neighbours, square, scratch)
            moved[square if towards == NONE else towards] += crew[square]
            continue
        share = crew[square] / total
        for side in range(SIDES):
            other = sides[side]
            moved[other] += share * (left[other] / (moved[other] + ONE))


@no_alloc
def blur(field: Float32s, columns: int) -> None:
    """Spread each square's value over the grid, fading by `_FADE` per square along each axis."""
    grid = field.reshape(-1, columns)
    _smear(grid)
    _smear(grid.T)


@no_alloc
def _smear(grid: Float32s) -> None:
    """There and back along the first axis. Scaling the last row makes the fading even."""
    rows, columns = grid.shape
    for row in range(rows - 1):
        source, target = grid[row], grid[row + 1]
        for column in range(columns):
            target[column] += _FADE * source[column]
    last = grid[rows - 1]
    for column in range(columns):
        last[column] *= ONE / (ONE - _FADE * _FADE)
    for row in range(rows - 1, 0, -1):
        source, target = grid[row], grid[row - 1]
        for column in range(columns):
            target[column] += _FADE * source[column]


@no_alloc
def sample(field: Float32s, point: Record) -> np.float32:
    """The mean of a map over the squares that touch a point."""
    west = field[point.south_west] + field[point.north_west]
    east = field[point.south_east] + field[point.north_east]
    mean: np.float32 = (west + east) * np.float32(0.25)
    return mean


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
            count += buffers.demand[i * (now.height // 2) + j].total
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
    columns, reach = world.now.height // 2, buffers.now.fade
    along_x = squares_within(x, reach, world.now.width // 2)
    along_y = squares_within(y, reach, columns)
    demand, start = ZERO, _start_of(world, world.points[guess.point])
    for i in along_x:
        for j in along_y:
            near = nearness[start + key_of(world, 2 * i + 1, 2 * j + 1)]
            demand += near * soon[i * columns + j]
    guess.strength = strength = min(ONE, np.float32(world.tally[0].capacity) / (demand + ONE))
    for i in along_x:
        for j in along_y:
            near = nearness[start + key_of(world, 2 * i + 1, 2 * j + 1)]
            shelter[i * columns + j] += near * strength


@no_alloc
def gather(world: World, buffers: Buffers, relay: int) -> int:
    """List the squares in sight that expect responders, in `nearby`. Returns how many."""
    now, nearness, guess = world.now, buffers.nearness, buffers.guesses[relay]
    here, own = world.points[world.positions[relay]], _start_of(world, world.points[guess.point])
    soon, later, shelter = buffers.fields[SOON], buffers.fields[LATER], buffers.fields[SHELTER]
    columns, count = now.height // 2, 0
    for i in squares_within(here.x, buffers.now.sight, now.width // 2):
        for index in range(buffers.row_starts[i], buffers.row_starts[i + 1]):
            square, entry = buffers.expecting[index], buffers.nearby[count]
            y = 2 * (square - i * columns) + 1
            entry.key = key = key_of(world, 2 * i + 1, y)
            by_others = shelter[square] - nearness[own + key] * guess.strength
            open_share = max(ONE - by_others, ZERO)
            entry.soon, entry.later = open_share * soon[square], open_share * later[square]
            count += (entry.soon + entry.later > FEW) & (abs(y - here.y) <= buffers.now.sight)
    return count


@no_alloc
def count_around(
    world: World, nearness: Float32s, nearby: Record, there: Record
) -> tuple[np.float32, np.float32, np.float32]:
    """The responders expected next step in range of a point and around it, then around it later."""
    covered = soon = later = ZERO
    start = _start_of(world, there)
    for index in range(len(nearby)):
        square = nearby[index]
        near = nearness[start + square.key]
        covered += square.soon if near == ONE else ZERO
        soon += near * square.soon
        later += near * square.later
    return covered, soon, later
