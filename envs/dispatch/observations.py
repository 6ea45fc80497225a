"""A row of features per action. What all stations share is worked out once per slot."""

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Mask, Singles
from reliefzoo.envs.core.features import against
from reliefzoo.envs.core.kernels import inner, lean
from reliefzoo.envs.dispatch.trips import range_left
from reliefzoo.envs.dispatch.world import World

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
RICHNESS, NEAR, REGION, PACE, TIME_LEFT, LAST_SLOTS = range(8, len(FEATURES))

_ZERO, _ONE = np.float32(0), np.float32(1)
_FAR = np.float32(1e30)


@inner
def survey_map(world: World) -> None:
    """Measure the map, once per episode."""
    now, count, stations = world.now, len(world.places), len(world.budgets)
    total, longest = 0.0, 0.0
    for distance in world.distances.ravel():
        total += distance
        longest = max(longest, distance)
    now.mean_distance = total / max(count * (count - 1), 1)
    now.longest_distance = longest

    pace = 0.0
    for budget in world.budgets:
        pace += budget / (stations * len(world.arrivals))
    short_trip = min(max(1.5 * pace, 0.05 * now.mean_distance), 0.3 * now.mean_distance)
    scale = np.float32(1.0 / max(short_trip, 1e-6 * longest, 1e-18))
    for origin in range(count):
        distances, closeness = world.distances[origin], world.closeness[origin]
        for community in range(count):
            trips = np.float32(distances[community]) * scale
            closeness[community] = _ONE / (_ONE + trips * trips * trips)

    world.crowd.fill(_ZERO)
    world.station_closeness.fill(_ZERO)
    for station in range(stations):
        note_move(world, station)


@lean
def note_visit(world: World, station: int) -> None:
    row = world.shared_rows[world.positions[station]]
    row[WEIGHT], row[MARGIN], row[TAKEN] = _ZERO, _ZERO, _ONE


@lean
def note_move(world: World, station: int) -> None:
    here, crowd = world.positions[station], world.crowd
    before, after = world.station_closeness[station], world.closeness[here]
    for lane in range(len(crowd)):
        crowd[lane] += after[lane] - before[lane]
    _copy(before, after)
    _copy(world.trips[station], world.distances[here])


@lean
def survey_slot(world: World) -> None:
    """Work out what every station's observation of this slot shares."""
    now, weights = world.now, world.weights
    _rank_tasks(world)
    per_weight, cutoff = 1.0 / max(now.heaviest, world.ranking[0], 1e-300), now.cutoff
    slots_left = max(now.slots - now.slot, 1)
    time_left, last_slots = slots_left / len(world.arrivals), 1 / slots_left
    for community in range(len(weights)):
        row, weight = world.shared_rows[community], weights[community]
        row[WEIGHT] = weight * per_weight
        row[MARGIN] = min(max(0.5 + 2.0 * (weight - cutoff) * per_weight, 0.0), 1.0)
        row[TAKEN], row[TIME_LEFT], row[LAST_SLOTS] = _ZERO, time_left, last_slots

    # Where tasks vanish, the outlook is a running mean: refresh it when its sample has doubled.
    if now.growth >= 0 or now.slot & (now.slot + 1) == 0:
        _survey_outlook(world)

    rivals = world.rival_trips
    rivals[-1].fill(_FAR)
    for station in range(len(rivals) - 2, -1, -1):
        nearest, later, trips = rivals[station], rivals[station + 1], world.trips[station + 1]
        for lane in range(len(trips)):
            nearest[lane] = min(later[lane], trips[lane])


@inner
def _survey_outlook(world: World) -> None:
    now, count = world.now, len(world.weights)
    richness, near, region = world.scratch[0], world.scratch[1], world.scratch[2]
    all_arrived = 0.0
    for arrived in world.arrived:
        all_arrived += arrived
    per_arrived = count / max(all_arrived, 1e-300)
    trust = (now.slot + 1) / (now.slot + 5)  # a few slots say little, so start from the mean
    for community in range(count):
        richness[community] = trust * world.arrived[community] * per_arrived + 1 - trust
    _spread(world.closeness, richness, near)
    _spread(world.closeness, near, region)
    if now.growth >= 0:  # recent arrivals are few, so pool the neighbours'
        richness[:count] = _ONE
        neighbours = world.scratch[3]
        _spread(world.closeness, richness, neighbours)
        for community in range(count):
            richness[community] = near[community] / neighbours[community]
    for community in range(count):
        row = world.shared_rows[community]
        row[RICHNESS] = against(richness[community], _ONE)
        row[NEAR] = against(near[community], np.float32(3))
        row[REGION] = against(region[community], np.float32(9))


@lean
def _rank_tasks(world: World) -> None:
    """Find the slot's heaviest tasks, one per station."""
    ranking = world.ranking
    ranking.fill(0.0)
    for weight in world.weights:
        for place in range(len(ranking)):
            ranking[place], weight = max(ranking[place], weight), min(ranking[place], weight)
    total = 0.0
    # Grown weights depend on earlier actions, which par must not.
    for weight in ranking if world.now.growth < 0 else world.arrivals[world.now.slot]:
        total += weight
    world.now.cutoff = ranking[-1]
    world.now.par = total / len(ranking)


@lean
def _spread(closeness: Singles, values: Singles, into: Singles) -> None:
    into.fill(_ZERO)
    for source in range(len(closeness)):
        _add(into, values[source], closeness[source])


@lean
def _add(into: Singles, factor: np.float32, values: Singles) -> None:
    for lane in range(len(into)):
        into[lane] += factor * values[lane]


@lean
def _copy(into: Singles | Mask, values: Floats | Singles | Mask) -> None:
    for index in range(len(values)):
        into[index] = values[index]


@lean
def observe(world: World, station: int, rows: Singles, mask: Mask) -> None:
    now, here, scratch = world.now, world.positions[station], world.scratch
    reach = range_left(world.budgets[station], world.travelled[station])
    pace = np.float32(reach / max(now.slots - now.slot, 1))
    mean_distance = np.float32(now.mean_distance)
    pace_feature = against(pace, mean_distance / np.float32(2))

    # Divisions and the bulk of the copying go in loops that vectorise. The loop over rows cannot.
    trips, rivals = world.trips[station], world.rival_trips[station]
    own = world.station_closeness[station]
    distance, strain, rival, crowd = scratch[0], scratch[1], scratch[2], scratch[3]
    for lane in range(len(trips)):
        distance[lane] = against(trips[lane], mean_distance)
        strain[lane] = against(trips[lane], pace)
    for lane in range(len(trips)):
        rival[lane] = against(rivals[lane], trips[lane])
    for lane in range(len(trips)):
        crowd[lane] = against(max(world.crowd[lane] - own[lane], _ZERO), _ONE)
    targets = rows[1:]
    cells, shared = targets.flat, world.shared_rows.flat
    for cell in range(targets.size):
        cells[cell] = shared[cell]
    for community in range(len(targets)):
        row = targets[community]
        row[DISTANCE], row[STRAIN] = distance[community], strain[community]
        row[RIVAL], row[CROWD], row[PACE] = rival[community], crowd[community], pace_feature
    _copy(mask[1:], world.affordable[station])

    mask[0] = 1
    _copy(rows[0], targets[here])
    rows[0, WAIT], rows[0, WEIGHT], rows[0, MARGIN] = _ONE, _ZERO, _ZERO
