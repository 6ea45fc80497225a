"""A row of features per action. What all stations share is worked out once per slot."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Floats, Ints, Mask, Record, record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.dispatch.dynamics import WAITED, World, is_drone, range_left
from reliefzoo.envs.dispatch.observations.raw import warm
from reliefzoo.envs.dispatch.observations.shaping import (
    allocate_shaping,
    begin_shaping,
    rank,
    shaping,
)
from reliefzoo.envs.dispatch.settings import count_drones

FEATURES = {
    "wait": "1 in the row of action 0, which otherwise describes the station's own community.",
    "weight": "The open task's weight, over the heaviest so far.",
    "margin": "0.5 for the lightest of the slot's best tasks, one per station; more if heavier.",
    "taken": "1 if an earlier station went there in this slot.",
    "distance": "The trip, against the mean distance between communities.",
    "strain": "The trip, against the station's pace: its budget per remaining slot.",
    "rival": "The trip of the nearest station yet to move, against this one's. 1 if there is none.",
    "crowd": "How closely teammates stand around the community.",
    "richness": "The weight that arrives there, against the mean community's.",
    "near": "The weight to expect next within a short trip of the community.",
    "region": "The same, within two short trips.",
    "pace": "The station's pace, against half the mean distance.",
    "time_left": "The share of slots that remain.",
    "last_slots": "1 over the number of slots that remain.",
}
WAIT, WEIGHT, MARGIN, TAKEN, DISTANCE, STRAIN, RIVAL, CROWD = range(8)
RICHNESS, NEAR, REGION, PACE, TIME_LEFT, LAST_SLOTS, DRONE = range(8, len(FEATURES) + 1)

_ZERO, _ONE = np.float32(0), np.float32(1)
_FAR = np.float32(1e30)
_SCALARS = record(per_short_trip=np.float32)


class Buffers(NamedTuple):
    now: Record
    par: Record
    ranking: Floats  # (stations,): the slot's heaviest weights
    arrived: Floats  # (communities,): the sum of the weights that have arrived there
    stands: Ints  # (stations,): where the next two were worked out for
    trips: Float32s  # (stations, lanes)
    station_closeness: Float32s  # (stations, lanes)
    rival_trips: Float32s  # (stations, lanes): of the nearest later station
    crowd: Float32s  # (lanes,): the summed closeness of all stations
    scratch: Float32s  # (4, lanes)
    shared_rows: Float32s  # (communities, features): those that are the same for every station


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    now, stations, pace = world.now, world.now.stations, 0.0
    for budget in world.budgets[:stations]:
        pace += budget / (stations * len(world.arrivals))
    short_trip = min(max(1.5 * pace, 0.05 * now.mean_distance), 0.3 * now.mean_distance)
    buffers.now.per_short_trip = 1.0 / max(short_trip, 1e-6 * now.longest_distance, 1e-18)
    begin_shaping(buffers)
    buffers.arrived.fill(0.0)
    buffers.crowd.fill(_ZERO)
    buffers.station_closeness.fill(_ZERO)
    for agent in range(len(world.budgets)):
        _record_move(world, buffers, agent)


@no_alloc
def _closeness(distance: float, per_short_trip: np.float32) -> np.float32:
    """Worked out on each use: a table of all pairs would outweigh everything else."""
    trips = np.float32(distance) * per_short_trip
    return _ONE / (_ONE + trips * trips * trips)


@no_alloc
def _acted(world: World, buffers: Buffers, station: int) -> None:
    here = world.served[world.now.slot, station]
    if here != WAITED:
        if not is_drone(world, station):
            row = buffers.shared_rows[here]
            row[WEIGHT], row[MARGIN], row[TAKEN] = _ZERO, _ZERO, _ONE
        if here != buffers.stands[station]:
            _record_move(world, buffers, station)


@no_alloc
def _record_move(world: World, buffers: Buffers, station: int) -> None:
    here = buffers.stands[station] = world.positions[station]
    crowd, closeness = buffers.crowd, buffers.station_closeness[station]
    trips, distances = buffers.trips[station], world.distances[here]
    for lane in range(len(crowd)):
        trips[lane] = distances[lane]
    if is_drone(world, station):
        return
    scale = buffers.now.per_short_trip
    for lane in range(len(crowd)):
        after = _closeness(trips[lane], scale)
        crowd[lane] += after - closeness[lane]
        closeness[lane] = after


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    """Work out what every station's observation of this slot shares."""
    now, weights = world.now, world.weights
    if now.slot >= len(world.arrivals):
        return
    memory = 0.9 if now.tasks_grow else 1.0  # to judge a wait, recent arrivals matter most
    arrived, arrivals = buffers.arrived, world.arrivals[now.slot]
    for community in range(len(weights)):
        arrived[community] = memory * arrived[community] + arrivals[community]
    rank(weights, buffers.ranking)
    per_weight, cutoff = 1.0 / max(now.heaviest_open, 1e-300), buffers.ranking[-1]
    slots_left = max(now.slots - now.slot, 1)
    time_left, last_slots = slots_left / len(world.arrivals), 1 / slots_left
    for community in range(len(weights)):
        row, weight = buffers.shared_rows[community], weights[community]
        row[WEIGHT] = weight * per_weight
        row[MARGIN] = min(max(0.5 + 2.0 * (weight - cutoff) * per_weight, 0.0), 1.0)
        row[TAKEN], row[TIME_LEFT], row[LAST_SLOTS] = _ZERO, time_left, last_slots

    # Where tasks vanish, the outlook is a running mean: refresh it when its sample has doubled.
    if now.tasks_grow or now.slot & (now.slot + 1) == 0:
        _survey_outlook(world, buffers)

    # Only working stations crowd a community, or are rivals.
    for station in range(now.stations):
        if is_out(world, station, now.slot):
            closeness = buffers.station_closeness[station]
            for lane in range(len(closeness)):
                buffers.crowd[lane] -= closeness[lane]
                closeness[lane] = _ZERO
    rivals = buffers.rival_trips
    for agent in range(now.stations - 1, len(rivals)):
        rivals[agent].fill(_FAR)
    for station in range(now.stations - 2, -1, -1):
        nearest, later = rivals[station], rivals[station + 1]
        trips = later if is_out(world, station + 1, now.slot) else buffers.trips[station + 1]
        for lane in range(len(trips)):
            nearest[lane] = min(later[lane], trips[lane])


