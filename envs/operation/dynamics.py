"""Operation: stations ferry messages to the centre, and medical teams act on what it knows.

Messages appear on phones in cut-off communities. A station collects them, and uploads them at a
server. A team can treat a casualty only once the centre knows the SOS. A round is called a slot. In
each, the stations and then the teams choose in turn. The numbered steps are those in the docs.

Observation
    A row of numbers per action, and a mask of the legal actions. Both hold only what the centre
    knows, and nothing that is still on a phone. `observations/` has a file per mode.
Actions
    0 stays, and a team that stays treats the known SOS where it is. `j + 1` heads for community
    `j`. A station flies there at once, if it has the budget. A team drives along one road of the
    centre's path, if there is a path that avoids the known damage.
Reward
    Each SOS treated, demand met, safe route given and evacuation order delivered gains its reward,
    for the agent that did the work. What the servers do alone is shared by all.
Ending
    After a fixed number of slots.

Most messages lie still for many slots. They hang in chains, linked by `next`, which are walked
only when their holder is reached. An expired message stays in its chain, and is passed over.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Mask, Record, record
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.dispatch.dynamics import range_left
from reliefzoo.envs.operation.paths import (
    DAMAGED,
    FOREVER,
    INTACT,
    NO_ROAD,
    UNSEEN,
    Network,
    avoid_damage,
    plan_paths,
)

# Kinds of message, in the order of `schema.KINDS`.
WALKING, IMMOBILE, SUPPLY, DEMAND, HAZARD, ROUTE, EVACUATION = range(7)
# Where a message is. From DONE on, it has left the system.
ON_PHONE, CARRIED, UPLOADED, KNOWN, DONE, FAILED, EXPIRED = range(7)

NOBODY = -1  # in place of an agent, or of an agent's choice
NEVER = -1  # in place of a slot
WAITED = -1  # in `World.targets`, in place of a community
END = -1  # of a chain of messages

RATE, WAITING = range(2)  # SOS weight per slot, and on phones that could still be saved
# Before any pickup, the centre assumes this many messages per slot, and trusts that as much as
# half a slot of watching everyone.
_PRIOR_RATE, _PRIOR_EXPOSURE = 10.0, 0.5
# A community's record starts as if it had had this many pickups, at its population's rate.
_PRIOR_PICKUPS = 1.0

SCALARS = record(
    slots=np.int64,
    message_count=np.int64,
    replication_delay=np.int64,
    perfect_network=np.bool_,
    decay=np.float64,
    mean_distance=np.float64,
    top_reward=np.float64,
    slot=np.int64,
    appeared=np.int64,  # messages so far
    tracked_count=np.int64,
    buffered=np.int64,
    case_count=np.int64,
    paths_outdated=np.bool_,
    sos_picked_up=np.float64,
    gained=np.float64,
    known_count=np.int64,
    summed_delay=np.int64,
    summed_buffered=np.int64,
)

MESSAGE = record(
    kind=np.int8,
    place=np.int8,
    community=np.int16,
    station=np.int16,  # the one that collected it
    next=np.int32,  # in its holder's chain
    next_expiring=np.int32,
    # Slots.
    born=np.int32,
    last=np.int32,  # in which it is valid
    collected=np.int32,
    uploaded=np.int32,
    known=np.int32,
    closed=np.int32,
)

KIND = record(life=np.int64, reward=np.float64, appeared=np.int64, done=np.int64)

# The chains of messages for which something happens at the end of a slot.
DAY = record(replicated=np.int32, expiring=np.int32)

SITE = record(
    population=np.float64,
    share=np.float64,  # of the whole population
    is_server=np.bool_,
    region=np.int32,  # one community, the same for all that are joined by roads known to be intact
    degree=np.int32,  # roads from here that are not known to be damaged
    is_queued=np.bool_,  # while paths are planned
    waiting=np.int32,  # a chain: the messages on phones, and the orders for here
    supplies=np.int32,  # a chain: the known supplies
    pooled_supplies=np.int32,  # how many the region has, if it is named after this community
    station=np.int32,  # the first that is here in this slot
    team=np.int32,  # the first that treats here in this slot
    last_visit=np.int64,
    pickups=np.int64,  # of the kinds that follow severity
    exposure=np.float64,  # how long those pickups had to build up, in slots at the first rate
    known=np.float64,  # SOS weight
    coming=np.float64,  # SOS weight that is picked up, and not yet known
    orders=np.float64,  # the reward of pending evacuations
    orders_due=np.float64,  # of those in their last slot
)

AGENT = record(
    start=np.int64,
    budget=np.float64,
    position=np.int64,
    heading=np.int64,  # where it should be at the end of this slot
    chosen=np.int64,  # in this slot; NOBODY before its turn
    travelled=np.float64,
    carrying=np.int64,  # a chain
    load=np.int64,  # messages carried
    cargo=np.float64,  # SOS weight carried
)


class World(NamedTuple):
    """The arrays of one environment."""

    now: Record
    sites: Record  # (communities,)
    stations: Record
    teams: Record
    kinds: Record
    places: Floats  # (communities, 2)
    distances: Floats  # (communities, communities)
    targets: Ints  # (slots, agents): the plan
    # The truth.
    roads: Mask  # (communities, communities): NO_ROAD, INTACT or DAMAGED
    rates: Floats  # (kinds, communities): the expected messages, as one running sum over both
    messages: Record  # oldest first, with room to spare
    calendar: Record  # (slots + 1,): the last stands for all slots after the episode
    # What the centre knows.
    known_roads: Mask
    path_costs: Floats  # (communities, communities)
    hops: NDArray[np.int32]  # the roads on each path; FOREVER if there is none
    next_stops: NDArray[np.int16]
    neighbours: NDArray[np.int16]  # per community: the first `degree` of its row count
    queue: NDArray[np.int16]  # (communities,): room for planning paths
    tracked: Ints  # orders, known demands, and SOS that are picked up or known; oldest first
    cases: Ints  # the SOS among them
    intensity: Floats  # (slots + 1,): the sum of exp(-slot / decay) over earlier slots


class View(NamedTuple):
    """What the centre knows at present."""

    slot: int
    slots: int
    decay: float
    replication_delay: int
    """The current slot, counted from 0, and the values of these settings."""
    places: Floats
    distances: Floats
    mean_distance: float
    """Each community's (x, y), the straight distances, and their mean between different ones."""
    populations: Floats
    servers: Flags
    """Per community: its people, and whether it has a server."""
    known_roads: Mask
    """Per pair of communities: 0 no road, 1 not seen yet, 2 intact, 3 damaged."""
    hops: NDArray[np.int32]
    """The roads on the path between two communities; a million if damage cuts them apart."""
    last_visits: Ints
    """Per community, the last slot with a station there; -1 if there was none."""
    pickups: Ints
    """Per community, the SOS, demands and hazard reports that stations have collected."""
    expected_sos: Floats
    """Per community, the SOS weight on phones that could still be saved, estimated from pickups."""
    evacuations: Floats
    """Per community, the reward of the pending orders."""
    sos_communities: Ints
    sos_weights: Floats
    sos_last_slots: Ints
    """Per known SOS: its community, its weight, and the last slot in which it is valid."""
    station_positions: Ints
    budgets: Floats
    travelled: Floats
    """Per station: its community, its whole budget, and the distance that it has flown."""
    cargo: Floats
    loads: Ints
    """Per station: the SOS weight and the number of messages that it carries."""
    team_positions: Ints
    """Per team, its community."""


