"""A row of features per action. All crews see the same, so it is worked out once per build.

People are counted in relays: a group's worth is its people over the going rate.
"""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.recovery.dynamics import World, is_affordable
from reliefzoo.envs.recovery.observations.prospects import (
    COST,
    GROUP_COLUMNS,
    LEAD,
    LEADS_PER_TARGET,
    OWNER,
    REACHED,
    REGRET,
    SAVINGS,
    SCALARS,
    SURPLUS,
    WORTH,
    Buffers,
    find_price,
    is_listed,
    list_leads,
    trace_chains,
)

FEATURES = {
    "wait": "1 in the row of action 0. The rows of masked targets are all 0.",
    "promise": "`gain` plus `savings`, per relay. 0.5 at the going rate, and 1 if it is free.",
    "rate": "`gain` per relay. 0.5 at the going rate.",
    "two_step": "The best such rate of this target and then one shelter within 5d.",
    "gain": "The people whom the chain would connect, also by its last 6 relays, against 4.",
    "savings": "The relays that shelters within 5d would save by anchoring here, against 2.",
    "beyond": "The most that one of those shelters would then save for others, against 2.",
    "regret": "The relays saved by reaching the same people through another target, against 1.",
    "cost": "The relays that it takes, against 3.",
    "strain": "Those relays, as a share of the budget left.",
    "spare": "The range that the chain has to spare, as a share of a relay's.",
    "steiner": "1 for a Steiner location.",
    "outlook": "The share of those still cut off that the budget left is expected to connect.",
    "budget_left": "The relays left, against 20.",
}
WAIT, PROMISE, RATE, TWO_STEP, GAIN, SAVINGS_COLUMN, BEYOND, REGRET_COLUMN = range(8)
COST_COLUMN, STRAIN, SPARE, STEINER, OUTLOOK, BUDGET_LEFT = range(8, len(FEATURES))
_GAIN, _BONUS, _SAVINGS, _TWO_STEP, _BEYOND, TARGET_COLUMNS = range(6)

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    buffers.now.builds = -1
    list_leads(world, buffers)


@no_alloc
def _observe(world: World, buffers: Buffers, crew: int, rows: Float32s, mask: Mask) -> None:
    _survey(world, buffers)
    now, owner = buffers.now, buffers.owner
    if owner.env != now.env or owner.surveys != now.surveys:
        owner.env, owner.surveys = now.env, now.surveys
        _write_rows(world, buffers)
    copy_into(rows, buffers.rows)
    copy_into(mask, buffers.mask)


@no_alloc
def _shaping(world: World, buffers: Buffers) -> float:
    """What the budget left is expected to connect, so that a turn earns its gain less its cost."""
    if world.now.over:
        return 0.0
    _survey(world, buffers)
    potential: float = buffers.now.outlook
    for relays in buffers.by_group[REGRET]:
        potential += relays * buffers.now.going_rate
    return potential


@inner
def _survey(world: World, buffers: Buffers) -> None:
    now, legal = world.now, buffers.mask[1:]
    if buffers.now.builds == now.builds:
        return
    buffers.now.builds = now.builds
    buffers.now.surveys += 1
    buffers.mask[0] = 1
    for target in range(len(legal)):
        legal[target] = is_affordable(world.cost[target], now.budget_left)
    buffers.now.going_rate, buffers.now.outlook = find_price(world, buffers.by_group)
    trace_chains(world, buffers, legal)
    _count_gains(world, buffers)
    _look_ahead(world, buffers, _sort_out_leads(world, buffers))


@no_alloc
def _count_gains(world: World, buffers: Buffers) -> None:
    """Each target's gain, and its bonus: how far its one chain beats a chain for each group."""
    now, by_group, reached = world.now, buffers.by_group, buffers.reached
    worth, surplus, regrets = by_group[WORTH], by_group[SURPLUS], by_group[REGRET]
    per_person = 1 / max(buffers.now.going_rate * now.cut_off, 1e-300)
    for group in range(len(worth)):
        worth[group] = min(world.waiting[group] * per_person, 1e9)
        surplus[group] = max(worth[group] - by_group[COST, group], _ZERO)
        regrets[group] = by_group[SAVINGS, group] = _ZERO
    buffers.by_target.fill(_ZERO)
    for target in range(now.targets):
        if not buffers.mask[target + 1]:
            continue
        gain = apart = groups = _ZERO
        for slot in range(REACHED):
            gain += worth[reached[target, slot]]
            apart += surplus[reached[target, slot]]
            groups += np.float32(worth[reached[target, slot]] > 0)
        bonus = gain - np.float32(world.cost[target]) - apart
        buffers.by_target[_GAIN, target] = gain
        if (groups > 1) & (bonus > 0):
            buffers.by_target[_BONUS, target] = bonus
            for slot in range(REACHED):
                group = reached[target, slot]
                regrets[group] = max(regrets[group], bonus / groups * np.float32(worth[group] > 0))


