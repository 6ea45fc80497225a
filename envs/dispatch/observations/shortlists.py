"""In a large group, the few teammates that can be nearest to each run of communities.

A group works them out once, which spares each member a pass over the whole team.
"""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Ints, Singles
from reliefzoo.envs.core.compiled.kernels import inner, lean
from reliefzoo.envs.core.compiled.lanes import LANES
from reliefzoo.envs.core.simulation.observers import Zeros
from reliefzoo.envs.dispatch.observations.raw import FAR, NOBODY
from reliefzoo.envs.dispatch.world import World

SMALL_TEAM = 48  # which is no longer than a shortlist
SMALL_GROUP = 4
_KEPT = 3  # per community and role: two rivals, and the agent itself


def allocate_shortlists(zeros: Zeros, agents: int, communities: int) -> dict[str, Any]:
    groups = agents // SMALL_GROUP if agents > SMALL_TEAM else 0
    runs, lanes = -(-communities // LANES), communities * bool(groups)
    return {
        "shortlists": zeros(groups, runs, 2 * _KEPT * LANES, dtype=np.int64),
        "nearest": zeros(_KEPT, lanes, dtype=np.int64),
        "trips": zeros(_KEPT, lanes, dtype=np.float32),
    }


@inner
def draw_up(world: World, positions: Ints, nearest: Ints, trips: Singles, lists: Ints) -> None:
    """A list per run of `LANES` communities, in the order of agents."""
    lists.fill(NOBODY)
    for role in range(2):
        low, high = (world.now.stations, len(positions)) if role else (0, world.now.stations)
        trips.fill(FAR)
        nearest.fill(NOBODY)
        for agent in range(low, high):
            distances, longest = world.distances[positions[agent]], trips[_KEPT - 1]
            for community in range(len(longest)):
                if np.float32(distances[community]) < longest[community]:
                    _rank(nearest, trips, community, agent, np.float32(distances[community]))
        for place in range(_KEPT):
            for community in range(nearest.shape[1]):
                if nearest[place, community] != NOBODY:
                    _add(lists[community // LANES], nearest[place, community])


@lean
def _rank(nearest: Ints, trips: Singles, at: int, agent: int, trip: np.float32) -> None:
    """In a tie, the earlier agent stays ahead."""
    place = _KEPT - 1
    while place > 0 and trip < trips[place - 1, at]:
        nearest[place, at], trips[place, at] = nearest[place - 1, at], trips[place - 1, at]
        place -= 1
    nearest[place, at], trips[place, at] = agent, trip


@lean
def _add(agents: Ints, agent: int) -> None:
    for place in range(len(agents)):
        if agents[place] in (NOBODY, agent):
            agents[place] = agent
            return
        if agents[place] > agent:
            agents[place], agent = agent, agents[place]
