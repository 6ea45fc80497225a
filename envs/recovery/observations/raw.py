"""Plain facts about each target, in a row per action. Crews differ only in their rank."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Mask, Record, record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.recovery.dynamics import World, is_affordable
from reliefzoo.envs.recovery.geometry import extent
from reliefzoo.envs.recovery.observations.prospects import GROUP_COLUMNS, find_price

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


class Buffers(NamedTuple):
    now: Record
    rows: Float32s  # (actions, COLUMNS)
    mask: Mask
    by_group: Float32s  # for the shaping


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    x, y, rows, targets = world.x, world.y, buffers.rows, world.now.targets
    (west, east), (south, north) = extent(x[:targets], x[0], x[0]), extent(y[:targets], y[0], y[0])
    scale = 1 / max(east - west, north - south, 1e-300)
    rows.fill(0)
    buffers.mask.fill(0)
    for target in range(targets):
        row = rows[target + 1]
        row[X], row[Y] = (x[target] - west) * scale, (y[target] - south) * scale
        row[STEINER] = target >= len(world.people)
    rows[0, WAIT], buffers.mask[0], buffers.now.builds = 1, 1, -1


@no_alloc
def _refresh(world: World, buffers: Buffers) -> None:
    now, rows, legal = world.now, buffers.rows[1:], buffers.mask[1:]
    buffers.now.builds = now.builds
    budget_left = buffers.rows[0, BUDGET_LEFT] = against(now.budget_left, 20)
    usual = np.float32(2 * now.cut_off / len(world.people))
    for shelter in range(len(world.people)):
        rows[shelter, PEOPLE] = against(world.waiting[world.group[shelter]], usual)
    for target in range(now.targets):
        legal[target] = is_affordable(world.cost[target], now.budget_left)
    for target in range(now.targets):
        rows[target, COST] = against(min(max(world.cost[target], 0.0), 1e30), 3)
        rows[target, BUDGET_LEFT] = budget_left


@no_alloc
def _observe(world: World, buffers: Buffers, crew: int, rows: Float32s, mask: Mask) -> None:
    if buffers.now.builds != world.now.builds:
        _refresh(world, buffers)
    copy_into(rows, buffers.rows)
    copy_into(mask, buffers.mask)
    if crew:
        rows[: world.now.targets + 1, RANK] = against(crew, 1)


@no_alloc
def _shaping(world: World, buffers: Buffers) -> float:
    """What the budget left is expected to connect, so that a turn earns its gain less its cost."""
    return 0.0 if world.now.over else find_price(world, buffers.by_group)[1]


class Raw(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, shaping=_shaping)
    meanings = MEANINGS

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        actions = batch.x.shape[1] + 1
        return Buffers(
            now=zeros(dtype=_SCALARS),
            rows=zeros(actions, COLUMNS, dtype=np.float32),
            mask=zeros(actions, dtype=np.int8),
            by_group=zeros(GROUP_COLUMNS, batch.waiting.shape[1], dtype=np.float32),
        )