@no_alloc
def _sort_out_leads(world: World, buffers: Buffers) -> int:
    """Forget the leads that can no longer help. List those that could now, and return how many.

    Each is written and then counted or not, since a branch here would be hard to predict.
    """
    leads, open_leads, budget = buffers.leads, buffers.open_leads, world.now.budget_left
    group_costs, kept, count = buffers.by_group[COST], 0, 0
    for index in range(buffers.now.leads):
        target, group, relays = leads[index].target, leads[index].group, leads[index].relays
        cost = world.cost[target]
        helps = (cost >= 0) & (world.waiting[group] > 0) & (relays < group_costs[group])
        leads[kept].target, leads[kept].group, leads[kept].relays = target, group, relays
        open_leads[count] = kept
        kept += helps
        count += helps & (cost + relays <= budget) & (not is_listed(buffers.reached, target, group))
    buffers.now.leads = kept
    return count


@no_alloc
def _look_ahead(world: World, buffers: Buffers, open_count: int) -> None:
    by_group, by_target = buffers.by_group, buffers.by_target
    gains, savings, two_step = by_target[_GAIN], by_target[_SAVINGS], by_target[_TWO_STEP]
    for index in range(open_count):
        lead = buffers.leads[buffers.open_leads[index]]
        target, relays = lead.target, np.float32(lead.relays)
        people, usual = by_group[WORTH, lead.group], by_group[COST, lead.group]
        savings[target] += max(min(people, usual) - relays, _ZERO)
        both = against(gains[target] + people, np.float32(world.cost[target]) + relays)
        two_step[target] = max(two_step[target], both)
    for shelter in range(len(world.people)):
        group = world.group[shelter]
        by_group[SAVINGS, group] = max(by_group[SAVINGS, group], savings[shelter])

    for index in range(open_count):
        lead = buffers.leads[buffers.open_leads[index]]
        target, group, relays = lead.target, lead.group, np.float32(lead.relays)
        people, usual = by_group[WORTH, group], by_group[COST, group]
        further = by_group[SAVINGS, group] + min(people - relays, _ZERO)
        by_target[_BEYOND, target] = max(by_target[_BEYOND, target], further)
        # Of two that would help each other, the cheaper goes first. A tie counts half for each.
        cost = np.float32(world.cost[target])
        goes_first = min(max(usual - cost + _HALF, _ZERO), _ONE)
        saved = min(min(people, usual) - relays, gains[target] + savings[target] - cost)
        by_group[REGRET, group] = max(by_group[REGRET, group], saved * goes_first)


@no_alloc
def _write_rows(world: World, buffers: Buffers) -> None:
    now, rows = world.now, buffers.rows
    by_target, regrets = buffers.by_target, buffers.by_group[REGRET]
    still_cut_off = max(1 - now.reconnected / max(now.cut_off, 1e-300), 1e-12)
    outlook = np.float32(min(buffers.now.outlook / still_cut_off, 1.0))
    budget_left = against(np.float32(now.budget_left), 20)
    budget = np.float32(max(now.budget_left, 1))
    rows.fill(_ZERO)
    rows[0, WAIT], rows[0, OUTLOOK], rows[0, BUDGET_LEFT] = _ONE, outlook, budget_left
    for target in range(now.targets):
        if not buffers.mask[target + 1]:
            continue
        row, cost = rows[target + 1], np.float32(world.cost[target])
        gain, savings = by_target[_GAIN, target], by_target[_SAVINGS, target]
        rate, regret = against(gain, cost), -by_target[_BONUS, target]
        for slot in range(REACHED):
            regret += regrets[buffers.reached[target, slot]]
        row[PROMISE] = max(against(gain + savings, cost), np.float32(cost == 0))
        row[RATE] = rate
        row[TWO_STEP] = max(rate, by_target[_TWO_STEP, target])
        row[GAIN] = against(gain, 4)
        row[SAVINGS_COLUMN] = against(savings, 2)
        row[BEYOND] = against(by_target[_BEYOND, target], 2)
        row[REGRET_COLUMN] = against(max(regret, _ZERO), 1)
        row[COST_COLUMN] = against(cost, 3)
        row[STRAIN] = cost / budget
        row[SPARE] = buffers.spare[target]
        row[STEINER] = target >= len(world.people)
        row[OUTLOOK] = outlook
        row[BUDGET_LEFT] = budget_left


@no_alloc
def _warm(world: World, buffers: Buffers, actions: Ints) -> None:
    """What searches read, in no order that the CPU could foresee."""
    for numbers in (world.x, world.y, world.waiting):
        prefetch(numbers)
    for indices in (world.cell_following, world.group):
        prefetch(indices)
    prefetch(world.cell_first)


class Features(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, shaping=_shaping, warm=_warm)
    scratch = "rows", "owner", "open_leads", "found"
    meanings = FEATURES

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        targets, shelters = batch.x.shape[1], batch.people.shape[1]
        now = zeros(dtype=SCALARS)
        now["env"] = np.arange(len(now))
        return Buffers(
            now=now,
            owner=zeros(dtype=OWNER),
            leads=zeros(LEADS_PER_TARGET * targets, dtype=LEAD),
            open_leads=zeros(LEADS_PER_TARGET * targets, dtype=np.int32),
            reached=zeros(targets, REACHED, dtype=np.int32),
            reached_from=zeros(targets, dtype=np.int64),
            found=zeros(shelters, dtype=np.int64),
            spare=zeros(targets, dtype=np.float32),
            by_group=zeros(GROUP_COLUMNS, shelters + 1, dtype=np.float32),
            by_target=zeros(TARGET_COLUMNS, targets, dtype=np.float32),
            rows=zeros(targets + 1, len(FEATURES), dtype=np.float32),
            mask=zeros(targets + 1, dtype=np.int8),
        )
