"""The layout "entities": the relays, the squares and the moves, whole or as a relay knows them."""

import math
from typing import Any, NamedTuple

from reliefzoo.envs.core.arrays import Float32s, Mask
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.entities import IS_SELF, EntityWriter, put_numbers
from reliefzoo.envs.core.simulation.knowledge import age_of
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.relay.dynamics import World

_AGENTS = {
    "x": "Where it stands.",
    "y": "The same, from south to north.",
    "is_self": "1 for the relay that observes.",
    "hops": "Its hops to the gateway. 0 if it is cut off or not heard, or with no backhaul.",
    "failed": "1 if it is known to have broken down.",
}
_PLACES = {
    "x": "The middle of the square. Square `[i][j]` is entry `i * height + j`.",
    "y": "The same, from south to north.",
    "responders": "How many are in it.",
    "intensity": "Its work.",
    "blocked": "1 for an obstacle.",
}
_MOVES = {
    "x": "Where the move ends. One that leaves the grid is masked.",
    "y": "The same, from south to north.",
    "east": "How far east it goes.",
    "north": "The same, to the north.",
}
_GLOBALS = {
    "step": "The steps so far.",
    "width": "Of the grid.",
    "height": "The same, from south to north.",
    "capacity": "The responders that one relay can serve.",
    "for_throughput": "1 if throughput is rewarded, 0 for coverage.",
    "backhaul": "The longest hop. 0 with no backhaul.",
    "gateway_x": "The gateway's place. 0 with no backhaul.",
    "gateway_y": "The same, from south to north.",
    "range": "Within which a relay covers squares.",
    "speed": "The longest move, up to the grid's diagonal.",
}
_AGENT_REPORTS = {
    "age": "The steps since its report.",
    "linked": "1 if it shares this relay's knowledge.",
}
_PLACE_REPORTS = {
    "age": "The steps since it was seen. `step` + 1 if it never was.",
    "seen": "1 if there is a report of it.",
}
_RANGES = {
    "sight": "A relay's, up to the grid's diagonal.",
    "radio_range": "The same, between relays.",
}


class Seen(NamedTuple):
    agents: Float32s
    agents_mask: Mask
    places: Float32s
    places_mask: Mask
    moves: Float32s
    moves_mask: Mask
    globals: Float32s
    action_mask: Mask


@no_alloc
def _write_rest(world: World, relay: int, point: int, seen: Seen, is_first: bool) -> None:
    """What is the same in every mode. The relay knows itself to be at `point`."""
    now, here, works = world.now, world.points[point], not world.failed[relay]
    seen.agents[relay, IS_SELF] = seen.action_mask[0] = 1
    # At unlimited speed, a move is a place and no shift.
    from_x, from_y = (0, 0) if now.unlimited else (int(here.x), int(here.y))
    for move in range(len(seen.moves)):
        x, y = from_x + world.moves[move + 1, 0], from_y + world.moves[move + 1, 1]
        put_numbers(seen.moves[move], (x / 2, y / 2, (x - here.x) / 2, (y - here.y) / 2))
        is_inside = (x >= 0) & (x < now.width) & (y >= 0) & (y < now.height)
        seen.moves_mask[move], seen.action_mask[move + 1] = is_inside, is_inside & works
    if is_first:
        seen.agents_mask.fill(1)
        seen.places_mask.fill(1)
        backhaul, grid = world.backhaul[0], (now.width // 2, now.height // 2)
        half = 0.5 if backhaul.is_on else 0.0
        chain = backhaul.hop * half, backhaul.x * half, backhaul.y * half
        aim = world.tally[0].capacity, now.for_throughput
        put_numbers(seen.globals, (now.step, *grid, *aim, *chain))


@no_alloc
def _write_raw(
    world: World, buffers: Any, relay: int, seen: Seen, first: Seen, is_first: bool
) -> None:
    if is_first:
        for other in range(len(world.positions)):
            there = world.points[world.positions[other]]
            state = world.hops[other], world.failed[other]
            put_numbers(seen.agents[other], (there.x / 2, there.y / 2, 0, *state))
        at = 0
        for i in range(world.now.width // 2):
            for j in range(world.now.height // 2):
                content = world.responders[at], world.intensity[at], buffers.blocked[at]
                put_numbers(seen.places[at], (i + 0.5, j + 0.5, *content))
                at += 1
    else:
        copy_into(seen.agents, first.agents)
        seen.agents[0, IS_SELF] = 0
    _write_rest(world, relay, world.positions[relay], seen, is_first)


@no_alloc
def _write_local(
    world: World, buffers: Any, relay: int, seen: Seen, first: Seen, is_first: bool
) -> None:
    group, squares, step = buffers.radios[relay].group, len(world.intensity), world.now.step
    known = buffers.knowledge[group]
    for other in range(len(world.positions)):
        report, is_linked = known[squares + other], buffers.radios[other].group == group
        there = world.points[report.whole]
        state = world.hops[other] * is_linked, world.failed[other] & is_linked
        news = age_of(report, step), is_linked
        put_numbers(seen.agents[other], (there.x / 2, there.y / 2, 0, *state, *news))
    if not is_first and group == buffers.radios[0].group:
        copy_into(seen.places, first.places)
    else:
        at = 0
        for i in range(world.now.width // 2):
            for j in range(world.now.height // 2):
                report = known[at]
                age, content = age_of(report, step), (report.whole, report.amount)
                numbers = (i + 0.5, j + 0.5, *content, buffers.blocked[at], age, age <= step)
                put_numbers(seen.places[at], numbers)
                at += 1
    _write_rest(world, relay, known[squares + relay].whole, seen, is_first)


def _sizes(batch: World, setup: Setup) -> dict[str, int]:
    relays, squares = batch.positions.shape[1], batch.intensity.shape[1]
    return {"agents": relays, "places": squares, "moves": batch.moves.shape[1] - 1}


def _lengths(batch: World, setup: Setup) -> list[float]:
    source, settings = setup.instance or setup.settings, setup.settings
    diagonal = math.hypot(batch.now["width"][0] // 2, batch.now["height"][0] // 2)
    limits = [source.speed]
    if settings.observation == "local":
        limits += [settings.sight, settings.radio_range]
    return [source.range, *(diagonal if n is None else min(n, diagonal) for n in limits)]


RAW = EntityWriter(
    _write_raw,
    Seen,
    {"agents": _AGENTS, "places": _PLACES, "moves": _MOVES, "globals": _GLOBALS},
    action_set="moves",
    shared=("agents_mask", "places", "places_mask", "globals"),
    sizes=_sizes,
    last_globals=_lengths,
)
LOCAL = RAW._replace(
    write=_write_local,
    meanings={
        "agents": _AGENTS | _AGENT_REPORTS,
        "places": _PLACES | _PLACE_REPORTS,
        "moves": _MOVES,
        "globals": _GLOBALS | _RANGES,
    },
    shared=("agents_mask", "places_mask", "globals"),
)
