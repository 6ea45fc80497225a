"""The rules. The numbers are the steps of a slot in the docs."""

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.dispatch.trips import range_left
from reliefzoo.envs.operation.knowledge import measure_map, note_visit, take_stock
from reliefzoo.envs.operation.messages import (
    appear,
    connect,
    expire,
    match,
    replicate,
    treat,
    unload,
)
from reliefzoo.envs.operation.paths import avoid_damage, plan_paths
from reliefzoo.envs.operation.roads import learn_road
from reliefzoo.envs.operation.world import (
    END,
    FOREVER,
    INTACT,
    NEVER,
    NO_ROAD,
    NOBODY,
    UNSEEN,
    WAITED,
    World,
)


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
            world.known_roads[one, other] = (
                NO_ROAD if world.roads[one, other] == NO_ROAD else UNSEEN
            )
    world.targets.fill(WAITED)
    plan_paths(world)
    measure_map(world)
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
    treat(world, gains)
    if now.paths_outdated:
        avoid_damage(world)
    appear(world)
    connect(world, gains)
    unload(world)
    replicate(world)
    match(world, gains)
    expire(world)
    now.slot += 1
    if now.paths_outdated:
        avoid_damage(world)
    _open_slot(world)
    over: bool = now.slot >= now.slots
    return over


@no_alloc
def _arrive(world: World) -> None:
    """Step 2, for the teams that drive. Of several agents in one place, the first does the work."""
    for station in range(len(world.stations) - 1, -1, -1):
        world.sites[world.stations[station].position].station = station
        note_visit(world, world.stations[station].position)
    for index in range(len(world.teams) - 1, -1, -1):
        team = world.teams[index]
        if team.heading == team.position:
            world.sites[team.position].team = index
            continue
        learn_road(world, team.position, team.heading)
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
    take_stock(world)
