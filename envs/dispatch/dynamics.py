"""The rules."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import (
    Flags,
    Float32s,
    Floats,
    Ints,
    Mask,
    Record,
    read_only,
    record,
)
from reliefzoo.envs.core.compiled.draws import Rng
from reliefzoo.envs.core.compiled.kernels import inline, no_alloc
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.core.simulation.observers import Setup

WAITED = -1

SCALARS = record(
    slots=np.int64,
    stations=np.int64,  # the other agents are drones
    growth=np.float64,  # negative unless unserved tasks grow
    carry=np.float64,  # the factor on an unserved task; 0 if it vanishes
    has_top=np.bool_,  # whether `top_weight` is part of the instance
    tasks_stay=np.bool_,  # whether they grow or fade
    top_weight=np.float64,  # 0 if growth stops at `heaviest`
    mean_distance=np.float64,
    longest_distance=np.float64,
    slot=np.int64,
    moved=np.int64,  # agents that have had their turn in this slot
    heaviest=np.float64,  # of the weights that have arrived so far
    heaviest_open=np.float64,  # or of those that have grown, as this slot opened
    total_weight=np.float64,
    tasks_served=np.int64,
)


def carry_factor(growth: float | None, fade: float | None) -> float:
    """What an unserved task is multiplied by in each slot."""
    if growth is not None:
        return 1.0 + growth
    return 0.0 if fade is None else 1.0 - fade


class World(NamedTuple):
    now: Record
    # The instance.
    places: Floats  # (communities, 2)
    # There is a lane per community, and a few more so that loops over them vectorise.
    distances: Floats  # (communities, lanes)
    starts: Ints  # (agents,)
    budgets: Floats
    arrivals: Floats  # (slots, communities)
    link_seed: Rng
    breakdowns: Ints  # (agents,)
    # The episode.
    positions: Ints  # (agents,)
    travelled: Floats
    weights: Floats  # (communities,): the open tasks; 0 once served
    served: Ints  # (slots, agents): where each went
    affordable: Mask  # (agents, lanes)


_NO_INTS, _NO_FLOATS = read_only(np.zeros(0, np.int64)), read_only(np.zeros(0))


class View(NamedTuple):
    """The present. Under local observation: the newest reports that an agent has."""

    slot: int
    slots: int
    places: Floats
    distances: Floats
    mean_distance: float
    """Between two different communities."""
    longest_distance: float
    weights: Floats
    positions: Ints
    """The stations' communities. Under `sensed`, -1 for one that is not heard."""
    budgets: Floats
    travelled: Floats
    growth: float | None
    members: Ints
    """The working stations that share this view."""
    ages: Floats
    """Per community, the slots since its report. Infinite if there is none."""
    station_ages: Floats
    sight: float | None = None
    """A station's."""
    fade: float | None = None
    top_weight: float | None = None
    drone_positions: Ints = _NO_INTS
    drone_budgets: Floats = _NO_FLOATS
    drone_travelled: Floats = _NO_FLOATS
    drone_ages: Floats = _NO_FLOATS
    drone_sight: float | None = None
    failed: Flags = read_only(np.zeros(0, np.bool_))
    """Per agent, whether it is known to have broken down."""
    agent: int | None = None
    """For a rule that speaks: the agent that this copy plays."""
    inbox: Float32s | None = None
    """And in its `decide`, what each agent said: (agents, bandwidth)."""
    heard: Flags | None = None

    @property
    def optional_actions(self) -> int:
        """How many of the last agents a rule's `decide` may leave out. They then wait."""
        return len(self.drone_positions)


def all_known(stations: int, communities: int) -> dict[str, Any]:
    """The fields of a central view that say what is known."""
    return {
        "members": read_only(np.arange(stations)),
        "ages": read_only(np.zeros(communities)),
        "station_ages": read_only(np.zeros(stations)),
    }


_SLACK = 1e-9  # a trip that uses up the budget exactly must not fail on rounding


@inline
def range_left(budget: float, travelled: float) -> float:
    """The longest trip that the station may still make."""
    return max(budget * (1.0 + _SLACK) - travelled, 0.0)


ROLES = {
    "drone": "1 if the agent is a drone. Its rivals are then the other drones.",
    "partner": "As `rival`, for the nearest teammate of the other kind: drone or station.",
}


def count_drones(setup: Setup) -> int:
    return int(
        setup.settings.drones if setup.instance is None else len(setup.instance.drones or ())
    )


@no_alloc
def is_drone(world: World, agent: int) -> bool:
    return bool(agent >= world.now.stations)


@no_alloc
def begin(world: World) -> None:
    now = world.now
    now.slot = now.tasks_served = 0
    now.heaviest = now.total_weight = 0.0
    for agent in range(len(world.starts)):
        world.positions[agent] = world.starts[agent]
        world.travelled[agent] = 0.0
        _mark_affordable(world, agent)
    world.weights.fill(0.0)
    world.served.fill(WAITED)
    _measure_map(world)
    _open_slot(world)


@no_alloc
def _measure_map(world: World) -> None:
    count, total, longest = len(world.places), 0.0, 0.0
    for origin in range(count):
        for distance in world.distances[origin, :count]:
            total += distance
            longest = max(longest, distance)
    world.now.mean_distance = total / max(count * (count - 1), 1)
    world.now.longest_distance = longest


@no_alloc
def is_legal(world: World, agent: int, action: int) -> bool:
    return bool(world.affordable[agent, action - 1])


@no_alloc
def _mark_affordable(world: World, agent: int) -> None:
    reach = range_left(world.budgets[agent], world.travelled[agent])
    affordable, trips = world.affordable[agent], world.distances[world.positions[agent]]
    for community in range(len(trips)):
        affordable[community] = trips[community] <= reach


@no_alloc
def act(world: World, agent: int, action: int, gains: Floats) -> None:
    now = world.now
    now.moved += 1
    if action == 0:
        return
    origin, target = world.positions[agent], action - 1
    world.travelled[agent] += world.distances[origin, target]
    world.positions[agent] = target
    world.served[now.slot, agent] = target
    if agent < now.stations:
        weight = world.weights[target]
        world.weights[target] = 0.0
        gains[agent] += weight
        now.total_weight += weight
        now.tasks_served += weight > 0
    if target != origin:
        _mark_affordable(world, agent)


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    world.now.slot += 1
    over: bool = world.now.slot >= world.now.slots
    if not over:
        _open_slot(world)
    return over


@no_alloc
def _open_slot(world: World) -> None:
    now, weights = world.now, world.weights
    arrivals, heaviest = world.arrivals[now.slot], now.heaviest
    for weight in arrivals:
        if weight > heaviest:
            heaviest = weight
    now.heaviest, now.moved = heaviest, 0
    ceiling = now.top_weight if now.top_weight > 0 else heaviest
    factor = now.carry
    for community in range(len(arrivals)):
        weights[community] = max(min(weights[community] * factor, ceiling), arrivals[community])
    for weight in weights[: len(weights) if now.growth >= 0 else 0]:
        heaviest = max(heaviest, weight)
    now.heaviest_open = heaviest
    for agent in range(len(world.starts)):
        if is_out(world, agent, now.slot):
            world.affordable[agent].fill(0)
