"""What observations build on: whom a chain would connect or bring closer, and a relay's worth.

That worth is the *going rate*: the people per relay at which the budget would run out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask, Record, record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.recovery.dynamics import World, anchor_of, shelter_cells
from reliefzoo.envs.recovery.geometry import in_range, length, relays_needed, way_to_relay, within

LEADS_PER_TARGET = 8
REACHED = 4

_LAST_RELAYS = 6  # of a chain, along which to look for shelters
_NO_ANCHOR = 2**62

_OCTAVES = 12.0  # below the best rate, in which to look for the going rate
_HALVINGS = 9
SHARE, COST, WORTH, SURPLUS, SAVINGS, REGRET, GROUP_COLUMNS = range(7)  # the rows of `by_group`

SCALARS = record(
    leads=np.int64,
    env=np.int64,
    surveys=np.int64,  # so far
    builds=np.int64,  # at the latest survey
    going_rate=np.float64,
    outlook=np.float64,
)
OWNER = record(env=np.int64, surveys=np.int64)
# A group that is fewer relays from a target than from its present anchor.
LEAD = record(target=np.int32, group=np.int32, relays=np.int32)


class Buffers(NamedTuple):
    now: Record
    leads: Record  # (LEADS_PER_TARGET * max_targets,): those that may yet help come first
    open_leads: NDArray[np.int32]  # indices of those that would help now
    reached: NDArray[np.int32]  # (max_targets, REACHED): groups that its chain would connect
    reached_from: Ints  # the anchor for which `reached` holds
    found: Ints  # (shelters,): room for the results of a search
    spare: Float32s  # (max_targets,)
    by_group: Float32s  # (GROUP_COLUMNS, shelters + 1)
    by_target: Float32s  # (TARGET_COLUMNS, max_targets)
    rows: Float32s  # (actions, features): all crews see the same
    owner: Record  # the survey that `rows` shows
    mask: Mask


@no_alloc
def list_leads(world: World, buffers: Buffers) -> None:
    """List, for each target, the nearby groups that are fewer relays from it than from a station.

    Each group counts once. Of too many, those with the most people per relay stay.
    """
    cells, x, y, reach = shelter_cells(world), world.x, world.y, world.now.relay_range
    leads, found, waiting, count = buffers.leads, buffers.found, world.waiting, 0
    buffers.reached_from.fill(_NO_ANCHOR)
    for target in range(world.now.targets):
        first = count
        for index in range(within(cells, x, y, x[target], y[target], cells.width, found)):
            shelter = found[index]
            distance = length(x[shelter] - x[target], y[shelter] - y[target])
            relays, group = relays_needed(distance, reach, reach), world.group[shelter]
            if not (relays > 0) & (relays < world.cost[shelter]) & (waiting[group] > 0):
                continue
            slot = first
            while slot < count and leads[slot].group != group:
                slot += 1
            if slot < count:
                leads[slot].relays = min(leads[slot].relays, relays)
            elif count < first + LEADS_PER_TARGET:
                leads[slot].target, leads[slot].group, leads[slot].relays = target, group, relays
                count += 1
            else:
                for lead in leads[first:count]:
                    if waiting[group] * lead.relays > waiting[lead.group] * relays:
                        group, lead.group = lead.group, group
                        relays, lead.relays = lead.relays, relays
    buffers.now.leads = count


@no_alloc
def trace_chains(world: World, buffers: Buffers, legal: Mask) -> None:
    """Find the groups that each legal target's chain would connect, once per anchor."""
    cells, x, y, reached = shelter_cells(world), world.x, world.y, buffers.reached
    relay_range, shelters, found = world.now.relay_range, len(world.people), buffers.found
    for target in range(world.now.targets):
        if not (legal[target] != 0) & (buffers.reached_from[target] != world.anchor[target]):
            continue
        buffers.reached_from[target] = world.anchor[target]
        for slot in range(REACHED):
            reached[target, slot] = shelters
        count = 1 if target < shelters else 0
        if count:
            reached[target, 0] = world.group[target]

        from_x, from_y, reach = anchor_of(world, target)
        way_x, way_y, relays = x[target] - from_x, y[target] - from_y, world.cost[target]
        chain, distance = relays - (target >= shelters), length(way_x, way_y)
        buffers.spare[target] = min(max((reach - distance) / relay_range + chain, 0.0), 1.0)
        if relays == 0:
            continue
        # Relays stand evenly, so one search around the middle of the last few finds all in range.
        gaps = min(relays, _LAST_RELAYS) - 1
        start = way_to_relay(relays - 1 - gaps, chain, reach, relay_range)
        step = way_to_relay(relays - gaps, chain, reach, relay_range) - start
        from_x, from_y = from_x + start * way_x, from_y + start * way_y
        step_x, step_y = step * way_x, step * way_y
        middle_x, middle_y = from_x + step_x * gaps / 2, from_y + step_y * gaps / 2
        radius = relay_range + step * distance * gaps / 2
        per_square = 1 / max(step_x * step_x + step_y * step_y, 1e-300)
        for index in range(within(cells, x, y, middle_x, middle_y, radius, found)):
            shelter = found[index]
            group, off_x, off_y = world.group[shelter], x[shelter] - from_x, y[shelter] - from_y
            along = np.rint((off_x * step_x + off_y * step_y) * per_square)
            nearest = min(max(along, 0.0), gaps)
            is_near = in_range(off_x - nearest * step_x, off_y - nearest * step_y, relay_range)
            is_new = (world.waiting[group] > 0) & (not is_listed(reached, target, group))
            if is_near & is_new & (count < REACHED):
                reached[target, count] = group
                count += 1


@no_alloc
def is_listed(reached: NDArray[np.int32], target: int, group: int) -> bool:
    listed = False
    for slot in range(REACHED):
        listed |= reached[target, slot] == group
    return listed


@no_alloc
def find_price(world: World, by_group: Float32s) -> tuple[float, float]:
    """The going rate and the outlook, if each group had a chain of its own.

    They are the shares of the cut-off people that the last relay connects, and that all do.
    """
    now, shares, costs = world.now, by_group[SHARE], by_group[COST]
    budget, per_person = np.float32(now.budget_left), 1.0 / max(now.cut_off, 1e-300)
    costs.fill(budget + 1)
    for shelter in range(len(world.people)):
        group = world.group[shelter]
        costs[group] = min(costs[group], np.float32(max(world.cost[shelter], 1.0)))
    best_rate = np.float32(1e-20)
    for group in range(len(shares)):
        shares[group] = world.waiting[group] * per_person if costs[group] <= budget else 0.0
    for group in range(len(shares)):
        best_rate = max(best_rate, shares[group] / costs[group])

    rate, step = np.float64(best_rate) * 2.0 ** (-_OCTAVES / 2), 2.0 ** (_OCTAVES / 4)
    for _ in range(_HALVINGS):
        demand, price = 0, np.float32(rate)
        for group in range(len(shares)):
            demand += np.int32(costs[group]) * (shares[group] > price * costs[group])
        rate, step = rate * step if demand > budget else rate / step, math.sqrt(step)

    outlook = rate * budget
    for group in range(len(shares)):
        outlook += max(shares[group] - rate * costs[group], 0.0)
    return rate, outlook
