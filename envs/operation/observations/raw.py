"""Plain facts that the centre knows, in a row per action."""

import math
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled import lanes
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.compiled.lanes import LANES
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against, scale_places
from reliefzoo.envs.dispatch.dynamics import range_left
from reliefzoo.envs.operation.dynamics import KNOWN, World
from reliefzoo.envs.operation.observations.shaping import shaping
from reliefzoo.envs.operation.paths import FOREVER

MEANINGS = {
    "wait": "1 in the row of action 0, which otherwise describes the agent's own community.",
    "x": "The community's place, as a share of the map's extent.",
    "y": "The same, from south to north.",
    "server": "1 if it has a server.",
    "remoteness": "Its distance from the nearest server, against half the mean distance.",
    "population": "Its population, against the mean.",
    "time_left": "The share of slots that remain.",
    "staleness": "The slots since a station was there, against 6.",
    "pickups": "The SOS, demands and hazard reports collected there, against 4.",
    "known": "The weight of its known SOS, against the top reward.",
    "deadline": "The slots left for the most urgent of those, against 4. 1 if there is none.",
    "orders": "The reward of its pending evacuation orders, against the top reward.",
    "team": "1 if the agent is a team, 0 if it is a station.",
    "rank": "How many earlier agents of its kind stand on the same spot, against 1.",
    "pace": "For a station, its budget per remaining slot, against half the mean distance.",
    "cargo": "For a station, the SOS weight that it carries, against the top reward.",
    "load": "For a station, the number of messages that it carries, against 8.",
    "distance": "A station's trip against the mean distance, or a team's roads against 2.",
    "rival": "The same, for the nearest other agent of its kind. 1 if there is none.",
    "partner": "The same, for the nearest agent of the other kind.",
}
WAIT, X, Y, SERVER, REMOTENESS, POPULATION, TIME_LEFT, STALENESS, PICKUPS, KNOWN_SOS = range(10)
DEADLINE, ORDERS, TEAM = range(10, 13)
_USUAL_ARRIVALS, _USUAL_LIVING = 16, 48  # messages: in a slot, and not yet expired
_FAR = np.float32(1e30)


class Buffers(NamedTuple):
    shared_rows: Float32s  # (communities, numbers): those that are the same for every agent


@no_alloc
def describe_sites(world: World, rows: Float32s) -> None:
    """Three columns that never change: `server`, `remoteness` and `population`."""
    sites, count = world.sites, len(world.sites)
    for one in range(count):
        nearest = math.inf
        for other in range(count):
            if sites[other].is_server:
                nearest = min(nearest, world.distances[one, other])
        rows[one, 0] = sites[one].is_server
        rows[one, 1] = against(nearest, world.now.mean_distance / 2)
        rows[one, 2] = against(sites[one].share, 1 / count)


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    scale_places(world.places, buffers.shared_rows[:, X : Y + 1])
    describe_sites(world, buffers.shared_rows[:, SERVER : POPULATION + 1])


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    now, rows = world.now, buffers.shared_rows
    time_left = (now.slots - now.slot) / now.slots
    for community in range(len(rows)):
        site, row = world.sites[community], rows[community]
        row[TIME_LEFT], row[DEADLINE] = time_left, 1
        row[STALENESS] = against(now.slot - site.last_visit - 1, 6)
        row[PICKUPS] = against(site.pickups, 4)
        row[KNOWN_SOS] = against(site.known, now.top_reward)
        row[ORDERS] = against(site.orders, now.top_reward)
    for case in range(now.case_count):
        message = world.messages[world.cases[case]]
        if message.place == KNOWN:
            left = against(max(message.last - now.slot, 0), 4)
            rows[message.community, DEADLINE] = min(rows[message.community, DEADLINE], left)


@no_alloc
def _observe(world: World, buffers: Buffers, agent: int, rows: Float32s, mask: Mask) -> None:
    now, targets, legal = world.now, rows[1:], mask[1:]
    is_team, usual = agent >= len(world.stations), np.float32(now.mean_distance)
    index = agent - len(world.stations) if is_team else agent
    kind = world.teams if is_team else world.stations
    own, before = kind[index], 0
    for other in range(index):
        before += kind[other].position == own.position
    copy_into(targets, buffers.shared_rows)
    rank, reach = against(before, 1), range_left(own.budget, own.travelled)
    pace = against(reach / max(now.slots - now.slot, 1), usual / 2)
    cargo, load = against(own.cargo, now.top_reward), against(own.load, 8)
    own_columns = np.float32(is_team), rank, pace, cargo, load
    trips, roads = world.distances[own.position], world.hops[own.position]
    for at in range(0, len(targets), LANES):
        flight = drive = lanes.float32s(_FAR)
        for other in range(len(world.stations)):
            if other != agent:
                theirs = world.distances[world.stations[other].position]
                flight = lanes.lesser(flight, lanes.float32s(lanes.lanes_at(theirs, at)))
        for other in range(len(world.teams)):
            if other + len(world.stations) != agent:
                hops = world.hops[world.teams[other].position]
                drive = lanes.lesser(drive, lanes.float32s(lanes.lanes_at(hops, at)))
        flight, drive = lanes.each_against(flight, usual), lanes.each_against(drive, 2)
        if is_team:
            ways = lanes.each_against(lanes.lanes_at(roads, at), 2), drive, flight
        else:
            ways = lanes.each_against(lanes.lanes_at(trips, at), usual), flight, drive
        lanes.write_rows(targets, at, TEAM, own_columns + ways)
    for at in range(len(legal)):
        legal[at] = roads[at] < FOREVER if is_team else trips[at] <= reach
    copy_into(rows[0], targets[own.position])
    rows[0, WAIT], mask[0] = 1, 1


@no_alloc
def warm(world: World, buffers: Any, actions: Ints) -> None:
    now, half = world.now, len(world.sites) // 2
    for part in (world.sites[:half], world.sites[half:]):
        prefetch(part)
    prefetch(buffers.shared_rows)
    prefetch(world.messages[now.appeared : now.appeared + _USUAL_ARRIVALS])
    prefetch(world.messages[max(now.appeared - _USUAL_LIVING, 0) : now.appeared])
    prefetch(world.calendar)
    prefetch(world.kinds)
    prefetch(world.cases[: now.case_count])
    for entry in range(now.tracked_count):
        prefetch(world.messages[world.tracked[entry] : world.tracked[entry] + 1])
    for station in range(len(world.stations)):
        prefetch(world.distances[max(actions[station] - 1, 0)])
    for team in range(len(world.teams)):
        here = world.teams[team].position
        prefetch(world.hops[here])
        prefetch(world.next_stops[here])
        prefetch(world.known_roads[here])
        prefetch(world.roads[here])
    prefetch(world.stations)
    prefetch(world.neighbours)


class Raw(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, _opened, shaping=shaping, warm=warm)
    meanings = MEANINGS

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        return Buffers(zeros(batch.sites.shape[1], len(MEANINGS), dtype=np.float32))
