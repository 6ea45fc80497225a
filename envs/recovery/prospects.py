"""What observations build on: whom a chain would connect or bring closer, and a relay's price."""

import math

import numpy as np

from reliefzoo.envs.core.kernels import inline, inner
from reliefzoo.envs.recovery.cells import within
from reliefzoo.envs.recovery.geometry import length, relays_needed, way_to_relay
from reliefzoo.envs.recovery.world import World, anchor_of, shelter_cells

ONWARD = 8
REACHED = 4
SHARE, COST, WORTH, SURPLUS, SAVINGS, REGRET, GROUP_COLUMNS = range(7)

_LAST_RELAYS = 6  # of a chain, at which to look for shelters along the way
_OCTAVES = 12.0  # below the best rate, in which to look for the going rate
_HALVINGS = 9
_NO_ANCHOR = 2**62


@inner
def chart_prospects(world: World) -> None:
    """List, per target, the groups that are fewer relays from it than from a station."""
    cells, x, y, reach = shelter_cells(world), world.x, world.y, world.now.relay_range
    world.reached_from.fill(_NO_ANCHOR)
    world.onward_cost.fill(0)
    for target in range(world.now.targets):
        for index in range(within(cells, x, y, x[target], y[target], cells.width, world.found)):
            shelter = world.found[index]
            distance = length(x[shelter] - x[target], y[shelter] - y[target])
            relays, group = relays_needed(distance, reach, reach), world.group[shelter]
            if (relays > 0) & (relays < world.cost[shelter]) & (world.waiting[group] > 0):
                _note_onward(world, target, group, int(relays))


@inline
def _note_onward(world: World, target: int, group: int, relays: int) -> None:
    """Keep each group once, and of too many those with the most people per relay."""
    groups, costs, waiting = world.onward[target], world.onward_cost[target], world.waiting
    for slot in range(ONWARD):
        if costs[slot] == 0 or groups[slot] == group:
            groups[slot], costs[slot] = group, min(relays, costs[slot] or relays)
            return
    for slot in range(ONWARD):
        if waiting[group] * costs[slot] > waiting[groups[slot]] * relays:
            group, groups[slot], relays, costs[slot] = groups[slot], group, costs[slot], relays


@inline
def trace_chain(world: World, target: int) -> None:
    """Find the groups that the target's chain would connect, once per anchor."""
    if world.reached_from[target] == world.anchor[target]:
        return
    world.reached_from[target] = world.anchor[target]
    cells, relay_range, shelters = shelter_cells(world), world.now.relay_range, len(world.people)
    reached, count = world.reached[target], 0
    for slot in range(REACHED):
        reached[slot] = shelters
    if target < shelters:
        reached[0], count = world.group[target], 1

    from_x, from_y, reach = anchor_of(world, target)
    way_x, way_y = world.x[target] - from_x, world.y[target] - from_y
    relays = int(world.cost[target])
    chain = relays - (target >= shelters)
    spare = (reach - length(way_x, way_y)) / relay_range + chain
    world.spare[target] = min(max(spare, 0.0), 1.0)
    for relay in range(relays - 1, max(relays - _LAST_RELAYS, 0) - 1, -1):
        way = way_to_relay(relay, chain, reach, relay_range)
        x, y = from_x + way * way_x, from_y + way * way_y
        for index in range(within(cells, world.x, world.y, x, y, relay_range, world.found)):
            group = world.group[world.found[index]]
            if count < REACHED and world.waiting[group] > 0 and not reaches(world, target, group):
                reached[count] = group
                count += 1


@inline
def reaches(world: World, target: int, group: int) -> bool:
    listed = False
    for slot in range(REACHED):
        listed |= world.reached[target, slot] == group
    return listed


@inner
def set_price(world: World) -> None:
    """Find the rate at which the budget would run out, if each group had a chain of its own."""
    now, shares, costs = world.now, world.by_group[SHARE], world.by_group[COST]
    if now.priced:
        return
    now.priced = True
    budget, per_person = now.budget_left, 1.0 / max(now.cut_off, 1e-300)
    costs.fill(budget + 1)
    for shelter in range(len(world.people)):
        group = world.group[shelter]
        costs[group] = min(costs[group], max(world.cost[shelter], 1.0))
    best_rate = np.float32(1e-20)
    for group in range(len(shares)):
        shares[group] = world.waiting[group] * per_person
        best_rate = max(best_rate, shares[group] / costs[group] * (costs[group] <= budget))

    rate, step = best_rate * 2.0 ** (-_OCTAVES / 2), 2.0 ** (_OCTAVES / 4)
    for _ in range(_HALVINGS):
        demand, price = 0, np.float32(rate)
        for group in range(len(shares)):
            is_bought = (shares[group] > price * costs[group]) & (costs[group] <= budget)
            demand += np.int32(costs[group]) if is_bought else np.int32(0)
        rate, step = rate * step if demand > budget else rate / step, math.sqrt(step)

    outlook = rate * budget
    for group in range(len(shares)):
        outlook += max(shares[group] - rate * costs[group], 0.0) * (costs[group] <= budget)
    now.going_rate, now.outlook = rate, outlook