@no_alloc
def begin(world: World) -> None:
    now, count = world.now, len(world.sites)
    now.slot = now.appeared = now.tracked_count = now.buffered = 0
    now.known_count = now.summed_delay = now.summed_buffered = 0
    now.gained = now.sos_picked_up = 0.0
    for kind in range(len(world.kinds)):
        world.kinds[kind].appeared = world.kinds[kind].done = 0
    for agents in (world.stations, world.teams):
        for index in range(len(agents)):
            agent = agents[index]
            agent.position = agent.heading = agent.start
            agent.travelled, agent.load, agent.carrying = 0.0, 0, END
    for slot in range(len(world.calendar)):
        world.calendar[slot].replicated = world.calendar[slot].expiring = END
    for one in range(count):
        site = world.sites[one]
        site.region, site.last_visit = one, NEVER
        site.waiting = site.supplies = END
        site.pooled_supplies, site.pickups, site.exposure = 0, 0, 0.0
        for other in range(count):
            has_road = world.roads[one, other] != NO_ROAD
            world.known_roads[one, other] = UNSEEN if has_road else NO_ROAD
    world.targets.fill(WAITED)
    plan_paths(_network_of(world))
    now.paths_outdated = False
    _measure_map(world)
    _open_slot(world)


@no_alloc
def is_legal(world: World, agent: int, action: int) -> bool:
    if agent >= len(world.stations):
        roads: int = world.hops[world.teams[agent - len(world.stations)].position, action - 1]
        return roads < FOREVER
    station = world.stations[agent]
    trip: float = world.distances[station.position, action - 1]
    return trip <= range_left(station.budget, station.travelled)


