"""Dispatch: mobile stations travel between communities, and serve the tasks that they find.

Each station has a budget of distance for the whole episode. Optional drones move in the same way,
but only look. A round is called a slot. In each, the stations and then the drones act in turn.

Observation
    A row of numbers per action, and a mask of the legal actions. The rows tell of a community's
    task, the trip there, and the teammates near it. `observations/` has a file per mode.
Actions
    0 waits. `j + 1` goes to community `j`, where a station serves the task. It is legal if the
    agent has not broken down, and has budget left for the trip. Serving where it stands is free.
Reward
    A station gains the weight of the task that it serves. A second visitor in the slot gains 0.
Between slots
    An unserved task vanishes, unless it is set to grow or to fade. Then new tasks arrive. Of an
    old and a new task in one community, the heavier stays.
Ending
    After a fixed number of slots.

`generator.py` draws an instance into a `World`. The core then calls `begin` once, `is_legal` and
`act` in each turn, and `end_round` after each slot. `simulator.py` allocates the arrays, and reads
plans, metrics and views out of them.
"""

from typing import NamedTuple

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

WAITED = -1  # in `World.served`, in place of a community
_SLACK = 1e-9  # a trip that uses up the budget exactly must not fail on rounding

SCALARS = record(
    # The instance.
    slots=np.int64,
    stations=np.int64,  # the other agents are drones
    tasks_grow=np.bool_,  # while they are unserved
    tasks_stay=np.bool_,  # whether they grow or fade
    carry=np.float64,  # the factor per slot on an unserved task; 0 if it vanishes
    has_top=np.bool_,  # whether `top_weight` is part of the instance
    top_weight=np.float64,  # where growth stops; 0 if it stops at `heaviest`
    mean_distance=np.float64,
    longest_distance=np.float64,
    # The episode.
    slot=np.int64,
    moved=np.int64,  # agents that have had their turn in this slot
    heaviest=np.float64,  # of the weights that have arrived so far
    heaviest_open=np.float64,  # or of those that have grown, as this slot opened
    total_weight=np.float64,
    tasks_served=np.int64,
)


class World(NamedTuple):
    """The arrays of one environment.

    `lanes` is the number of communities, rounded up so that loops over them vectorise.
    """

    now: Record  # of SCALARS
    # The instance.
    places: Floats  # (communities, 2)
    distances: Floats  # (communities, lanes)
    starts: Ints  # (agents,): communities
    budgets: Floats  # (agents,)
    arrivals: Floats  # (slots, communities): each new task's weight; 0 if there is none
    top_weights: Floats  # (communities,): the heaviest task that can be drawn there
    hot_spots: Floats  # (slots, hot spots, 2): in the unit square
    link_seed: Rng  # decides which radio links are lost
    breakdowns: Ints  # (agents,): the first slot that each is out; past the end if it never is
    # The episode.
    positions: Ints  # (agents,): communities
    travelled: Floats  # (agents,)
    weights: Floats  # (communities,): the open tasks; 0 once served
    served: Ints  # (slots, agents): where each went, or WAITED
    affordable: Mask  # (agents, lanes): 1 where it may go now


_NO_INTS, _NO_FLOATS = read_only(np.zeros(0, np.int64)), read_only(np.zeros(0))


class View(NamedTuple):
    """What a rule may see: the present, or under local observation an agent's newest reports."""

    slot: int
    slots: int
    """The current slot, counted from 0, and the number of slots."""
    places: Floats
    distances: Floats
    """Each community's (x, y), and the distance from the row's community to the column's."""
    mean_distance: float
    longest_distance: float
    """Between two different communities."""
    weights: Floats
    """Of each community's task, or 0 if it has none."""
    positions: Ints
    budgets: Floats
    travelled: Floats
    """Per station: its community (-1 if it is not heard), its whole budget, and what it used."""
    growth: float | None
    """The value of this setting."""
    members: Ints
    """The working stations that share this view: all of them, unless it is local."""
    ages: Floats
    station_ages: Floats
    """The slots since the report of each community and station. Infinite if there is none."""
    sight: float | None = None
    fade: float | None = None
    top_weight: float | None = None
    """The values of the settings and the instance, or None if they are not set."""
    drone_positions: Ints = _NO_INTS
    drone_budgets: Floats = _NO_FLOATS
    drone_travelled: Floats = _NO_FLOATS
    drone_ages: Floats = _NO_FLOATS
    drone_sight: float | None = None
    """For the drones, the same as for the stations."""
    failed: Flags = read_only(np.zeros(0, np.bool_))
    """Per agent, whether it is known to have broken down."""
    agent: int | None = None
    inbox: Float32s | None = None
    heard: Flags | None = None
    """For a rule that speaks: the agent that decides, what each said, and whom it heard."""

    @property
    def optional_actions(self) -> int:
        """How many of the last agents a rule's `decide` may leave out. They then wait."""
        return len(self.drone_positions)


@no_alloc
def begin(world: World) -> None:
    """Start an episode of the instance that the world holds."""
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
def is_legal(world: World, agent: int, action: int) -> bool:
    """The core never asks about action 0, and plays it in place of an illegal one."""
    return bool(world.affordable[agent, action - 1])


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
    if not is_drone(world, agent):
        weight = world.weights[target]
        world.weights[target] = 0.0
        gains[agent] += weight
        now.total_weight += weight
        now.tasks_served += weight > 0
    if target != origin:
        _mark_affordable(world, agent)


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    """True if the episode is over."""
    world.now.slot += 1
    over: bool = world.now.slot >= world.now.slots
    if not over:
        _open_slot(world)
    return over


@no_alloc
def _open_slot(world: World) -> None:
    """Carry the unserved tasks over, let the new ones arrive, and stop the agents that are out."""
    now, weights = world.now, world.weights
    arrivals, heaviest = world.arrivals[now.slot], now.heaviest
    for weight in arrivals:
        if weight > heaviest:
            heaviest = weight
    now.heaviest, now.moved = heaviest, 0
    ceiling, factor = now.top_weight if now.top_weight > 0 else heaviest, now.carry
    for community in range(len(arrivals)):
        carried = min(weights[community] * factor, ceiling)
        weights[community] = max(carried, arrivals[community])
    if now.tasks_grow:
        for weight in weights:
            heaviest = max(heaviest, weight)
    now.heaviest_open = heaviest
    for agent in range(len(world.starts)):
        if is_out(world, agent, now.slot):
            world.affordable[agent].fill(0)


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
def _mark_affordable(world: World, agent: int) -> None:
    reach = range_left(world.budgets[agent], world.travelled[agent])
    affordable, trips = world.affordable[agent], world.distances[world.positions[agent]]
    for community in range(len(trips)):
        affordable[community] = trips[community] <= reach


@inline
def range_left(budget: float, travelled: float) -> float:
    """The longest trip that an agent may still make. Rules, masks and baselines all ask here."""
    return max(budget * (1.0 + _SLACK) - travelled, 0.0)


@no_alloc
def is_drone(world: World, agent: int) -> bool:
    return bool(agent >= world.now.stations)


def carry_factor(growth: float | None, fade: float | None) -> float:
    """What an unserved task is multiplied by in each slot."""
    if growth is not None:
        return 1.0 + growth
    return 0.0 if fade is None else 1.0 - fade
