"""The state: budget left; each shelter's people cut off; which targets are built; then the places
of targets and of working stations, each with a 1 that sets it apart from the padding."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Floats
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.recovery.world import BUILT, World


@kernel
def states_of(batch: World, low: int, high: int) -> Float32s:
    shelters, targets = batch.people.shape[1], batch.x.shape[1]
    size = 1 + shelters + 4 * targets + 3 * batch.station_x.shape[1]
    states = np.zeros((high - low, size), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        now, most = world.now, 0.0
        state[0] = now.budget_left / max(now.budget, 1)
        cut_off, built, places = state[1:], state[1 + shelters :], state[1 + shelters + targets :]
        for people in world.people:
            most = max(most, people)
        for shelter in range(shelters):
            waits = (world.waiting[world.group[shelter]] > 0) & (not world.in_service[shelter])
            cut_off[shelter] = world.people[shelter] * waits / (most or 1.0)
        for target in range(targets):
            built[target] = world.cost[target] == BUILT
        x, y = world.x[: now.targets], world.y[: now.targets]
        station_x, station_y = world.station_x[: now.stations], world.station_y[: now.stations]
        (west, east), (south, north) = _extent(x, station_x), _extent(y, station_y)
        frame = west, south, max(east - west, north - south, 0.0) or 1.0
        _write_places(x, y, frame, places)
        _write_places(station_x, station_y, frame, places[3 * targets :])
    return states


@no_alloc
def _extent(some: Floats, others: Floats) -> tuple[float, float]:
    least, most = np.inf, -np.inf
    for values in (some, others):
        for value in values:
            least, most = min(least, value), max(most, value)
    return least, most


@no_alloc
def _write_places(x: Floats, y: Floats, frame: tuple[float, float, float], into: Float32s) -> None:
    west, south, side = frame
    for at in range(len(x)):
        into[3 * at], into[3 * at + 1] = (x[at] - west) / side, (y[at] - south) / side
        into[3 * at + 2] = 1
