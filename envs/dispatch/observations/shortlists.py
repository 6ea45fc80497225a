"""In a large team, the few teammates that can be nearest to each run of communities.

A group works them out once per slot, by looking outwards from each community. That spares each
member a pass over the whole team.
"""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Record, record
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.core.compiled.lanes import LANES
from reliefzoo.envs.core.simulation.observers import Zeros
from reliefzoo.envs.dispatch.observations.raw import FAR, NOBODY
from reliefzoo.envs.dispatch.world import World

SMALL_TEAM = 48  # which is no longer than a shortlist
WORTH_LISTING = 256  # a group's size times the team's
_KEPT = 3  # per community and role: two rivals, and the agent itself
_NEIGHBOURS = 64
_ENTRY = record(trip=np.float32, index=np.int32)


def allocate_shortlists(zeros: Zeros, agents: int, communities: int) -> dict[str, Any]:
    agents, communities = (agents, communities) if agents > SMALL_TEAM else (0, 0)
    return {
        "shortlists": zeros(agents, -(-communities // LANES), 2 * _KEPT * LANES, dtype=np.int16),
        "neighbours": zeros(communities, min(communities, _NEIGHBOURS), dtype=_ENTRY),
        "nearest": zeros(_KEPT, dtype=_ENTRY),
        "occupants": zeros(communities, _KEPT, dtype=np.int16),
    }


@no_alloc
def _clear(ranking: Record) -> None:
    for entry in ranking:
        entry.trip, entry.index = FAR, NOBODY


@no_alloc
def _rank(ranking: Record, trip: np.float32, index: int) -> None:
    """Keep the shortest trips in order. In a tie, the lower index comes first."""
    place = len(ranking)
    while place > 0 and (trip, index) < (ranking[place - 1].trip, ranking[place - 1].index):
        place -= 1
        if place + 1 < len(ranking):
            later, entry = ranking[place + 1], ranking[place]
            later.trip, later.index = entry.trip, entry.index
    if place < len(ranking):
        ranking[place].trip, ranking[place].index = trip, index


@inner
def find_neighbours(world: World, neighbours: Record) -> None:
    """Per community, those from which the trip to it is shortest."""
    for ranking in neighbours:
        _clear(ranking)
    for target in range(len(neighbours)):
        for origin in range(len(neighbours)):
            _rank(neighbours[target], np.float32(world.distances[origin, target]), origin)


@inner
def draw_up(world: World, buffers: Any, lists: Any) -> None:
    """A list per run of `LANES` communities, in the order of agents, for `buffers.positions`."""
    positions, occupants, nearest = buffers.positions, buffers.occupants, buffers.nearest
    lists.fill(NOBODY)
    for low, high in ((0, world.now.stations), (world.now.stations, len(positions))):
        occupants.fill(NOBODY)
        for agent in range(low, high):
            _add(occupants[positions[agent]], agent)
        for community in range(len(occupants) if high > low else 0):
            if not _look_outwards(buffers.neighbours[community], occupants, nearest):
                _clear(nearest)
                for agent in range(low, high):
                    _rank(nearest, np.float32(world.distances[positions[agent], community]), agent)
            for entry in nearest:
                if entry.index != NOBODY:
                    _add(lists[community // LANES], entry.index)


@no_alloc
def _look_outwards(neighbours: Record, occupants: Any, nearest: Record) -> bool:
    """False if an agent beyond these neighbours could be among the nearest."""
    _clear(nearest)
    for neighbour in neighbours:
        if neighbour.trip > nearest[_KEPT - 1].trip:
            return True
        for agent in occupants[neighbour.index]:
            if agent == NOBODY:
                break
            _rank(nearest, neighbour.trip, agent)
    return False


@no_alloc
def _add(agents: Any, agent: int) -> None:
    """Keep them in order, and drop the last if there is no room."""
    for place in range(len(agents)):
        if agents[place] < 0 or agents[place] == agent:
            agents[place] = agent
            return
        if agents[place] > agent:
            agents[place], agent = agent, agents[place]
