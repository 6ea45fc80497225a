"""A row of features per action, about the point that it leads to."""

import numpy as np

from reliefzoo.envs.core.arrays import Mask, Record, Singles
from reliefzoo.envs.core.kernels import inline
from reliefzoo.envs.relay.assignment import gain_at
from reliefzoo.envs.relay.lattice import NONE, destination, links_of
from reliefzoo.envs.relay.outlook import (
    LATER,
    ONE,
    SHELTER,
    SOON,
    UNSERVED,
    WORK,
    ZERO,
    sample,
    squares_within,
)
from reliefzoo.envs.relay.survey import CLAIMED, NEEDED, release, survey, worth_of
from reliefzoo.envs.relay.world import World, assignment_of, lattice_of

FEATURES = {
    "stay": "1 if the relay is on the point already.",
    "footprint": "The squares that the point covers, over the most that any does.",
    "in_range": "The responders in those squares, against the capacity.",
    "gain": "What the point adds to the objective, given the relays that have moved in this step.",
    "spare": "What it would add if the teammates yet to move first took their best points.",
    "net": "The same, if they kept only what they cannot make up for elsewhere.",
    "next": "The responders expected in range next step, less teammates' likely share.",
    "soon": "The same, up to two squares beyond the range.",
    "later": "The same as `soon`, for the two steps after the next.",
    "to_unserved": "Above 0.5 if the move leads towards responders that no relay will serve.",
    "to_work": "Above 0.5 if it leads towards work that will remain in three steps.",
    "unserved": "Such responders around the relay, against the capacity.",
    "work": "Such work around the relay.",
    "scatter": "The busy squares, against as many as all relays could cover.",
    "rank": "How many relays yet to move stand on the relay's point and come before it.",
    "waiting": "The share of relays that have yet to move in this step.",
}

_TINY = np.float32(1e-30)
_USUAL_WORK = np.float32(40)  # half of a blurred map's level before any work is done


@inline
def _against(value: np.float32, usual: np.float32) -> np.float32:
    """Free of units: 0 for nothing, 0.5 for the usual amount, and never above 1."""
    return (value + _TINY) / (value + usual + _TINY + _TINY)


@inline
def observe(world: World, relay: int, rows: Singles, mask: Mask) -> None:
    now, lattice, origin = world.now, lattice_of(world), world.positions[relay]
    if not now.is_surveyed:
        survey(world)
    grid = now.width // 2, now.height // 2
    here, unserved, work = lattice.points[origin], world.fields[UNSERVED], world.fields[WORK]
    unserved_here = sample(unserved, here.x, here.y, *grid)
    work_here = sample(work, here.x, here.y, *grid)
    load = np.float32(min(world.tally[0].capacity, now.headcount))
    per_worth = np.float32(1.0 / (load * now.best_worth))
    relays, most_links = len(world.positions), lattice.links.shape[1]
    context = (
        _against(unserved_here, load),
        _against(work_here, _USUAL_WORK),
        _against(np.float32(now.busy), np.float32(relays * most_links)),
        _rank(world, relay),
        np.float32(1.0 - world.tally[0].relays / relays),
    )

    nearby = world.nearby[: _gather(world, relay)]
    release(world, relay, 1)
    for action in range(len(mask)):
        row, point = rows[action], destination(lattice, origin, action)
        mask[action] = point != NONE
        if point == NONE:
            for feature in range(len(row)):
                row[feature] = ZERO
            continue
        links, there = links_of(lattice, point), lattice.points[point]
        row[0] = point == origin
        row[1] = np.float32(len(links)) / np.float32(most_links)
        _describe_present(world, links, load, per_worth, row)
        _describe_future(world.nearness, nearby, there, load, row)
        row[9] = _against(sample(unserved, there.x, there.y, *grid), unserved_here)
        row[10] = _against(sample(work, there.x, there.y, *grid), work_here)
        row[11], row[12], row[13], row[14], row[15] = context
    release(world, relay, -1)


@inline
def _describe_present(
    world: World, links: Record, load: np.float32, per_worth: np.float32, row: Singles
) -> None:
    in_range = 0
    for index in range(len(links)):
        in_range += world.responders[np.uint64(links[index].square)]
    gain = spare = net = 0
    if in_range > 0:
        gain = gain_at(assignment_of(world), links)
        spare = worth_of(world, links, world.unclaimed[CLAIMED])
        net = worth_of(world, links, world.unclaimed[NEEDED])
    row[2] = np.float32(in_range) / (np.float32(in_range) + load)
    row[3] = min(np.float32(gain) * per_worth, ONE)
    row[4] = min(np.float32(spare) * per_worth, ONE)
    row[5] = min(np.float32(net) * per_worth, ONE)


@inline
def _describe_future(
    nearness: Singles, nearby: Record, there: Record, load: np.float32, row: Singles
) -> None:
    covered = soon = later = ZERO
    last = len(nearness) - 1
    for index in range(len(nearby)):
        square = nearby[index]
        near = nearness[min(abs(square.x - there.x), last), min(abs(square.y - there.y), last)]
        covered += square.soon if near == ONE else ZERO
        soon += near * square.soon
        later += near * square.later
    row[6] = covered / (covered + load)
    row[7] = soon / (soon + load)
    row[8] = later / (later + load)


@inline
def _gather(world: World, relay: int) -> int:
    """List the squares in sight that expect responders, less what teammates are likely to serve."""
    now, fields, nearness, guess = world.now, world.fields, world.nearness, world.guesses[relay]
    here, own = world.points[world.positions[relay]], world.points[guess.point]
    columns, last, count = now.height // 2, len(nearness) - 1, 0
    for i in squares_within(here.x, now.sight, now.width // 2):
        for j in squares_within(here.y, now.sight, columns):
            square, entry = np.uint64(i * columns + j), world.nearby[count]
            entry.x, entry.y = 2 * i + 1, 2 * j + 1
            near = nearness[min(abs(entry.x - own.x), last), min(abs(entry.y - own.y), last)]
            open_share = max(ONE - (fields[SHELTER, square] - near * guess.strength), ZERO)
            entry.soon = open_share * fields[SOON, square]
            entry.later = open_share * fields[LATER, square]
            count += entry.soon + entry.later > np.float32(0.1)
    return count


@inline
def _rank(world: World, relay: int) -> np.float32:
    before = 0
    for other in range(world.tally[0].relays, relay):
        before += world.positions[other] == world.positions[relay]
    return np.float32(before / (before + 1))