@inner
def _survey_outlook(world: World, buffers: Buffers) -> None:
    now, count = world.now, len(world.weights)
    richness, near, region = buffers.scratch[0], buffers.scratch[1], buffers.scratch[2]
    all_arrived = 0.0
    for arrived in buffers.arrived:
        all_arrived += arrived
    per_arrived = count / max(all_arrived, 1e-300)
    trust = (now.slot + 1) / (now.slot + 5)  # a few slots say little, so start from the mean
    for community in range(count):
        richness[community] = trust * buffers.arrived[community] * per_arrived + 1 - trust
    _spread(world, buffers, richness, near)
    _spread(world, buffers, near, region)
    if now.tasks_grow:  # recent arrivals are few, so pool the neighbours'
        richness[:count] = _ONE
        neighbours = buffers.scratch[3]
        _spread(world, buffers, richness, neighbours)
        for community in range(count):
            richness[community] = near[community] / neighbours[community]
    for community in range(count):
        row = buffers.shared_rows[community]
        row[RICHNESS] = against(richness[community], _ONE)
        row[NEAR] = against(near[community], np.float32(3))
        row[REGION] = against(region[community], np.float32(9))


@no_alloc
def _spread(world: World, buffers: Buffers, values: Float32s, into: Float32s) -> None:
    scale = buffers.now.per_short_trip
    into.fill(_ZERO)
    for source in range(len(world.distances)):
        value, distances = values[source], world.distances[source]
        for lane in range(len(into)):
            into[lane] += value * _closeness(distances[lane], scale)


@no_alloc
def _observe(world: World, buffers: Buffers, station: int, rows: Float32s, mask: Mask) -> None:
    now, here, scratch = world.now, world.positions[station], buffers.scratch
    reach = range_left(world.budgets[station], world.travelled[station])
    pace = np.float32(reach / max(now.slots - now.slot, 1))
    mean_distance = np.float32(now.mean_distance)
    pace_feature = against(pace, mean_distance / np.float32(2))

    # Divisions and the bulk of the copying go in loops that vectorise. The loop over rows cannot.
    trips, rivals = buffers.trips[station], buffers.rival_trips[station]
    own = buffers.station_closeness[station]
    distance, strain, rival, crowd = scratch[0], scratch[1], scratch[2], scratch[3]
    for lane in range(len(trips)):
        distance[lane] = against(trips[lane], mean_distance)
        strain[lane] = against(trips[lane], pace)
    for lane in range(len(trips)):
        rival[lane] = against(rivals[lane], trips[lane])
    for lane in range(len(trips)):
        crowd[lane] = against(max(buffers.crowd[lane] - own[lane], _ZERO), _ONE)
    targets = rows[1:]
    copy_into(targets, buffers.shared_rows)
    for community in range(len(targets)):
        row = targets[community]
        row[DISTANCE], row[STRAIN] = distance[community], strain[community]
        row[RIVAL], row[CROWD], row[PACE] = rival[community], crowd[community], pace_feature
    if is_drone(world, station):
        targets[:, DRONE] = _ONE
    copy_into(mask[1:], world.affordable[station])

    mask[0] = 1
    copy_into(rows[0], targets[here])
    rows[0, WAIT], rows[0, WEIGHT], rows[0, MARGIN] = _ONE, _ZERO, _ZERO


class Features(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, _opened, _acted, shaping, warm)
    meanings = FEATURES

    @classmethod
    def suited_to(cls, setup: Setup) -> type[Observer[Any]]:
        return _WithDrones if count_drones(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        (_, communities, lanes), stations = batch.distances.shape, batch.positions.shape[1]
        return Buffers(
            now=zeros(dtype=_SCALARS),
            **allocate_shaping(batch, setup, zeros),
            arrived=zeros(communities),
            stands=zeros(stations, dtype=np.int64),
            trips=zeros(stations, lanes, dtype=np.float32),
            station_closeness=zeros(stations, lanes, dtype=np.float32),
            rival_trips=zeros(stations, lanes, dtype=np.float32),
            crowd=zeros(lanes, dtype=np.float32),
            scratch=zeros(4, lanes, dtype=np.float32),
            shared_rows=zeros(communities, len(self.meanings), dtype=np.float32),
        )


class _WithDrones(Features):
    meanings = FEATURES | {"drone": "1 if the agent is a drone."}
