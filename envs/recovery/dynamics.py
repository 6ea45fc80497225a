"""Recovery: crews lay chains of relays, to reconnect shelters to the stations that still work.

The crews share a budget of relays. A *target* is a shelter, or a Steiner location between shelters.
Building one lays a chain to it from its *anchor*: the station or built target that takes the fewest
relays. In each round, the crews act in turn. Lengths are metres.

Observation
    A row of numbers per action, and a mask of the legal actions. The rows tell of a target's cost,
    and of the people that it would connect. `observations/` has a file per mode.
Actions
    0 waits. `v + 1` builds target `v`. It is legal if that is not built yet, and enough relays are
    left for its chain.
Reward
    A crew gains the share of the cut-off people that its chain connects, with any along its way.
Ending
    After a round in which no crew builds, or that leaves nothing affordable.
"""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.recovery.geometry import (
    CELL_WIDTH,
    TOLERANCE,
    Cells,
    add_steiner_locations,
    fill,
    length,
    relays_needed,
    way_to_relay,
    within,
)

BUILT = -1.0  # in `World.cost`, in place of a number of relays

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
    """The arrays of one environment.

    A *group* is a set of shelters that reach each other with no relay, named by its first. The
    group after the last shelter is empty, and pads lists of groups.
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


class View(NamedTuple):
    """The present."""

    targets: Floats
    """(targets, 2): the shelters, then the Steiner locations. Action `v + 1` builds target `v`."""
    cut_off: Floats
    """Per shelter: its people if it has neither service nor a path to a station, else 0."""
    stations: Floats
    """(stations, 2): those that work."""
    costs: Floats
    built: Flags
    """Per target: the relays that it takes (infinite if built or hopeless), and if it is built."""
    budget_left: int
    relay_range: float
    station_range: float
    site_outages: bool = False
    """The relays left, the ranges in metres, and whether a station links to relays only."""


@inner
def begin(world: World) -> None:
    now, cells = world.now, shelter_cells(world)
    now.budget_left = now.budget
    now.builds = now.builds_before_round = 0
    now.over = False
    fill(cells, world.x, world.y)
    now.targets = add_steiner_locations(cells, world.x, world.y, now.relay_range, world.found)
    _form_groups(world)
    _anchor_at_stations(world)
    now.reconnected = now.cut_off = 0.0
    for people in world.waiting:
        now.cut_off += people


@no_alloc
def is_legal(world: World, crew: int, action: int) -> bool:
    return is_affordable(world.cost[action - 1], world.now.budget_left)


@no_alloc
def act(world: World, crew: int, action: int, gains: Floats) -> None:
    if action == 0:
        return
    now, target = world.now, action - 1
    people = _lay_chain(world, target)
    if people > 0:
        now.reconnected += people
        gains[crew] += people / now.cut_off
    now.budget_left -= int(world.cost[target])
    world.cost[target] = BUILT
    world.order[now.builds] = target
    now.builds += 1
    _offer_anchor(world, target)


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    now, buildable = world.now, 0
    for target in range(now.targets):
        buildable += is_affordable(world.cost[target], now.budget_left)
    over: bool = buildable == 0 or now.builds == now.builds_before_round
    now.over, now.builds_before_round = over, now.builds
    if over and now.cut_off == 0:  # the ratio is then 1, and gains add up to it
        for crew in range(len(gains)):
            gains[crew] += 1 / len(gains)
    return over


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


@no_alloc
def _form_groups(world: World) -> None:
    """Shelters forward, so those in range of each other are connected together."""
    cells, x, y, group = shelter_cells(world), world.x, world.y, world.group
    queue = world.order  # not yet in use
    group.fill(-1)
    world.waiting.fill(0.0)
    for first in range(len(group)):
        if group[first] >= 0:
            continue
        group[first], queue[0], queued = first, first, 1
        while queued:
            queued -= 1
            member = queue[queued]
            world.waiting[first] += 0.0 if world.in_service[member] else world.people[member]
            near = within(cells, x, y, x[member], y[member], world.now.relay_range, world.found)
            for index in range(near):
                other = world.found[index]
                if group[other] < 0:
                    group[other], queue[queued] = first, other
                    queued += 1


@no_alloc
def _anchor_at_stations(world: World) -> None:
    now, x, y, anchor, shelters = world.now, world.x, world.y, world.anchor, len(world.people)
    squared, targets = world.cost, now.targets
    squared.fill(math.inf)
    for station in range(now.stations):
        from_x, from_y = world.station_x[station], world.station_y[station]
        for target in range(targets):
            candidate = (x[target] - from_x) ** 2 + (y[target] - from_y) ** 2
            anchor[target] = ~station if candidate < squared[target] else anchor[target]
            squared[target] = min(candidate, squared[target])
    for target in range(targets):
        distance = math.sqrt(squared[target])
        chain = relays_needed(distance, now.station_range, now.relay_range)
        if target < shelters and now.site_outages:
            chain = max(chain, 1.0)
        elif target < shelters and distance <= now.station_range + TOLERANCE:
            world.waiting[world.group[target]] = 0.0
        world.cost[target] = chain + (target >= shelters)


@no_alloc
def _lay_chain(world: World, target: int) -> float:
    """Connect whoever is in range of any relay, be they the target or not. Returns their number."""
    cells, relay_range, relays = shelter_cells(world), world.now.relay_range, world.cost[target]
    from_x, from_y, reach = anchor_of(world, target)
    chain, people = relays - (target >= len(world.people)), 0.0
    for relay in range(int(relays)):
        way = way_to_relay(relay, chain, reach, relay_range)
        x, y = from_x + way * (world.x[target] - from_x), from_y + way * (world.y[target] - from_y)
        for index in range(within(cells, world.x, world.y, x, y, relay_range, world.found)):
            group = world.group[world.found[index]]
            people += world.waiting[group]
            world.waiting[group] = 0.0
    return people


@no_alloc
def _offer_anchor(world: World, new: int) -> None:
    """Ties go to a station, then to the lowest index. What is built keeps its anchor."""
    x, y, cost, anchor = world.x, world.y, world.cost, world.anchor
    from_x, from_y, reach, shelters = x[new], y[new], world.now.relay_range, len(world.people)
    for target in range(world.now.targets):
        distance = length(x[target] - from_x, y[target] - from_y)
        offer = relays_needed(distance, reach, reach) + (target >= shelters)
        is_better = (offer < cost[target]) | ((offer == cost[target]) & (new < anchor[target]))
        anchor[target] = new if is_better else anchor[target]
        cost[target] = offer if is_better else cost[target]
