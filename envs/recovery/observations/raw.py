"""Plain facts about each target, in a row per action. Crews differ only in their rank."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Mask, Record, Singles, record
from reliefzoo.envs.core.compiled.copying import copy_into
from reliefzoo.envs.core.compiled.kernels import lean
from reliefzoo.envs.core.simulation.features import against
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.recovery.observations.prices import GROUP_COLUMNS, find_price
from reliefzoo.envs.recovery.world import World, is_affordable

MEANINGS = {
    "wait": "1 in the row of action 0.",
    "x": "The target's place, as a share of the targets' extent.",
    "y": "The same, from south to north.",
    "steiner": "1 for a Steiner location.",
    "people": "Those cut off in the shelter and in all that it reaches with no relay, against "
    "twice a shelter's mean at the start.",
    "cost": "The relays that building it takes, against 3. 0 once it is built.",
    "budget_left": "The relays left, against 20.",
    "rank": "How many crews come before this one, against 1.",
}
WAIT, X, Y, STEINER, PEOPLE, COST, BUDGET_LEFT, RANK, COLUMNS = range(9)
_SCALARS = record(builds=np.int64)  # that the rows show


class Notes(NamedTuple):
    now: Record
    rows: Singles  # (actions, COLUMNS)
    mask: Mask
    by_group: Singles  # for the shaping


@lean
def _begin(world: World, notes: Notes) -> None:
    x, y, rows, targets = world.x, world.y, notes.rows, world.now.targets
    west, east, south, north = x[0], x[0], y[0], y[0]
    for target in range(targets):
        west, east = min(west, x[target]), max(east, x[target])
        south, north = min(south, y[target]), max(north, y[target])
    scale = 1 / max(east - west, north - south, 1e-300)
    rows.fill(0)
    notes.mask.fill(0)
    for target in range(targets):
        row = rows[target + 1]
        row[X], row[Y] = (x[target] - west) * scale, (y[target] - south) * scale
        row[STEINER] = target >= len(world.people)
    rows[0, WAIT], notes.mask[0], notes.now.builds = 1, 1, -1


@lean
def _refresh(world: World, notes: Notes) -> None:
    now, rows, legal = world.now, notes.rows[1:], notes.mask[1:]
    notes.now.builds = now.builds
    budget_left = notes.rows[0, BUDGET_LEFT] = against(now.budget_left, 20)
    usual = np.float32(2 * now.cut_off / len(world.people))
    for shelter in range(len(world.people)):
        rows[shelter, PEOPLE] = against(world.waiting[np.uint64(world.group[shelter])], usual)
    for target in range(now.targets):
        legal[target] = is_affordable(world.cost[target], now.budget_left)
    for target in range(now.targets):
        rows[target, COST] = against(min(max(world.cost[target], 0.0), 1e30), 3)
        rows[target, BUDGET_LEFT] = budget_left


@lean
def _observe(world: World, notes: Notes, crew: int, rows: Singles, mask: Mask) -> None:
    if notes.now.builds != world.now.builds:
        _refresh(world, notes)
    copy_into(rows, notes.rows)
    copy_into(mask, notes.mask)
    rank = against(crew, 1)
    for action in range(world.now.targets + 1 if crew else 0):
        rows[action, RANK] = rank


@lean
def _shaping(world: World, notes: Notes) -> float:
    """What the budget left is expected to connect, so that a turn earns its gain less its cost."""
    return 0.0 if world.now.over else find_price(world, notes.by_group)[1]


class Raw(Observer[Notes]):
    kernels = ObserverKernels(_observe, _begin, shaping=_shaping)
    meanings = MEANINGS

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Notes:
        actions = batch.x.shape[1] + 1
        return Notes(
            now=zeros(dtype=_SCALARS),
            rows=zeros(actions, COLUMNS, dtype=np.float32),
            mask=zeros(actions, dtype=np.int8),
            by_group=zeros(GROUP_COLUMNS, batch.waiting.shape[1], dtype=np.float32),
        )
