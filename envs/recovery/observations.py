"""A row of features per action. All crews see the same, so it is worked out once per build.

People are counted in relays: a group's worth is its people over the going rate.
"""

import numpy as np

from reliefzoo.envs.core.arrays import Mask, Singles
from reliefzoo.envs.core.kernels import inline, inner
from reliefzoo.envs.recovery.prospects import (
    COST,
    ONWARD,
    REACHED,
    REGRET,
    SAVINGS,
    SHARE,
    SURPLUS,
    WORTH,
    reaches,
    set_price,
    trace_chain,
)
from reliefzoo.envs.recovery.world import World, can_build

FEATURES = {
    "wait": "1 in the row of action 0. The rows of masked targets are all 0.",
    "promise": "`gain` plus `savings`, per relay. 0.5 at the going rate, and 1 if it is free.",
    "rate": "`gain` per relay. 0.5 at the going rate.",
    "two_step": "The best such rate of this target and one nearby group together.",
    "gain": "The people whom the chain would connect, with those along its way.",
    "savings": "What nearby groups would gain from anchoring here.",
    "beyond": "The most that one of those groups would then save for others.",
    "regret": "The relays that it would save to build another promising target first.",
    "cost": "The relays that it takes.",
    "strain": "The same, as a share of the budget left.",
    "spare": "The range that the chain has to spare, as a share of a relay's.",
    "steiner": "1 for a Steiner location.",
    "outlook": "The share of those still cut off that the budget left is expected to connect.",
    "budget_left": "The relays left.",
}

_ZERO, _ONE = np.float32(0), np.float32(1)
_TINY = np.float32(1e-12)


@inline
def _against(value: np.float32, usual: float) -> np.float32:
    """Free of units: 0 for nothing, 0.5 for the usual amount, and never above 1."""
    return value / (value + np.float32(usual) + _TINY)


@inner
def observe(world: World, crew: int, rows: Singles, mask: Mask) -> None:
    if not world.now.surveyed:
        _survey(world)
    source, copy = world.rows.ravel(), rows.ravel()
    for cell in range(len(copy)):
        copy[cell] = source[cell]
    for action in range(len(mask)):
        mask[action] = world.mask[action]


@inner
def _survey(world: World) -> None:
    now, by_group, rows = world.now, world.by_group, world.rows
    now.surveyed = True
    set_price(world)
    per_share = np.float32(1 / now.going_rate)
    for group in range(by_group.shape[1]):
        by_group[WORTH, group] = by_group[SHARE, group] * per_share
        by_group[SURPLUS, group] = max(by_group[WORTH, group] - by_group[COST, group], _ZERO)
        by_group[SAVINGS, group] = by_group[REGRET, group] = _ZERO

    still_cut_off = max(1 - now.reconnected / max(now.cut_off, 1e-300), 1e-12)
    rows.fill(_ZERO)
    rows[0, 0], world.mask[0] = _ONE, 1
    rows[0, 12] = min(now.outlook / still_cut_off, 1.0)
    rows[0, 13] = _against(np.float32(now.budget_left), 20)
    for target in range(len(world.cost)):
        world.mask[target + 1] = can_build(world, target)
        if world.mask[target + 1]:
            trace_chain(world, target)
            _appraise(world, target, rows[target + 1])
    for target in range(now.targets):
        if world.mask[target + 1]:
            _compare(world, target, rows[target + 1])


@inline
def _appraise(world: World, target: int, row: Singles) -> None:
    """The features that look at most one step ahead."""
    by_group, cost, gain = world.by_group, np.float32(world.cost[target]), _ZERO
    for slot in range(REACHED):
        gain += by_group[WORTH, world.reached[target, slot]]
    rate = two_step = _against(gain, cost)
    savings = _ZERO
    for slot in range(ONWARD):
        if world.onward_cost[target, slot] == 0:
            break
        group, relays = world.onward[target, slot], np.float32(world.onward_cost[target, slot])
        worth = by_group[WORTH, group] * np.float32(_leads_to(world, target, group, relays))
        savings += max(worth - relays - by_group[SURPLUS, group], _ZERO)
        two_step = max(two_step, _against(gain + worth, cost + relays))

    own = world.reached[target, 0]
    by_group[SAVINGS, own] = max(by_group[SAVINGS, own], savings)
    if savings > 0 and gain + savings > cost:
        for slot in range(ONWARD):
            group, relays = world.onward[target, slot], np.float32(world.onward_cost[target, slot])
            if relays == 0:
                break
            if _leads_to(world, target, group, relays):
                saved = by_group[COST, group] - relays
                by_group[REGRET, group] = max(by_group[REGRET, group], saved)

    row[1] = _against(gain + savings, cost) if cost > 0 else _ONE
    row[2] = rate
    row[3] = two_step
    row[4] = _against(gain, 4)
    row[5] = _against(savings, 2)
    row[8] = _against(cost, 3)
    row[9] = cost / np.float32(max(world.now.budget_left, 1))
    row[10] = world.spare[target]
    row[11] = target >= len(world.people)
    row[12] = world.rows[0, 12]
    row[13] = world.rows[0, 13]


@inline
def _leads_to(world: World, target: int, group: int, relays: np.float32) -> bool:
    """Whether building the target would leave the group cut off, but cheaper and affordable."""
    leads: bool = (
        (relays < world.by_group[COST, group])
        & (world.cost[target] + relays <= world.now.budget_left)
        & (not reaches(world, target, group))
    )
    return leads


@inline
def _compare(world: World, target: int, row: Singles) -> None:
    """The features that need every target's first ones."""
    by_group, beyond = world.by_group, _ZERO
    for slot in range(ONWARD):
        if world.onward_cost[target, slot] == 0:
            break
        group, relays = world.onward[target, slot], np.float32(world.onward_cost[target, slot])
        further = by_group[SAVINGS, group] + min(by_group[WORTH, group] - relays, _ZERO)
        is_open = (by_group[WORTH, group] > 0) & _leads_to(world, target, group, relays)
        beyond = max(beyond, further * np.float32(is_open))
    row[6] = _against(beyond, 2)
    row[7] = _against(by_group[REGRET, world.reached[target, 0]], 1)
