"""A message's way from a phone to its end. The numbers are the steps of a slot in the docs.

Most messages lie still for many slots. They hang in chains, linked by `next`, which are walked
only when their holder is reached. An expired message stays in its chain, and is passed over.
"""

import math

from reliefzoo.envs.core.arrays import Floats, Ints, Record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.operation.roads import learn_road, route_is_safe
from reliefzoo.envs.operation.world import (
    CARRIED,
    DEMAND,
    DONE,
    END,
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


@no_alloc
def _complete(now: Record, message: Record, kinds: Record, agent: int, gains: Floats) -> None:
    """Pay the message's reward to `agent`. What the servers do alone is shared by all."""
    message.place, message.closed = DONE, now.slot
    kind = kinds[message.kind]
    kind.done += 1
    now.gained += kind.reward
    if agent != NOBODY:
        gains[agent] += kind.reward
    else:
        for anyone in range(len(gains)):
            gains[anyone] += kind.reward / len(gains)


@no_alloc
def _track(now: Record, tracked: Ints, index: int) -> None:
    """Add to the messages that the centre follows, which stay in order of age."""
    entry = now.tracked_count
    while entry > 0 and tracked[entry - 1] > index:
        tracked[entry] = tracked[entry - 1]
        entry -= 1
    tracked[entry] = index
    now.tracked_count += 1


@no_alloc
def treat(world: World, gains: Floats) -> None:
    """Step 2, for the teams that stay."""
    for case in range(world.now.case_count):
        message = world.messages[world.cases[case]]
        team = world.sites[message.community].team
        if team != NOBODY and message.place == KNOWN:
            _complete(world.now, message, world.kinds, len(world.stations) + team, gains)


@no_alloc
def appear(world: World) -> None:
    """Step 3."""
    now = world.now
    while now.appeared < now.message_count and world.messages[now.appeared].born == now.slot:
        index, message = now.appeared, world.messages[now.appeared]
        kind, site = world.kinds[message.kind], world.sites[message.community]
        now.appeared += 1
        kind.appeared += 1
        message.station, message.last = NOBODY, now.slot + kind.life
        message.collected = message.uploaded = message.known = message.closed = NEVER
        message.next, site.waiting = site.waiting, index
        day = world.calendar[min(message.last, now.slots)]
        message.next_expiring, day.expiring = day.expiring, index
        if message.kind == EVACUATION:
            message.place = KNOWN
            _track(now, world.tracked, index)
        else:
            message.place = ON_PHONE
            now.buffered += 1


@no_alloc
def connect(world: World, gains: Floats) -> None:
    """Steps 4 and 5, for what waits in the communities."""
    now = world.now
    for community in range(len(world.sites)):
        site = world.sites[community]
        is_online = site.is_server or now.perfect_network
        if not is_online and site.station == NOBODY:
            continue
        station = NOBODY if is_online else site.station
        while site.waiting != END:
            index, message = site.waiting, world.messages[site.waiting]
            site.waiting = message.next
            if message.place == EXPIRED:
                continue
            now.buffered -= message.place == ON_PHONE
            if message.kind == ROUTE and not route_is_safe(world, community):
                message.place, message.closed = FAILED, now.slot
            elif message.kind >= ROUTE:
                _complete(now, message, world.kinds, station, gains)
            elif is_online:
                _upload(now, message, index, world.calendar)
            else:
                _collect(world, index, site)


@no_alloc
def _collect(world: World, index: int, site: Record) -> None:
    message, station = world.messages[index], world.stations[site.station]
    message.place, message.station, message.collected = CARRIED, site.station, world.now.slot
    message.next, station.carrying = station.carrying, index
    station.load += 1
    site.pickups += message.kind != SUPPLY
    if message.kind <= IMMOBILE:
        world.now.sos_picked_up += world.kinds[message.kind].reward
        _track(world.now, world.tracked, index)


@no_alloc
def _upload(now: Record, message: Record, index: int, calendar: Record) -> None:
    message.place, message.uploaded = UPLOADED, now.slot
    day = calendar[min(now.slot + now.replication_delay, now.slots)]
    message.next, day.replicated = day.replicated, index


@no_alloc
def unload(world: World) -> None:
    """Step 5, for the stations at servers."""
    for number in range(len(world.stations)):
        station = world.stations[number]
        while station.carrying != END and world.sites[station.position].is_server:
            index, message = station.carrying, world.messages[station.carrying]
            station.carrying, station.load = message.next, 0
            if message.place != EXPIRED:
                _upload(world.now, message, index, world.calendar)


@no_alloc
def replicate(world: World) -> None:
    """The end of step 5, and step 6."""
    now, day = world.now, world.calendar[world.now.slot]
    while day.replicated != END:
        index, message = day.replicated, world.messages[day.replicated]
        day.replicated, site = message.next, world.sites[message.community]
        if message.place == EXPIRED:
            continue
        message.place, message.known = KNOWN, now.slot
        now.known_count += 1
        now.summed_delay += now.slot - message.born
        if message.kind == SUPPLY:
            message.next, site.supplies = site.supplies, index
            world.sites[site.region].pooled_supplies += 1
        elif message.kind == HAZARD:
            message.place, message.closed = DONE, now.slot
            for entry in range(site.degree):
                learn_road(world, message.community, world.neighbours[message.community, entry])
        elif message.kind == DEMAND or message.station == NOBODY:  # else tracked since its pickup
            _track(now, world.tracked, index)


@no_alloc
def match(world: World, gains: Floats) -> None:
    """Step 7. The station that brought the demand gains."""
    sites = world.sites
    for entry in range(world.now.tracked_count):
        demand = world.messages[world.tracked[entry]]
        region = sites[demand.community].region
        if demand.kind != DEMAND or not sites[region].pooled_supplies:
            continue
        source, least = 0, math.inf
        for community in range(len(sites)):
            site, trip = sites[community], world.distances[demand.community, community]
            if site.supplies != END and site.region == region and trip < least:
                source, least = community, trip
        sites[region].pooled_supplies -= 1
        _take_oldest_supply(sites[source], world.messages, world.now.slot)
        _complete(world.now, demand, world.kinds, demand.station, gains)


@no_alloc
def _take_oldest_supply(site: Record, messages: Record, slot: int) -> None:
    oldest = index = site.supplies
    before_oldest = END
    while messages[index].next != END:
        if messages[index].next < oldest:
            before_oldest, oldest = index, messages[index].next
        index = messages[index].next
    if before_oldest == END:
        site.supplies = messages[oldest].next
    else:
        messages[before_oldest].next = messages[oldest].next
    messages[oldest].place, messages[oldest].closed = DONE, slot


@no_alloc
def expire(world: World) -> None:
    """Count what waits on phones, then drop what has had its last slot."""
    now, day = world.now, world.calendar[world.now.slot]
    now.summed_buffered += now.buffered
    while day.expiring != END:
        message = world.messages[day.expiring]
        day.expiring = message.next_expiring
        now.buffered -= message.place == ON_PHONE
        if message.place == CARRIED:
            world.stations[message.station].load -= 1
        if message.place < DONE:
            message.place, message.closed = EXPIRED, now.slot
