"""Plain facts about the present, in a row per action."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints, Mask, Record, Singles
from reliefzoo.envs.core.copying import copy_into
from reliefzoo.envs.core.distances import scale_places
from reliefzoo.envs.core.features import against
from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.core.observers import Observer, Senses, Setup, Zeros
from reliefzoo.envs.core.prefetch import prefetch
from reliefzoo.envs.dispatch.observations.shaping import allocate_shaping, begin_shaping, shaping
from reliefzoo.envs.dispatch.trips import range_left
from reliefzoo.envs.dispatch.world import World

MEANINGS = {
    "wait": "1 in the row of action 0, which otherwise describes the station's own community.",
    "pace": "The station's budget per remaining slot, against half the mean distance.",
    "time_left": "The share of slots that remain.",
    "rank": "How many earlier stations stand on the same spot, against 1.",
    "x": "The community's place, as a share of the map's extent.",
    "y": "The same, from south to north.",
    "weight": "The open task's weight, over the top weight if tasks grow to one, and otherwise "
    "over the heaviest known so far.",
    "distance": "The trip, against the mean distance between communities.",
    "rival": "The same, for the teammate that is nearest to the community. 1 if there is none.",
    "second_rival": "The same, for the second nearest.",
    "rival_pace": "The nearest teammate's pace.",
}
WAIT, PACE, TIME_LEFT, RANK, X, Y, WEIGHT, DISTANCE, RIVAL, SECOND_RIVAL, RIVAL_PACE = range(11)
_OWN, _NEAREST, _SECOND, _TAG, _SCRATCH = range(5)  # rows of the scratch
_FAR = np.float32(1e30)


class Notes(NamedTuple):
    spots: Singles  # (communities, 2): the places, from 0 to 1
    scratch: Singles  # (_SCRATCH, lanes)
    paces: Singles  # (stations,)
    par: Record
    ranking: Floats


def allocate_raw(batch: World, zeros: Zeros) -> dict[str, Any]:
    (_, communities, lanes), stations = batch.distances.shape, batch.positions.shape[1]
    return {
        "spots": zeros(communities, 2, dtype=np.float32),
        "scratch": zeros(_SCRATCH, lanes, dtype=np.float32),
        "paces": zeros(stations, dtype=np.float32),
        **allocate_shaping(zeros, stations),
    }


@lean
def begin(world: World, notes: Any) -> None:
    begin_shaping(notes)
    scale_places(world.places, notes.spots)


@lean
def weight_scale(world: World, heaviest: float) -> float:
    """Without growth, the top weight is the generator's own, and no part of an instance."""
    has_top = world.now.growth >= 0 and world.now.top_weight > 0
    return 1.0 / max(world.now.top_weight if has_top else heaviest, 1e-300)


@lean
def pace_of(world: World, station: int, travelled: float) -> np.float32:
    now = world.now
    pace = range_left(world.budgets[station], travelled) / max(now.slots - now.slot, 1)
    return against(pace, now.mean_distance / 2)


@lean
def measure(world: World, notes: Any, station: int, positions: Ints) -> None:
    """Per community: the station's trip, the two nearest teammates', and who is nearest."""
    scratch, usual = notes.scratch, np.float32(world.now.mean_distance)
    own, nearest, second, who = scratch[_OWN], scratch[_NEAREST], scratch[_SECOND], scratch[_TAG]
    for lane in range(len(own)):
        nearest[lane] = second[lane] = _FAR
        who[lane] = station
    for other in range(len(positions)):
        trips, tag = world.distances[positions[other]], np.float32(other)
        for lane in range(len(own) if other != station else 0):
            trip, least, holder = np.float32(trips[lane]), nearest[lane], who[lane]
            second[lane] = min(second[lane], max(least, trip))
            nearest[lane] = min(least, trip)
            who[lane] = tag if trip < least else holder
    trips = world.distances[positions[station]]
    for lane in range(len(own)):
        own[lane] = against(trips[lane], usual)
        nearest[lane] = against(nearest[lane], usual)
        second[lane] = against(second[lane], usual)


@lean
def describe(world: World, notes: Any, station: int, positions: Ints, rows: Singles) -> None:
    """All but the weights, from `measure` and `notes.paces`, and only in the communities' rows."""
    now, scratch, before = world.now, notes.scratch, 0
    for other in range(station):
        before += positions[other] == positions[station]
    pace, rank = notes.paces[station], against(before, 1)
    time_left = np.float32(max(now.slots - now.slot, 0) / len(world.arrivals))
    for community in range(len(rows) - 1):
        row = rows[community + 1]
        x, y = notes.spots[community, 0], notes.spots[community, 1]
        own, nearest = scratch[_OWN, community], scratch[_NEAREST, community]
        second, rival_pace = scratch[_SECOND, community], notes.paces[nearest_to(notes, community)]
        row[WAIT], row[PACE], row[TIME_LEFT], row[RANK] = 0, pace, time_left, rank
        row[X], row[Y], row[DISTANCE], row[RIVAL] = x, y, own, nearest
        row[SECOND_RIVAL], row[RIVAL_PACE] = second, rival_pace


@lean
def nearest_to(notes: Any, community: int) -> np.uint32:
    """The teammate that `measure` found. A station that has none stands in for one."""
    return np.uint32(notes.scratch[_TAG, community])


@lean
def finish(world: World, station: int, here: int, rows: Singles, mask: Mask) -> None:
    copy_into(rows[0], rows[here + 1])
    rows[0, WAIT], rows[0, WEIGHT], mask[0] = 1, 0, 1
    copy_into(mask[1:], world.affordable[station])


@lean
def _observe(world: World, notes: Notes, station: int, rows: Singles, mask: Mask) -> None:
    measure(world, notes, station, world.positions)
    describe(world, notes, station, world.positions, rows)
    scale = weight_scale(world, world.now.heaviest)
    for community in range(len(world.weights)):
        rows[community + 1, WEIGHT] = world.weights[community] * scale
    finish(world, station, world.positions[station], rows, mask)


@lean
def _opened(world: World, notes: Notes) -> None:
    for station in range(len(notes.paces)):
        _acted(world, notes, station)


@lean
def _acted(world: World, notes: Notes, station: int) -> None:
    notes.paces[station] = pace_of(world, station, world.travelled[station])


@lean
def warm(world: World, notes: Any, actions: Ints) -> None:
    for station in range(len(actions)):
        origin, target = world.positions[station], actions[station] - 1
        prefetch(world.distances[origin, max(target, 0) : target + 1])
        prefetch(world.distances[target if target >= 0 else origin])
    prefetch(world.arrivals[min(world.now.slot + 1, len(world.arrivals) - 1)])


class Raw(Observer[Notes]):
    senses = Senses(_observe, begin, _opened, _acted, shaping, warm)
    meanings = MEANINGS

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Notes:
        return Notes(**allocate_raw(batch, zeros))
