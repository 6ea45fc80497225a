"""The layout "entities": the targets and the working stations. Crews differ only in their rank."""

import math
from typing import Any, NamedTuple

from reliefzoo.envs.core.arrays import Float32s, Mask
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.entities import EntityWriter, clear, put_numbers
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.recovery.dynamics import BUILT, World, is_affordable

_MEANINGS = {
    "agents": {
        "is_self": "1 for the crew that observes.",
        "rank": "How many crews come before it.",
    },
    "places": {
        "x": "The target's place.",
        "y": "The same, from south to north.",
        "cut_off": "A shelter's people, if it has neither service nor a path to a station.",
        "group_cut_off": "The same, with all shelters that it reaches with no relay.",
        "cost": "The relays that building it takes. 0 if it is built, or if no station works.",
        "built": "1 if it is built.",
        "is_steiner": "1 for a Steiner location, 0 for a shelter.",
    },
    "stations": {"x": "A working station's place.", "y": "The same, from south to north."},
    "globals": {
        "budget_left": "The relays left.",
        "cut_off_at_start": "The people of whom a reward is a share.",
        "relay_range": "How far a relay or a shelter reaches.",
        "station_range": "The same, for a station.",
        "site_outages": "1 if a station links to relays only.",
    },
}


class Seen(NamedTuple):
    agents: Float32s
    agents_mask: Mask
    places: Float32s
    places_mask: Mask
    stations: Float32s
    stations_mask: Mask
    globals: Float32s
    action_mask: Mask


@no_alloc
def _write_shared(world: World, seen: Seen) -> None:
    now, shelters = world.now, len(world.people)
    for at in range(now.targets):
        group = world.waiting[world.group[at]] if at < shelters else 0.0
        people = world.people[at] if group > 0 and not world.in_service[at] else 0.0
        cost = world.cost[at]
        state = cost if BUILT < cost < math.inf else 0.0, cost == BUILT, at >= shelters
        put_numbers(seen.places[at], (world.x[at], world.y[at], people, group, *state))
    for at in range(now.stations):
        put_numbers(seen.stations[at], (world.station_x[at], world.station_y[at]))
    clear(seen.places[now.targets :])
    clear(seen.stations[now.stations :])
    for at in range(len(seen.places)):
        seen.places_mask[at] = at < now.targets
    for at in range(len(seen.stations)):
        seen.stations_mask[at] = at < now.stations
    seen.agents_mask.fill(1)
    ranges = now.relay_range, now.station_range
    put_numbers(seen.globals, (now.budget_left, now.cut_off, *ranges, now.site_outages))


@no_alloc
def _write(world: World, buffers: Any, crew: int, seen: Seen, first: Seen, is_first: bool) -> None:
    for other in range(len(seen.agents)):
        put_numbers(seen.agents[other], (other == crew, other))
    if not is_first:
        copy_into(seen.action_mask, first.action_mask)
        return
    _write_shared(world, seen)
    seen.action_mask[0], legal, budget_left = 1, seen.action_mask[1:], world.now.budget_left
    for at in range(len(legal)):
        legal[at] = is_affordable(world.cost[at], budget_left)


def _sizes(batch: World, setup: Setup) -> dict[str, int]:
    targets, stations = batch.x.shape[1], batch.station_x.shape[1]
    return {"agents": setup.settings.crews, "places": targets, "stations": stations}


RAW = EntityWriter(
    _write,
    Seen,
    _MEANINGS,
    action_set="places",
    shared=("agents_mask", "places", "places_mask", "stations", "stations_mask", "globals"),
    sizes=_sizes,
)
