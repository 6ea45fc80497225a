"""A row of features per action. What all stations share is worked out once per slot."""

import numpy as np

from reliefzoo.envs.core.arrays import Mask, Singles
from reliefzoo.envs.core.kernels import inline, inner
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
    "richness": "The weight that has arrived there so far, against the mean community's.",
    "near": "The weight to expect next within a short trip of the community.",
    "region": "The same, within two short trips.",
    "pace": "The station's pace, against half the mean distance.",
    "time_left": "The share of slots that remain.",
    "last_slots": "1 over the number of slots that remain.",
}
WEIGHT, MARGIN, CROWD, RICHNESS, OUTLOOK, NEAR, REGION, COLUMNS = range(8)

_ZERO, _ONE = np.float32(0), np.float32(1)
_TINY = np.float32(1e-18)
_FAR = np.float32(1e30)


@inline
def _against(value: np.float32, usual: np.float32) -> np.float32:
    """Free of units: 0 for nothing, 0.5 for the usual amount, and never above 1."""
    return value / (value + usual + _TINY)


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
    distances, closeness = world.distances.ravel(), world.closeness.ravel()
    for pair in range(len(distances)):
        trips = np.float32(distances[pair]) * scale
        closeness[pair] = _ONE / (_ONE + trips * trips * trips)

    world.columns[CROWD].fill(_ZERO)
    for position in world.positions:
        for community in range(count):
            world.columns[CROWD, community] += world.closeness[position, community]


@inline
def note_move(world: World, origin: int, target: int) -> None:
    crowd, before, after = world.columns[CROWD], world.closeness[origin], world.closeness[target]
    for community in range(len(crowd)):
        crowd[community] += after[community] - before[community]


@inline
def survey_slot(world: World) -> None:
    """Work out what every station's observation of this slot shares."""
    now, weights = world.now, world.weights
    _rank_tasks(world)
    per_weight, cutoff = 1.0 / max(now.heaviest, world.ranking[0], 1e-300), now.cutoff
    scaled, margins = world.columns[WEIGHT], world.columns[MARGIN]
    for community in range(len(weights)):
        scaled[community] = weights[community] * per_weight
        margin = 0.5 + 2.0 * (weights[community] - cutoff) * per_weight
        margins[community] = min(max(margin, 0.0), 1.0)

    # Where tasks vanish, the outlook is a running mean: refresh it when its sample has doubled.
    if now.growth >= 0 or now.slot & (now.slot + 1) == 0:
        _survey_outlook(world)

    rivals = world.rival_distance
    rivals[-1].fill(_FAR)
    for station in range(len(rivals) - 2, -1, -1):
        trips = world.distances[world.positions[station + 1]]
        nearest, later = rivals[station], rivals[station + 1]
        for community in range(len(trips)):
            nearest[community] = min(later[community], np.float32(trips[community]))


@inner
def _survey_outlook(world: World) -> None:
    now, columns, count = world.now, world.columns, len(world.weights)
    all_arrived = 0.0
    for arrived in world.arrived:
        all_arrived += arrived
    per_arrived = count / max(all_arrived, 1e-300)
    for community in range(count):
        # A few slots say little about a community, so its record starts from the mean.
        richness = (world.arrived[community] * per_arrived * (now.slot + 1) + 4) / (now.slot + 5)
        columns[RICHNESS, community] = richness / (richness + 1)
        stays = now.growth >= 0
        columns[OUTLOOK, community] = 2 * columns[WEIGHT, community] if stays else richness
    _spread(world.closeness, columns[OUTLOOK], columns[NEAR])
    _spread(world.closeness, columns[NEAR], columns[REGION])
    for community in range(count):
        columns[NEAR, community] = _against(columns[NEAR, community], np.float32(3))
        columns[REGION, community] = _against(columns[REGION, community], np.float32(9))


@inline
def _rank_tasks(world: World) -> None:
    """Find the slot's heaviest tasks, one per station."""
    ranking = world.ranking
    ranking.fill(0.0)
    for weight in world.weights:
        if weight > ranking[-1]:
            for place in range(len(ranking)):
                ranking[place], weight = max(ranking[place], weight), min(ranking[place], weight)
    total = 0.0
    # Grown weights depend on earlier actions, which par must not.
    for weight in ranking if world.now.growth < 0 else world.arrivals[world.now.slot]:
        total += weight
    world.now.cutoff = ranking[-1]
    world.now.par = total / len(ranking)


@inline
def _spread(closeness: Singles, values: Singles, into: Singles) -> None:
    into.fill(_ZERO)
    for source in range(len(values)):
        value, row = values[source], closeness[source]
        for community in range(len(into)):
            into[community] += value * row[community]


@inline
def observe(world: World, station: int, rows: Singles, mask: Mask) -> None:
    now, columns, here = world.now, world.columns, world.positions[station]
    slots_left = max(now.slots - now.slot, 1)
    reach = range_left(world.budgets[station], world.travelled[station])
    pace, mean_distance = np.float32(reach / slots_left), np.float32(now.mean_distance)
    pace_feature = _against(pace, mean_distance / np.float32(2))
    time_left, last_slots = np.float32(slots_left / len(world.arrivals)), _ONE / slots_left
    trips, rivals, own = world.distances[here], world.rival_distance[station], world.closeness[here]

    targets, legal = rows[1:], mask[1:]
    for community in range(len(trips)):
        row, trip = targets[community], np.float32(trips[community])
        is_open = _ZERO if world.taken[community] else _ONE
        legal[community] = trips[community] <= reach
        row[0] = _ZERO
        row[1] = columns[WEIGHT, community] * is_open
        row[2] = columns[MARGIN, community] * is_open
        row[3] = _ONE - is_open
        row[4] = _against(trip, mean_distance)
        row[5] = _against(trip, pace)
        row[6] = _against(rivals[community], trip)
        row[7] = _against(max(columns[CROWD, community] - own[community], _ZERO), _ONE)
        row[8] = columns[RICHNESS, community]
        row[9] = columns[NEAR, community]
        row[10] = columns[REGION, community]
        row[11] = pace_feature
        row[12] = time_left
        row[13] = last_slots

    mask[0] = 1
    for feature in range(rows.shape[1]):
        rows[0, feature] = rows[here + 1, feature]
    rows[0, 0], rows[0, 1], rows[0, 2] = _ONE, _ZERO, _ZERO