@no_alloc
def act(world: World, agent: int, action: int, gains: Floats) -> None:
    """Step 1. Teams only choose here: they all drive at once, on what was known at the start."""
    is_station = agent < len(world.stations)
    mover = world.stations[agent] if is_station else world.teams[agent - len(world.stations)]
    mover.chosen = target = action - 1 if action else mover.position
    world.targets[world.now.slot, agent] = action - 1 if action else WAITED
    if is_station:
        mover.travelled += world.distances[mover.position, target]
        mover.position = mover.heading = target
    else:
        mover.heading = world.next_stops[mover.position, target]


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    now = world.now
    _arrive(world)
    _treat(world, gains)
    _update_paths(world)
    _appear(world)
    _connect(world, gains)
    _unload(world)
    _replicate(world)
    _match(world, gains)
    _expire(world)
    now.slot += 1
    _update_paths(world)
    _open_slot(world)
    over: bool = now.slot >= now.slots
    return over


@no_alloc
def _arrive(world: World) -> None:
    """Step 2, for the teams that drive. Of several agents in one place, the first does the work."""
    for station in range(len(world.stations) - 1, -1, -1):
        world.sites[world.stations[station].position].station = station
        _record_visit(world, world.stations[station].position)
    for index in range(len(world.teams) - 1, -1, -1):
        team = world.teams[index]
        if team.heading == team.position:
            world.sites[team.position].team = index
            continue
        _learn_road(world, team.position, team.heading)
        if world.roads[team.position, team.heading] == INTACT:
            team.position = team.heading
        team.heading = team.position


@no_alloc
def _open_slot(world: World) -> None:
    for community in range(len(world.sites)):
        world.sites[community].station = world.sites[community].team = NOBODY
    for agents in (world.stations, world.teams):
        for index in range(len(agents)):
            agents[index].chosen = NOBODY
    _take_stock(world)


# A message's way from a phone to its end.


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
def _treat(world: World, gains: Floats) -> None:
    """Step 2, for the teams that stay."""
    for case in range(world.now.case_count):
        message = world.messages[world.cases[case]]
        team = world.sites[message.community].team
        if team != NOBODY and message.place == KNOWN:
            _complete(world.now, message, world.kinds, len(world.stations) + team, gains)


@no_alloc
def _appear(world: World) -> None:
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
def _connect(world: World, gains: Floats) -> None:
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
            if message.kind == ROUTE and not _route_is_safe(world, community):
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
def _unload(world: World) -> None:
    """Step 5, for the stations at servers."""
    for number in range(len(world.stations)):
        station = world.stations[number]
        while station.carrying != END and world.sites[station.position].is_server:
            index, message = station.carrying, world.messages[station.carrying]
            station.carrying, station.load = message.next, 0
            if message.place != EXPIRED:
                _upload(world.now, message, index, world.calendar)


@no_alloc
def _replicate(world: World) -> None:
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
                _learn_road(world, message.community, world.neighbours[message.community, entry])
        elif message.kind == DEMAND or message.station == NOBODY:  # else tracked since its pickup
            _track(now, world.tracked, index)


@no_alloc
def _match(world: World, gains: Floats) -> None:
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
def _expire(world: World) -> None:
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


# What the centre knows of the roads.


@no_alloc
def _network_of(world: World) -> Network:
    known = world.sites, world.places, world.distances, world.known_roads
    return Network(
        *known, world.path_costs, world.hops, world.next_stops, world.neighbours, world.queue
    )


@no_alloc
def _update_paths(world: World) -> None:
    if world.now.paths_outdated:
        avoid_damage(_network_of(world))
        world.now.paths_outdated = False


@no_alloc
def join_regions(sites: Record, one: int, other: int) -> bool:
    """Merge the regions of two communities. False if they were one already."""
    kept, merged = sites[one].region, sites[other].region
    if kept == merged:
        return False
    sites[kept].pooled_supplies += sites[merged].pooled_supplies
    for community in range(len(sites)):
        if sites[community].region == merged:
            sites[community].region = kept
    return True


