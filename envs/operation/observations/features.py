"""A row of features per action. What all agents share is worked out once per slot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Floats, Mask, Record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.dispatch.dynamics import range_left
from reliefzoo.envs.operation.dynamics import CARRIED, KNOWN, NOBODY, RATE, WAITING, World, estimate
from reliefzoo.envs.operation.observations.raw import describe_sites, warm
from reliefzoo.envs.operation.observations.shaping import shaping
from reliefzoo.envs.operation.paths import FOREVER, UNSEEN

FEATURES = {
    "wait": "1 in the row of action 0, which otherwise describes the agent's own community.",
    "team": "1 if the agent is a team, 0 if it is a station.",
    "time_left": "The share of slots that remain.",
    "server": "1 if the community has a server.",
    "remoteness": "Its distance from the nearest server, against half the mean distance.",
    "population": "Its population, against the mean.",
    "staleness": "The slots since a station was there, against 6.",
    "need": "The SOS weight to expect there in 4 slots, estimated from pickups.",
    "expected": "The estimated SOS weight that waits on its phones and could still be saved.",
    "coming": "The weight of its SOS that are picked up, and not yet known.",
    "known": "The weight of its known SOS.",
    "nearby": "Expected, coming and known weight one road away, against 3 top rewards.",
    "orders": "The reward of its pending evacuation orders.",
    "orders_due": "The same, for the orders in their last slot.",
    "distance": "A station's trip against the mean distance, or a team's roads against 2.",
    "chosen": "1 if an earlier agent of the same kind chose it in this slot.",
    "rival": "The distance of the nearest later agent of the same kind, against this one's.",
    "cover": "The roads from the nearest other team, against 2.",
    "savable": "The SOS weight that a team would reach in time, or a station would upload in time.",
    "urgency": "The same, with each SOS times 3 / (1 + its slots to spare).",
    "awaited": "For a team, the coming weight that it would reach in time.",
    "on_the_way": "For a team, the known and coming weight at its next stop.",
    "unseen_road": "For a team, 1 if the state of the first road is unknown.",
    "strain": "For a station, the trip against its pace: its budget per remaining slot.",
    "pace": "For a station, its pace against half the mean distance.",
    "cargo": "For a station, the SOS weight that it carries and could upload in time.",
    "cargo_urgency": "The same, with each SOS times 3 / (1 + its slots to spare).",
    "load": "For a station, the number of messages that it carries, against 8.",
}
WAIT, TEAM, TIME_LEFT, SERVER, REMOTENESS, POPULATION, STALENESS = range(7)
NEED, EXPECTED, COMING, KNOWN_SOS, NEARBY, ORDERS, ORDERS_DUE = range(7, 14)
DISTANCE, CHOSEN, RIVAL, COVER, SAVABLE, URGENCY, AWAITED = range(14, 21)
ON_THE_WAY, UNSEEN_ROAD, STRAIN, PACE, CARGO, CARGO_URGENCY, LOAD = range(21, 28)

_FAR = np.float32(1e18)


class Buffers(NamedTuple):
    estimates: Floats  # (2, communities)
    shared_rows: Float32s  # (communities, features)
    rivals: Float32s  # (agents, communities): from the nearest later agent of the same kind


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    describe_sites(world, buffers.shared_rows[:, SERVER : POPULATION + 1])


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    """Work out what every agent's observation of this slot shares."""
    now, sites, usual = world.now, world.sites, world.now.top_reward
    estimate(now, sites, world.kinds, world.intensity, buffers.estimates)
    rates, expected = buffers.estimates[RATE], buffers.estimates[WAITING]
    first_team, time_left = len(world.stations), (now.slots - now.slot) / now.slots
    _find_rivals(world.stations, world.distances, buffers.rivals[:first_team])
    _find_rivals(world.teams, world.hops, buffers.rivals[first_team:])
    first_roads, other_roads = world.hops[world.teams[0].position], buffers.rivals[first_team]
    for community in range(len(sites)):
        site, row = sites[community], buffers.shared_rows[community]
        nearby = 0.0
        for entry in range(site.degree):
            other = world.neighbours[community, entry]
            nearby += expected[other] + sites[other].coming + sites[other].known
        row[TIME_LEFT] = time_left
        row[STALENESS] = against(now.slot - site.last_visit - 1, 6)
        row[NEED] = against(4 * rates[community], usual)
        row[EXPECTED] = against(expected[community], usual)
        row[COMING] = against(site.coming, usual)
        row[KNOWN_SOS] = against(site.known, usual)
        row[NEARBY] = against(nearby, 3 * usual)
        row[ORDERS] = against(site.orders, usual)
        row[ORDERS_DUE] = against(site.orders_due, usual)
        row[COVER] = against(min(np.float32(first_roads[community]), other_roads[community]), 2)


