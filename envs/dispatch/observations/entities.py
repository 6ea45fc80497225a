"""The layout "entities": the agents and the communities, whole or as an agent knows them."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Mask
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.entities import IS_SELF, EntityWriter, distances, put_numbers
from reliefzoo.envs.core.simulation.knowledge import NEVER, age_of, is_out
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.dispatch.dynamics import World, is_drone

_AGENTS = {
    "x": "Where it stands.",
    "y": "The same, from south to north.",
    "is_self": "1 for the agent that observes.",
    "place": "The index of its community.",
    "budget_left": "The distance that it may still travel.",
    "budget": "The same, at the start.",
    "is_drone": "1 for a drone, 0 for a station.",
    "failed": "1 if it is known to have broken down.",
}
_PLACES = {
    "x": "The community's place.",
    "y": "The same, from south to north.",
    "weight": "Its open task's weight.",
    "trip": "The distance to it from the agent that observes.",
}
_GLOBALS = {
    "slot": "The slots so far.",
    "slots_left": "Those that remain, with this one.",
    "mean_distance": "Between two different communities.",
    "longest_distance": "The same, at most.",
    "carry": "What an unserved task is multiplied by in each slot. 0 if it vanishes.",
    "top_weight": "The heaviest that a task can be. 0 if that is not known.",
}
_AGENT_REPORTS = {
    "age": "The slots since its report.",
    "linked": "1 if it shares this agent's knowledge.",
}
_PLACE_REPORTS = {
    "age": "The slots since it was seen. `slot` + 1 if it never was.",
    "seen": "1 if there is a report of it.",
}
_RANGES = {
    "sight": "A station's, up to the longest distance.",
    "drone_sight": "The same, for a drone.",
    "radio_range": "The same, for a radio.",
}
_OF_AGENT, _OF_GLOBALS = len(_AGENTS), len(_GLOBALS)


class Seen(NamedTuple):
    agents: Float32s
    agents_mask: Mask
    places: Float32s
    places_mask: Mask
    globals: Float32s
    action_mask: Mask


@no_alloc
def _write_agent(
    world: World, agent: int, place: int, travelled: float, failed: bool, row: Float32s
) -> None:
    x, y, budget = world.places[place, 0], world.places[place, 1], world.budgets[agent]
    left = max(budget - travelled, 0.0)
    put_numbers(row, (x, y, 0, place, left, budget, is_drone(world, agent), failed))


@no_alloc
def _write_rest(world: World, agent: int, seen: Seen, is_first: bool) -> None:
    """What is the same in every mode."""
    now = world.now
    seen.agents[agent, IS_SELF] = seen.action_mask[0] = 1
    copy_into(seen.action_mask[1:], world.affordable[agent])
    if is_first:
        seen.places_mask.fill(1)
        clock = now.slot, len(world.arrivals) - now.slot
        tasks = now.carry, now.top_weight if now.has_top else 0.0
        put_numbers(seen.globals, (*clock, now.mean_distance, now.longest_distance, *tasks))


@no_alloc
def _write_raw(
    world: World, buffers: Any, agent: int, seen: Seen, first: Seen, is_first: bool
) -> None:
    if is_first:
        seen.agents_mask.fill(1)
        for other in range(len(world.positions)):
            place, failed = world.positions[other], is_out(world, other, world.now.slot)
            _write_agent(world, other, place, world.travelled[other], failed, seen.agents[other])
    else:
        copy_into(seen.agents, first.agents)
        seen.agents[0, IS_SELF] = 0
    trips = world.distances[world.positions[agent]]
    for at in range(len(world.places)):
        x, y = world.places[at, 0], world.places[at, 1]
        put_numbers(seen.places[at], (x, y, world.weights[at], trips[at]))
    _write_rest(world, agent, seen, is_first)


@no_alloc
def _write_local(
    world: World, buffers: Any, agent: int, seen: Seen, first: Seen, is_first: bool
) -> None:
    group, count, slot = buffers.radios[agent].group, len(world.places), world.now.slot
    known = buffers.knowledge[group]
    for other in range(len(world.positions)):
        report, row = known[count + other], seen.agents[other]
        seen.agents_mask[other] = report.round != NEVER
        if report.round == NEVER:
            row.fill(0)
            continue
        failed = other == agent and is_out(world, agent, slot)  # it cannot tell anybody
        _write_agent(world, other, report.whole, report.amount, failed, row)
        put_numbers(row[_OF_AGENT:], (age_of(report, slot), buffers.radios[other].group == group))
    trips = world.distances[known[count + agent].whole]
    for at in range(count):
        x, y, report = world.places[at, 0], world.places[at, 1], known[at]
        age = age_of(report, slot)
        put_numbers(seen.places[at], (x, y, report.amount, trips[at], age, age <= slot))
    _write_rest(world, agent, seen, is_first)
    if is_first:
        squares = buffers.now.sight, buffers.now.drone_sight, buffers.channel.reach
        for at, squared in enumerate(squares):
            seen.globals[_OF_GLOBALS + at] = min(np.sqrt(squared), world.now.longest_distance)


def _sizes(batch: World, setup: Setup) -> dict[str, int]:
    return {"agents": batch.positions.shape[1], "places": batch.places.shape[1]}


RAW = EntityWriter(
    _write_raw,
    Seen,
    {"agents": _AGENTS, "places": _PLACES, "globals": _GLOBALS},
    action_set="places",
    shared=("agents_mask", "places_mask", "globals"),
    sizes=_sizes,
    lasting={"distances": distances},
)
LOCAL = RAW._replace(
    write=_write_local,
    meanings={
        "agents": _AGENTS | _AGENT_REPORTS,
        "places": _PLACES | _PLACE_REPORTS,
        "globals": _GLOBALS | _RANGES,
    },
    shared=("places_mask", "globals"),
)
