"""The features that backhaul adds to each row: how the point would lie in the chain."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.scaling import against
from reliefzoo.envs.relay.backhaul import CUT_OFF, closeness, count_hops, squared_gap
from reliefzoo.envs.relay.lattice import NONE, destination
from reliefzoo.envs.relay.observations.buffers import Buffers
from reliefzoo.envs.relay.observations.raw import OF_GATEWAY, describe_gateway
from reliefzoo.envs.relay.world import World, lattice_of

OF_UPLINK = OF_GATEWAY | {
    "hops": "1 / the hops from the point to the gateway, as teammates stand now. 0 with no chain.",
    "uplink": "The distance to the gateway or the nearest joined teammate, against `backhaul`.",
    "carries": "The teammates within a hop that only this relay could join, against 1.",
    "teammate_hops": "The mean of `hops` over the teammates, if this relay were gone.",
}
_HOPS, _UPLINK, _CARRIES, _TEAMMATE_HOPS = range(len(OF_GATEWAY), len(OF_UPLINK))


@no_alloc
def describe_uplinks(
    world: World, buffers: Buffers, relay: int, rows: Float32s, first: int
) -> None:
    """Into the columns from `first` on."""
    backhaul, positions, hops, queue = (
        world.backhaul[0],
        world.positions,
        buffers.hops,
        buffers.queue,
    )
    working, limit = 0, backhaul.hop * backhaul.hop
    for other in range(len(positions)):
        buffers.absent[other] = world.failed[other] or other == relay
        working += not buffers.absent[other]
    joined = count_hops(backhaul, world.points, positions, buffers.absent, hops, queue)
    teammates = np.float32(0)
    for other in queue[:joined]:
        teammates += closeness(hops[other])
    for action in range(len(rows)):
        point = destination(lattice_of(world), positions[relay], action)
        there = world.points[positions[relay] if point == NONE or world.failed[relay] else point]
        nearest, carried = squared_gap(there, backhaul), 0
        own = 1 if nearest <= limit else CUT_OFF
        for other in queue[:working]:  # those with the fewest hops come first
            gap = squared_gap(there, world.points[positions[other]])
            if hops[other] == CUT_OFF:
                carried += gap <= limit
            else:
                nearest = min(nearest, gap)
                own = hops[other] + 1 if own == CUT_OFF and gap <= limit else own
        own = CUT_OFF if world.failed[relay] else own
        row = rows[action, first:]
        describe_gateway(backhaul, there, row)
        row[_HOPS], row[_UPLINK] = closeness(own), against(np.sqrt(nearest), backhaul.hop)
        row[_CARRIES] = against(carried * (own != CUT_OFF), 1)
        row[_TEAMMATE_HOPS] = teammates / np.float32(max(len(positions) - 1, 1))
