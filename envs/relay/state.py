"""The state: each square's intensity, share of the responders and obstacle; each relay's place."""

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.relay.backhaul import closeness
from reliefzoo.envs.relay.generator import FLAT
from reliefzoo.envs.relay.world import World


@kernel
def states_of(batch: World, obstacles: Flags, low: int, high: int) -> Float32s:
    """Under backhaul, each relay's hops and the gateway's place follow."""
    squares, relays, backhaul = len(obstacles), batch.positions.shape[1], batch.backhaul[0, 0]
    size = 3 * squares + 2 * relays + backhaul.is_on * (relays + 2)
    states = np.empty((high - low, size), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        headcount = max(world.now.headcount, 1)
        width, height = world.now.width - 1, world.now.height - 1
        shares, blocked, places = state[squares:], state[2 * squares :], state[3 * squares :]
        for square in range(squares):
            state[square] = world.intensity[square] / (world.intensity[square] + np.float32(FLAT))
        for square in range(squares):
            shares[square] = world.responders[square] / headcount
        for square in range(squares):
            blocked[square] = obstacles[square]
        for relay in range(relays):
            here, works = world.points[world.positions[relay]], not world.failed[relay]
            places[2 * relay] = works * here.x / width
            places[2 * relay + 1] = works * here.y / height
        if backhaul.is_on:
            for relay in range(relays):
                places[2 * relays + relay] = closeness(world.hops[relay])
            state[size - 2], state[size - 1] = backhaul.x / width, backhaul.y / height
    return states
