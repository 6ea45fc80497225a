"""A potential for our trainer, in every mode. It looks at the truth, so no policy may see it."""

import math
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats, record
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.core.simulation.observers import Setup, Zeros
from reliefzoo.envs.dispatch.dynamics import World, range_left
from reliefzoo.envs.dispatch.settings import count_drones

# A slot's par is about what a turn in it should gain, whatever was done before.
PAR = record(slots=np.int64, latest=np.float64, earlier=np.float64, cutoffs=np.float64)


def allocate_shaping(batch: World, setup: Setup, zeros: Zeros) -> dict[str, Any]:
    stations = batch.positions.shape[1] - count_drones(setup)
    return {"par": zeros(dtype=PAR), "ranking": zeros(stations)}


@no_alloc
def begin_shaping(buffers: Any) -> None:
    buffers.par.slots = 0
    buffers.par.latest = buffers.par.earlier = buffers.par.cutoffs = 0.0


@no_alloc
def rank(weights: Floats, ranking: Floats) -> None:
    """Find the heaviest tasks, one per station."""
    ranking.fill(0.0)
    for weight in weights:
        for place in range(len(ranking)):
            ranking[place], weight = max(ranking[place], weight), min(ranking[place], weight)


@inner
def shaping(world: World, buffers: Any) -> float:
    """Takes the luck of the weights out of the rewards, and charges for a trip when it is made.

    The charge is a rough guess at what a station will lose later for want of budget. Like the
    credit for growing tasks, it is 0 again at the end, so it only moves rewards in time.
    """
    now, shortage = world.now, 0.0
    for station in range(now.stations):
        slots_left = now.slots - now.slot - (station < now.moved)
        if slots_left > 0 and now.mean_distance > 0:
            pace = range_left(world.budgets[station], world.travelled[station]) / slots_left
            shortage += slots_left * math.exp(-8.0 * pace / now.mean_distance)
    par, so_far = buffers.par, _par_so_far(world, buffers)
    standing, stake = 0.0, now.heaviest
    if now.tasks_grow:  # tasks can be served later, while time remains
        for weight in world.weights:
            standing += weight * (1.0 - 0.7 ** (now.slots - now.slot))
    else:
        # Where one town outweighs the rest, a stranded station loses far less than its weight.
        stake = min(stake, 2.0 * par.cutoffs / par.slots)
        standing = _left_over_par(world, buffers)
    potential: float = standing - so_far - 0.4 * stake * shortage
    return potential


@inner
def _left_over_par(world: World, buffers: Any) -> float:
    """Makes a heavy task count alike, whichever turn of the slot takes it."""
    waiting, excess = world.now.stations - world.now.moved, 0.0
    if world.now.moved > 0 and waiting > 0:
        best = buffers.ranking[:waiting]
        rank(world.weights, best)
        for weight in best:
            excess += weight - buffers.par.latest
    return excess


@no_alloc
def _par_so_far(world: World, buffers: Any) -> float:
    now, par, stations = world.now, buffers.par, len(buffers.ranking)
    while par.slots <= min(now.slot, len(world.arrivals) - 1):
        # Grown weights depend on earlier actions, which par must not.
        arrivals, total = world.arrivals[par.slots], 0.0
        rank(arrivals, buffers.ranking)
        for weight in arrivals if now.tasks_grow else buffers.ranking:
            total += weight
        par.earlier += par.latest * stations
        par.latest = total / stations
        par.cutoffs += buffers.ranking[-1]
        par.slots += 1
    so_far: float = par.earlier + par.latest * min(now.moved, stations)
    return so_far
