"""For one relay: what it could serve in the next steps, less its teammates' likely share."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.lattice import squares_within
from reliefzoo.envs.relay.observations.buffers import Buffers
from reliefzoo.envs.relay.observations.outlook import FEW, LATER, ONE, SHELTER, SOON, ZERO
from reliefzoo.envs.relay.world import World


@no_alloc
def gather(world: World, buffers: Buffers, relay: int) -> int:
    """List the squares in sight that expect responders, in `nearby`. Returns how many."""
    now, nearness, guess = world.now, buffers.nearness, buffers.guesses[relay]
    here, own = world.points[world.positions[relay]], world.points[guess.point]
    soon, later, shelter = buffers.fields[SOON], buffers.fields[LATER], buffers.fields[SHELTER]
    columns, count = now.height // 2, 0
    for i in squares_within(here.x, buffers.now.sight, now.width // 2):
        for index in range(buffers.row_starts[i], buffers.row_starts[i + 1]):
            square, entry = np.uint32(buffers.expecting[np.uint64(index)]), buffers.nearby[count]
            entry.x, entry.y = 2 * i + 1, 2 * (square - i * columns) + 1
            by_others = shelter[square] - _nearness(nearness, entry, own) * guess.strength
            open_share = max(ONE - by_others, ZERO)
            entry.soon, entry.later = open_share * soon[square], open_share * later[square]
            count += (entry.soon + entry.later > FEW) & (abs(entry.y - here.y) <= buffers.now.sight)
    return count


@no_alloc
def count_around(
    nearness: Float32s, nearby: Record, there: Record
) -> tuple[np.float32, np.float32, np.float32]:
    """The responders expected next step in range of a point and around it, then around it later."""
    covered = soon = later = ZERO
    for square in nearby:
        near = _nearness(nearness, square, there)
        covered += square.soon if near == ONE else ZERO
        soon += near * square.soon
        later += near * square.later
    return covered, soon, later


@no_alloc
def _nearness(table: Float32s, one: Record, other: Record) -> np.float32:
    last = len(table) - 1
    x, y = min(abs(one.x - other.x), last), min(abs(one.y - other.y), last)
    near: np.float32 = table[np.uint64(x), np.uint64(y)]
    return near
