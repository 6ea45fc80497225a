"""The state, which is what the centre knows: time used, communities, roads, stations and teams."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.batch import copy_run, world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.simulation.scaling import scale_places
from reliefzoo.envs.operation.observations.features import DISTANCE, SERVER, Buffers
from reliefzoo.envs.operation.world import DAMAGED, World

_OF_COMMUNITY = DISTANCE - SERVER


@kernel
def states_of(batch: World, all_buffers: Buffers, low: int, high: int) -> Float32s:
    count, stations, teams = batch.sites.shape[1], batch.stations.shape[1], batch.teams.shape[1]
    size = 1 + count * (2 + _OF_COMMUNITY) + count * (count - 1) // 2 + 4 * stations + 2 * teams
    states, spots = np.empty((high - low, size), np.float32), np.empty((count, 2), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        shared_rows = world_of(all_buffers, env).shared_rows
        state[0] = world.now.slot / world.now.slots
        scale_places(world.places, spots)
        copy_run(state, 1, spots, 0, 2 * count)
        at = 1 + 2 * count
        for community in range(count):
            copy_run(state, at, shared_rows[community], SERVER, _OF_COMMUNITY)
            at += _OF_COMMUNITY
        for community in range(count):
            roads, into = world.known_roads[community, community + 1 :], state[at:]
            for other in range(len(roads)):
                into[other] = np.float32(roads[other]) * np.float32(1 / DAMAGED)
            at += len(roads)
        for index in range(stations):
            station, usual = world.stations[index], world.now.top_reward or 1.0
            copy_run(state, at + 2 * index, spots, 2 * station.position, 2)
            state[at + 2 * stations + index] = min(station.travelled / (station.budget or 1.0), 1.0)
            state[at + 3 * stations + index] = station.cargo / (station.cargo + usual)
        for index in range(teams):
            copy_run(
                state, at + 4 * stations + 2 * index, spots, 2 * world.teams[index].position, 2
            )
    return states
