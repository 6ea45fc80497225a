"""A message's way from a phone to its end. The numbers are the steps of a slot in the docs."""

import math

from reliefzoo.envs.core.arrays import Floats, Record
from reliefzoo.envs.core.kernels import inline, inner
from reliefzoo.envs.operation.roads import learn_road, route_is_safe
from reliefzoo.envs.operation.world import (
    CARRIED,
    DEMAND,
    DONE,
    EVACUATION,
    EXPIRED,
    FAILED,
    HAZARD,
    IMMOBILE,
    KNOWN,
    NEVER,
    NOBODY,
    ON_PHONE,
    ROUTE,
    SUPPLY,
    UPLOADED,
    World,
)


@inline
def _complete(world: World, message: Record, agent: int, gains: Floats) -> None:
    """Pay the message's reward to `agent`. What the servers do alone is shared by all."""
    message.place, message.closed = DONE, world.now.slot
    kind = world.kinds[message.kind]
    kind.done += 1
    world.now.gained += kind.reward
    if agent != NOBODY:
        gains[agent] += kind.reward
    else:
        for anyone in range(len(gains)):
            gains[anyone] += kind.reward / len(gains)


@inner
def treat(world: World, gains: Floats) -> None:
    """Step 2, for the teams that stay."""
    for case in range(world.now.case_count):
        message = world.messages[world.cases[case]]
        team = world.sites[message.community].team
        if message.place == KNOWN and team != NOBODY:
            _complete(world, message, len(world.stations) + team, gains)


@inner
def appear(world: World) -> None:
    """Step 3."""
    now = world.now
    while now.appeared < now.message_count and world.messages[now.appeared].born == now.slot:
        message = world.messages[now.appeared]
        kind = world.kinds[message.kind]
        kind.appeared += 1
        message.place = KNOWN if message.kind == EVACUATION else ON_PHONE
        message.last = now.slot + kind.life
        message.station = NOBODY
        message.collected = message.uploaded = message.known = message.closed = NEVER
        world.live[now.live_count] = now.appeared
        now.live_count += 1
        now.appeared += 1


@inner
def forward(world: World, gains: Floats) -> None:
    """Steps 4 to 6. Paths are planned anew afterwards, so no report helps this slot's routes."""
    now = world.now
    for entry in range(now.live_count):
        message = world.messages[world.live[entry]]
        site = world.sites[message.community]
        is_online = site.is_server or now.perfect_network
        if message.kind >= ROUTE:
            if is_online or site.station != NOBODY:
                _answer(world, message, NOBODY if is_online else site.station, gains)
            continue
        if message.place == ON_PHONE:
            if is_online:
                message.place, message.uploaded = UPLOADED, now.slot
            elif site.station != NOBODY:
                _collect(world, message, site)
        elif message.place == CARRIED and _is_at_server(world, message.station):
            message.place, message.uploaded = UPLOADED, now.slot
        if message.place == UPLOADED and now.slot >= message.uploaded + now.replication_delay:
            _make_known(world, message)


@inline
def _is_at_server(world: World, station: int) -> bool:
    is_server: bool = world.sites[world.stations[station].position].is_server
    return is_server


@inline
def _answer(world: World, message: Record, station: int, gains: Floats) -> None:
    if message.kind == EVACUATION or route_is_safe(world, message.community):
        _complete(world, message, station, gains)
    else:
        message.place, message.closed = FAILED, world.now.slot


@inline
def _collect(world: World, message: Record, site: Record) -> None:
    message.place, message.station, message.collected = CARRIED, site.station, world.now.slot
    site.pickups += message.kind != SUPPLY
    if message.kind <= IMMOBILE:
        world.now.sos_picked_up += world.kinds[message.kind].reward


@inline
def _make_known(world: World, message: Record) -> None:
    now = world.now
    message.place, message.known = KNOWN, now.slot
    now.known_count += 1
    now.summed_delay += now.slot - message.born
    if message.kind == SUPPLY:
        world.sites[message.community].stock += 1
    elif message.kind == HAZARD:
        message.place, message.closed = DONE, now.slot
        for neighbour in range(len(world.sites)):
            learn_road(world, message.community, neighbour)


@inner
def match(world: World, gains: Floats) -> None:
    """Step 7. The station that brought the demand gains."""
    sites = world.sites
    for entry in range(world.now.live_count):
        demand = world.messages[world.live[entry]]
        if demand.kind != DEMAND or demand.place != KNOWN:
            continue
        region, trips = sites[demand.community].region, world.distances[demand.community]
        source, least = NOBODY, math.inf
        for community in range(len(sites)):
            site = sites[community]
            if site.stock > 0 and site.region == region and trips[community] < least:
                source, least = community, trips[community]
        if source != NOBODY:
            _take_oldest_supply(world, source)
            _complete(world, demand, demand.station, gains)


@inline
def _take_oldest_supply(world: World, community: int) -> None:
    world.sites[community].stock -= 1
    for entry in range(world.now.live_count):
        supply = world.messages[world.live[entry]]
        if supply.community == community and supply.kind == SUPPLY and supply.place == KNOWN:
            supply.place, supply.closed = DONE, world.now.slot
            break


@inner
def sweep(world: World) -> None:
    """Count what waits on phones, then drop what is finished or has had its last slot."""
    now = world.now
    kept = buffered = 0
    for entry in range(now.live_count):
        index = world.live[entry]
        message = world.messages[index]
        buffered += message.place == ON_PHONE
        if message.last <= now.slot and message.place < DONE:
            message.place, message.closed = EXPIRED, now.slot
        world.live[kept] = index
        kept += message.place < DONE
    now.live_count = kept
    now.summed_buffered += buffered