@no_alloc
def _find_rivals(agents: Record, distances: Floats | NDArray[np.int32], rivals: Float32s) -> None:
    rivals[-1:].fill(_FAR)
    for agent in range(len(agents) - 1, 0, -1):
        trips, later, earlier = distances[agents[agent].position], rivals[agent], rivals[agent - 1]
        for community in range(len(earlier)):
            earlier[community] = min(later[community], np.float32(trips[community]))


@no_alloc
def _observe(world: World, buffers: Buffers, agent: int, rows: Float32s, mask: Mask) -> None:
    targets, legal = rows[1:], mask[1:]
    copy_into(targets, buffers.shared_rows)
    if agent < len(world.stations):
        kind, here = world.stations, world.stations[agent].position
        _describe_flights(world, buffers, agent, targets, legal)
    else:
        kind, here = world.teams, world.teams[agent - len(world.stations)].position
        _describe_drives(world, buffers, agent, targets, legal)
    for other in range(len(kind)):
        if kind[other].chosen != NOBODY:
            targets[kind[other].chosen, CHOSEN] = 1

    mask[0] = 1
    copy_into(rows[0], targets[here])
    rows[0, WAIT] = 1


@no_alloc
def _describe_flights(
    world: World, buffers: Buffers, agent: int, rows: Float32s, legal: Mask
) -> None:
    now, station = world.now, world.stations[agent]
    reach = range_left(station.budget, station.travelled)
    pace, usual = np.float32(reach / max(now.slots - now.slot, 1)), np.float32(now.mean_distance)
    weight = urgent = 0.0
    if station.cargo:
        for case in range(now.case_count):
            message = world.messages[world.cases[case]]
            spare = min(message.last, now.slots - 1) - (now.slot + now.replication_delay + 1)
            if message.station == agent and message.place == CARRIED and spare >= 0:
                weight += world.kinds[message.kind].reward
                urgent += world.kinds[message.kind].reward / (1 + spare)
    cargo, urgency = against(weight, now.top_reward), against(urgent, now.top_reward / 3)
    pace_feature, load = against(pace, usual / 2), against(station.load, 8)

    trips, rivals = world.distances[station.position], buffers.rivals[agent]
    for community in range(len(rows)):
        row, trip = rows[community], np.float32(trips[community])
        is_server = buffers.shared_rows[community, SERVER]
        legal[community] = trips[community] <= reach
        row[DISTANCE] = against(trip, usual)
        row[RIVAL] = against(rivals[community], trip)
        row[SAVABLE], row[URGENCY] = is_server * cargo, is_server * urgency
        row[STRAIN], row[PACE] = against(trip, pace), pace_feature
        row[CARGO], row[CARGO_URGENCY], row[LOAD] = cargo, urgency, load


@no_alloc
def _describe_drives(
    world: World, buffers: Buffers, agent: int, rows: Float32s, legal: Mask
) -> None:
    now, index = world.now, agent - len(world.stations)
    here, usual = world.teams[index].position, np.float32(now.top_reward)
    hops, next_stops, rivals = world.hops[here], world.next_stops[here], buffers.rivals[agent]
    for case in range(now.case_count):  # sums, which the next loop scales
        message = world.messages[world.cases[case]]
        spare = min(message.last, now.slots - 1) - (now.slot + hops[message.community])
        row, weight = rows[message.community], world.kinds[message.kind].reward
        if spare >= 0 and message.place == KNOWN:
            row[SAVABLE] += weight
            row[URGENCY] += weight / (1 + spare)
        elif spare >= 0:
            row[AWAITED] += weight

    known_roads, one = world.known_roads[here], np.float32(1)
    for community in range(len(rows)):
        row, roads, cover = rows[community], np.float32(hops[community]), rivals[community]
        for earlier in range(index):
            cover = min(cover, np.float32(world.hops[world.teams[earlier].heading, community]))
        stop = next_stops[community]
        legal[community] = roads < FOREVER
        row[TEAM] = one
        row[DISTANCE] = against(roads, 2)
        row[RIVAL] = against(rivals[community] + one, roads + one)
        row[COVER] = against(cover, 2)
        row[SAVABLE] = against(row[SAVABLE], usual)
        row[URGENCY] = against(row[URGENCY], usual / np.float32(3))
        row[AWAITED] = against(row[AWAITED], usual)
        row[ON_THE_WAY] = against(world.sites[stop].known + world.sites[stop].coming, usual)
        row[UNSEEN_ROAD] = known_roads[stop] == UNSEEN


class Features(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, _opened, shaping=shaping, warm=warm)
    meanings = FEATURES

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        count = batch.sites.shape[1]
        return Buffers(
            estimates=zeros(2, count),
            shared_rows=zeros(count, len(FEATURES), dtype=np.float32),
            rivals=zeros(batch.targets.shape[2], count, dtype=np.float32),
        )
