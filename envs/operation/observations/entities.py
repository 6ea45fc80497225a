"""The layout "entities": the agents, the communities and the SOS, as the centre knows them."""

from typing import Any, NamedTuple

from reliefzoo.envs.core.arrays import Float32s, Mask
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.entities import (
    IS_SELF,
    EntityWriter,
    clear,
    distances,
    put_numbers,
)
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.dispatch.dynamics import range_left
from reliefzoo.envs.operation.dynamics import KNOWN, World, estimate
from reliefzoo.envs.operation.paths import FOREVER

MOST_SOS = 128  # the room in `sos`
_AGENTS = {
    "x": "Where it stands.",
    "y": "The same, from south to north.",
    "is_self": "1 for the agent that observes.",
    "place": "The index of its community.",
    "is_team": "1 for a team, 0 for a station. For a team, the rest are 0.",
    "budget_left": "The distance that it may still fly.",
    "budget": "The same, at the start.",
    "cargo": "The SOS weight that it carries.",
    "load": "The number of messages that it carries.",
}
_PLACES = {
    "x": "The community's place.",
    "y": "The same, from south to north.",
    "trip": "The straight distance to it from the agent that observes.",
    "hops": "The roads on the path there. The number of communities if there is no path.",
    "population": "Its people.",
    "is_server": "1 if it has a server.",
    "since_visit": "The slots since a station was there, or since the start.",
    "pickups": "The SOS, demands and hazard reports collected there.",
    "orders": "The reward of its pending evacuation orders.",
    "sos_weight": "The weight of its known SOS, including any that `sos` has no room for.",
    "sos_rate": "The SOS weight that the centre expects to appear there in this slot.",
    "expected_sos": "The same, of what is on phones and could still be saved.",
}
_SOS = {
    "x": "The place of a known SOS. The oldest comes first.",
    "y": "The same, from south to north.",
    "place": "The index of its community.",
    "weight": "The reward for treating it.",
    "slots_left": "How long it stays valid after this slot, within the episode.",
}
_GLOBALS = {
    "slot": "The slots so far.",
    "slots_left": "Those that remain, with this one.",
    "mean_distance": "Between two different communities.",
    "decay": "The slots in which the rate of messages falls by a factor of e.",
    "replication_delay": "The slots that a message takes from a server to the centre.",
}
_TRIP, _RATE = map(list(_PLACES).index, ("trip", "sos_rate"))


class Seen(NamedTuple):
    agents: Float32s
    agents_mask: Mask
    places: Float32s
    places_mask: Mask
    sos: Float32s
    sos_mask: Mask
    globals: Float32s
    known_roads: Float32s
    action_mask: Mask


@no_alloc
def _write_team_and_places(world: World, seen: Seen) -> None:
    stations, places = len(world.stations), world.places
    for index in range(len(seen.agents)):
        own = world.stations[index] if index < stations else world.teams[index - stations]
        at, budgets = own.position, (max(own.budget - own.travelled, 0.0), own.budget)
        state = (index >= stations, *budgets, own.cargo, own.load)
        put_numbers(seen.agents[index], (places[at, 0], places[at, 1], 0, at, *state))
    for at in range(len(places)):
        site = world.sites[at]
        visits = world.now.slot - site.last_visit - 1, site.pickups
        facts = (site.population, site.is_server, *visits, site.orders, site.known)
        put_numbers(seen.places[at], (places[at, 0], places[at, 1], 0, 0, *facts))
    last_columns: Any = seen.places[:, _RATE:].T
    estimate(world.now, world.sites, world.kinds, world.intensity, last_columns)


@no_alloc
def _write_shared(world: World, seen: Seen) -> None:
    now, filled = world.now, 0
    seen.agents_mask.fill(1)
    seen.places_mask.fill(1)
    clear(seen.sos)
    seen.sos_mask.fill(0)
    for case in range(now.case_count):
        message = world.messages[world.cases[case]]
        if message.place == KNOWN and filled < MOST_SOS:
            at, weight = message.community, world.kinds[message.kind].reward
            x, y, last = world.places[at, 0], world.places[at, 1], min(message.last, now.slots - 1)
            put_numbers(seen.sos[filled], (x, y, at, weight, last - now.slot))
            seen.sos_mask[filled] = 1
            filled += 1
    for one in range(len(world.places)):
        roads, row = world.known_roads[one], seen.known_roads[one]
        for other in range(len(row)):
            row[other] = roads[other]
    clock = now.slot, now.slots - now.slot
    put_numbers(seen.globals, (*clock, now.mean_distance, now.decay, now.replication_delay))


@no_alloc
def _write(world: World, buffers: Any, agent: int, seen: Seen, first: Seen, is_first: bool) -> None:
    if is_first:
        _write_shared(world, seen)
        _write_team_and_places(world, seen)
    else:
        copy_into(seen.places, first.places)
        copy_into(seen.agents, first.agents)
        seen.agents[0, IS_SELF] = 0
    seen.agents[agent, IS_SELF] = seen.action_mask[0] = 1
    is_team, count = agent >= len(world.stations), len(world.places)
    own = world.teams[agent - len(world.stations)] if is_team else world.stations[agent]
    trips, hops = world.distances[own.position], world.hops[own.position]
    reach, legal = range_left(own.budget, own.travelled), seen.action_mask[1:]
    for at in range(count):
        seen.places[at, _TRIP], seen.places[at, _TRIP + 1] = trips[at], min(hops[at], count)
    for at in range(count):
        legal[at] = hops[at] < FOREVER if is_team else trips[at] <= reach


def _sizes(batch: World, setup: Setup) -> dict[str, int]:
    agents = batch.stations.shape[1] + batch.teams.shape[1]
    return {"agents": agents, "places": batch.places.shape[1], "sos": MOST_SOS}


RAW = EntityWriter(
    _write,
    Seen,
    {"agents": _AGENTS, "places": _PLACES, "sos": _SOS, "globals": _GLOBALS},
    action_set="places",
    shared=("agents_mask", "places_mask", "sos", "sos_mask", "globals", "known_roads"),
    sizes=_sizes,
    other_shapes=lambda batch: {"known_roads": batch.known_roads.shape[1:]},
    lasting={"distances": distances},
)
