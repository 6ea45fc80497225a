"""Plain facts about the present, in a row per action."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Floats, Ints, Mask, Record
from reliefzoo.envs.core.compiled import lanes
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.compiled.lanes import LANES, Lanes
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against, scale_places
from reliefzoo.envs.dispatch.dynamics import World, is_drone, range_left
from reliefzoo.envs.dispatch.observations.shaping import allocate_shaping, begin_shaping, shaping
from reliefzoo.envs.dispatch.settings import count_drones

MEANINGS = {
    "wait": "1 in the row of action 0, which otherwise describes the station's own community.",
    "pace": "The station's budget per remaining slot, against half the mean distance.",
    "time_left": "The share of slots that remain.",
    "rank": "How many earlier stations stand on the same spot, against 1.",
    "x": "The community's place, as a share of the map's extent.",
    "y": "The same, from south to north.",
    "weight": "The open task's weight, over the top weight if tasks grow or fade, and otherwise "
    "over the heaviest known so far.",
    "distance": "The trip, against the mean distance between communities.",
    "rival": "The same, for the teammate that is nearest to the community. 1 if there is none.",
    "second_rival": "The same, for the second nearest.",
    "rival_pace": "The nearest teammate's pace.",
}
ROLES = {
    "drone": "1 if the agent is a drone. Its rivals are then the other drones.",
    "partner": "As `rival`, for the nearest teammate of the other kind: drone or station.",
}
WAIT, WEIGHT = map(list(MEANINGS).index, ("wait", "weight"))
FAR = np.float32(1e30)
Mates = NDArray[np.int16]
NOBODY = -1  # ends such a list of teammates, unless it is full
_COLUMNS = len(MEANINGS)
_Block = tuple[Lanes, ...]  # one number among them stands for all lanes


class Buffers(NamedTuple):
    spots: Float32s  # (2, communities): the places, from 0 to 1
    paces: Float32s  # (agents,)
    mates: Mates  # (agents,): those that an observation tells of, in order
    par: Record
    ranking: Floats


def allocate_raw(batch: World, setup: Setup, zeros: Zeros) -> dict[str, Any]:
    communities, agents = batch.places.shape[1], batch.positions.shape[1]
    return {
        "spots": zeros(2, communities, dtype=np.float32),
        "paces": zeros(agents, dtype=np.float32),
        "mates": zeros(agents, dtype=np.int16),
        **allocate_shaping(batch, setup, zeros),
    }


@no_alloc
def begin(world: World, buffers: Any) -> None:
    begin_shaping(buffers)
    scale_places(world.places, buffers.spots.T)


@no_alloc
def weight_scale(world: World, uses_top: bool, heaviest: float) -> float:
    has_top = uses_top and world.now.top_weight > 0
    return 1.0 / max(world.now.top_weight if has_top else heaviest, 1e-300)


@no_alloc
def pace_of(world: World, station: int, travelled: float) -> np.float32:
    now = world.now
    pace = range_left(world.budgets[station], travelled) / max(now.slots - now.slot, 1)
    return against(pace, now.mean_distance / 2)


@no_alloc
def describe_station(world: World, buffers: Any, station: int, positions: Ints) -> _Block:
    """The first columns, which are the same in every community's row."""
    now, before = world.now, 0
    for other in buffers.mates:
        if not 0 <= other < station:
            break
        is_alike = is_drone(world, other) == is_drone(world, station)
        before += is_alike & (positions[other] == positions[station])
    time_left = np.float32(max(now.slots - now.slot, 0) / len(world.arrivals))
    return np.float32(0), buffers.paces[station], time_left, against(before, 1)