@no_alloc
def _learn_road(world: World, one: int, other: int) -> None:
    if world.known_roads[one, other] != UNSEEN:
        return
    state = world.roads[one, other]
    world.known_roads[one, other] = world.known_roads[other, one] = state
    if state == DAMAGED:
        world.now.paths_outdated = True
    else:
        join_regions(world.sites, one, other)


@no_alloc
def _route_is_safe(world: World, here: int) -> bool:
    """Whether the centre's path to the nearest shelter is truly intact."""
    shelter, least = here, math.inf
    for community in range(len(world.sites)):
        if world.sites[community].is_server and world.path_costs[here, community] < least:
            shelter, least = community, world.path_costs[here, community]
    while here != shelter:
        stop = world.next_stops[here, shelter]
        if world.roads[here, stop] != INTACT:
            return False
        here = stop
    return least < math.inf


# Sums and estimates of what the centre knows. Nothing below reads a phone.


@no_alloc
def _measure_map(world: World) -> None:
    sites, count, people, total = world.sites, len(world.sites), 0.0, 0.0
    for one in range(count):
        people += sites[one].population
        for other in range(count):
            total += world.distances[one, other]
    world.now.mean_distance = total / max(count * (count - 1), 1)
    for one in range(count):
        sites[one].share = sites[one].population / people if people > 0 else 1 / count


@no_alloc
def _record_visit(world: World, community: int) -> None:
    """A pickup holds what has appeared since the last one, less what has expired."""
    site, slot = world.sites[community], world.now.slot
    first = max(site.last_visit + 1, slot - world.kinds[WALKING].life)
    if not (site.is_server or world.now.perfect_network):
        site.exposure += world.intensity[slot + 1] - world.intensity[first]
    site.last_visit = slot


@no_alloc
def _take_stock(world: World) -> None:
    """Stop tracking what is finished, and total the rest per community and per station."""
    now, sites, stations = world.now, world.sites, world.stations
    for community in range(len(sites)):
        site = sites[community]
        site.known = site.coming = site.orders = site.orders_due = 0.0
    for station in range(len(stations)):
        stations[station].cargo = 0.0
    kept = cases = 0
    for entry in range(now.tracked_count):
        index = world.tracked[entry]
        message = world.messages[index]
        if message.place >= DONE:
            continue
        world.tracked[kept] = index
        kept += 1
        site, reward = sites[message.community], world.kinds[message.kind].reward
        if message.kind == EVACUATION:
            site.orders += reward
            site.orders_due += reward * (message.last == now.slot)
        elif message.kind <= IMMOBILE:
            site.known += reward * (message.place == KNOWN)
            site.coming += reward * (message.place != KNOWN)
            if message.place == CARRIED:
                stations[message.station].cargo += reward
            world.cases[cases] = index
            cases += 1
    now.tracked_count, now.case_count = kept, cases


@no_alloc
def estimate(now: Record, sites: Record, kinds: Record, intensity: Floats, into: Floats) -> None:
    """Each community's rate of SOS: a gamma prior from its population, updated by its pickups."""
    pickups, exposure = _PRIOR_RATE * _PRIOR_EXPOSURE, _PRIOR_EXPOSURE
    for community in range(len(sites)):
        pickups += sites[community].pickups
        exposure += sites[community].exposure * sites[community].share
    prior_weight = _PRIOR_RATE * _PRIOR_EXPOSURE * kinds[WALKING].reward
    message_rate, weight_rate = pickups / exposure, (now.sos_picked_up + prior_weight) / exposure

    # An older SOS would expire before a team could come.
    useful_age = max(kinds[IMMOBILE].life - now.replication_delay - 2, 0)
    slot = min(now.slot, now.slots - 1)
    for community in range(len(sites)):
        site = sites[community]
        usual = message_rate * site.share * site.exposure
        severity = (site.pickups + _PRIOR_PICKUPS) / (usual + _PRIOR_PICKUPS)
        rate = 0.0 if site.is_server else weight_rate * site.share * severity
        into[RATE, community] = rate * (intensity[slot + 1] - intensity[slot])
        first = max(site.last_visit + 1, slot - useful_age)
        unheard = 0.0 if now.perfect_network else intensity[slot + 1] - intensity[first]
        into[WAITING, community] = rate * unheard


@kernel
def estimate_once(
    now: Record, sites: Record, kinds: Record, intensity: Floats, into: Floats
) -> None:
    estimate(now[0], sites, kinds, intensity, into)
