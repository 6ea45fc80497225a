"""Breakdowns and lost links, in a world that has the fields `breakdowns` and `link_seed`."""

import math
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Ints, Record
from reliefzoo.envs.core.compiled.draws import Rng, mixed, next_bits, unit
from reliefzoo.envs.core.compiled.kernels import kernel, lean
from reliefzoo.envs.core.simulation.observers import Zeros

NEVER_OUT = 2**62  # the breakdown of an agent that has none
_OWN_STREAM = 0x5DEECE66D1CE4E5B  # keeps these draws apart from the rest of an instance's


def allocate_faults(zeros: Zeros, agents: int) -> dict[str, Any]:
    return {"link_seed": zeros(1, dtype=np.uint64), "breakdowns": zeros(agents, dtype=np.int64)}


@lean
def is_out(world: Any, agent: int, this_round: int) -> bool:
    return bool(world.breakdowns[agent] <= this_round)


@lean
def _hashed(key: np.uint64, number: int) -> np.uint64:
    return mixed(key ^ mixed(np.uint64(number + 1)))


@lean
def link_key(world: Any, this_round: int) -> np.uint64:
    return _hashed(world.link_seed[0], this_round)


@lean
def is_lost(key: np.uint64, loss: float, one: int, other: int) -> bool:
    """A link is down in both directions, wherever its two agents stand."""
    bits = _hashed(key, max(one, other) * 2**20 + min(one, other))
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53 < loss


@kernel
def draw_faults(
    progress: Record,
    which: Flags,
    link_seeds: Rng,
    breakdowns: Ints,
    draws_seed: bool,
    rate: float,
    rounds: int,
) -> None:
    """For the episodes that are about to start. A `rate` of 0 leaves the breakdowns as they are."""
    rng = np.empty(1, np.uint64)
    for env in range(len(which)):
        if not which[env]:
            continue
        rng[0] = progress[env].stream
        rng[0] = next_bits(rng) ^ np.uint64(_OWN_STREAM)
        seed = next_bits(rng) >> np.uint64(11)  # any reader of JSON keeps 53 bits
        if draws_seed:
            link_seeds[env, 0] = seed
        for agent in range(breakdowns.shape[1] if rate > 0 else 0):
            lasts = math.log1p(-unit(rng)) / math.log1p(-rate) if rate < 1 else 0.0
            breakdowns[env, agent] = int(lasts) if lasts < rounds else NEVER_OUT