@no_alloc
def describe_places(
    world: World,
    buffers: Any,
    station: int,
    mates: Mates,
    positions: Ints,
    tags: Float32s,
    at: int,
    weights: Lanes,
) -> tuple[_Block, Lanes, Lanes]:
    """The other columns from community `at` on, the nearest rivals' `tags`, and partners' trips.

    An agent that has no rival among its `mates` stands in for one.
    """
    nearest = second = partner = lanes.float32s(FAR)
    pace, tag = lanes.float32s(buffers.paces[station]), lanes.float32s(tags[station])
    for other in mates:
        if other == NOBODY:
            break
        if other != station:
            trips = lanes.float32s(lanes.lanes_at(world.distances[positions[other]], at))
            if is_drone(world, other) != is_drone(world, station):
                partner = lanes.lesser(partner, trips)
                continue
            pace = lanes.where(trips < nearest, buffers.paces[other], pace)
            tag = lanes.where(trips < nearest, tags[other], tag)
            nearest, second = (
                lanes.lesser(nearest, trips),
                lanes.lesser(second, lanes.greater(nearest, trips)),
            )
    usual, own = world.now.mean_distance, lanes.lanes_at(world.distances[positions[station]], at)
    x, y = lanes.lanes_at(buffers.spots[0], at), lanes.lanes_at(buffers.spots[1], at)
    rivals = lanes.each_against(nearest, usual), lanes.each_against(second, usual)
    return (x, y, weights, lanes.each_against(own, usual), rivals[0], rivals[1], pace), tag, partner


@no_alloc
def describe_roles(world: World, agent: int, partner: Lanes) -> _Block:
    return np.float32(is_drone(world, agent)), lanes.each_against(partner, world.now.mean_distance)


@no_alloc
def finish(world: World, station: int, here: int, rows: Float32s, mask: Mask) -> None:
    copy_into(rows[0], rows[here + 1])
    rows[0, WAIT], rows[0, WEIGHT], mask[0] = 1, 0, 1
    copy_into(mask[1:], world.affordable[station])


@no_alloc
def _observe(world: World, buffers: Buffers, station: int, rows: Float32s, mask: Mask) -> None:
    own = describe_station(world, buffers, station, world.positions)
    scale = weight_scale(world, world.now.tasks_stay, world.now.heaviest)
    for at in range(0, len(world.weights), LANES):
        weights = lanes.lanes_at(world.weights, at) * scale
        places, _, partner = describe_places(
            world, buffers, station, buffers.mates, world.positions, buffers.paces, at, weights
        )
        lanes.write_rows(rows, at + 1, 0, own + places)
        if rows.shape[1] > _COLUMNS:  # it takes four columns at least
            roles = describe_roles(world, station, partner)
            lanes.write_rows(rows, at + 1, _COLUMNS - 2, places[-2:] + roles)
    finish(world, station, world.positions[station], rows, mask)


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    buffers.mates.fill(NOBODY)
    working = 0
    for agent in range(len(buffers.paces)):
        _acted(world, buffers, agent)
        if not is_out(world, agent, world.now.slot):
            buffers.mates[working] = agent
            working += 1


@no_alloc
def _acted(world: World, buffers: Buffers, station: int) -> None:
    buffers.paces[station] = pace_of(world, station, world.travelled[station])


@no_alloc
def warm(world: World, buffers: Any, actions: Ints) -> None:
    for station in range(len(actions)):
        origin, target = world.positions[station], actions[station] - 1
        prefetch(world.distances[origin, max(target, 0) : target + 1])
        prefetch(world.distances[target if target >= 0 else origin])
    prefetch(world.arrivals[min(world.now.slot + 1, len(world.arrivals) - 1)])


class Raw(Observer[Buffers]):
    kernels = ObserverKernels(_observe, begin, _opened, _acted, shaping, warm)
    meanings = MEANINGS

    @classmethod
    def suited_to(cls, setup: Setup) -> type[Observer[Any]]:
        return _WithDrones if count_drones(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        return Buffers(**allocate_raw(batch, setup, zeros))


class _WithDrones(Raw):
    meanings = MEANINGS | ROLES
