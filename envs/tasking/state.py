"""The state: tasks decided; the task's place and features; each route's end, backlog and offer."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.tasking.observations.features import ASSIGNED, COLUMNS, DURATION, Buffers
from reliefzoo.envs.tasking.world import World

Area = tuple[float, float, float, float]
_OF_TASK, _OF_OFFER = COLUMNS - DURATION, DURATION - ASSIGNED


@kernel
def states_of(
    batch: World, all_buffers: Buffers, tasks: int, area: Area, low: int, high: int
) -> Float32s:
    count = batch.offers.shape[1]
    states = np.zeros((high - low, 3 + _OF_TASK + count * (3 + _OF_OFFER)), np.float32)
    for env in range(low, high):
        world, buffers, state = world_of(batch, env), world_of(all_buffers, env), states[env - low]
        number, usual = world.now.task, buffers.pulse.usual_hours or 1.0
        state[0] = number / max(tasks, 1)
        for column in range(_OF_TASK):
            state[1 + column] = buffers.outcomes[count, DURATION + column]
        places = state[1 + _OF_TASK :]
        backlogs, offers = places[2 + 2 * count :], places[2 + 3 * count :]
        x, y, arrival = 0.0, 0.0, np.inf
        if number < tasks:
            x, y, arrival = (
                world.tasks[number].x,
                world.tasks[number].y,
                world.tasks[number].arrival,
            )
        places[0], places[1] = _within(area, x, y)
        for responder in range(count):
            end = world.stops[world.last_stops[responder]]
            places[2 + 2 * responder], places[3 + 2 * responder] = _within(area, end.x, end.y)
            backlog = max(end.finish - arrival, 0.0)
            backlogs[responder] = backlog / (backlog + 2 * usual)
            for column in range(_OF_OFFER if world.offers[responder].feasible else 0):
                offers[responder * _OF_OFFER + column] = buffers.outcomes[
                    responder, ASSIGNED + column
                ]
    return states


@no_alloc
def _within(area: Area, x: float, y: float) -> tuple[float, float]:
    """As shares of the area's sides."""
    west, south, east, north = area
    across, up = (x - west) / max(east - west, 1e-12), (y - south) / max(north - south, 1e-12)
    return min(max(across, 0.0), 1.0), min(max(up, 0.0), 1.0)
