"""What a relay is worth: the rate of people per relay at which the budget would run out."""

import math

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.recovery.world import World

SHARE, COST, WORTH, SURPLUS, SAVINGS, REGRET, GROUP_COLUMNS = range(7)  # the rows of `by_group`

_OCTAVES = 12.0  # below the best rate, in which to look for the going rate
_HALVINGS = 9


@no_alloc
def find_price(world: World, by_group: Float32s) -> tuple[float, float]:
    """The going rate and the outlook, if each group had a chain of its own.

    They are the shares of the cut-off people that the last relay connects, and that all do.
    """
    now, shares, costs = world.now, by_group[SHARE], by_group[COST]
    budget, per_person = np.float32(now.budget_left), 1.0 / max(now.cut_off, 1e-300)
    costs.fill(budget + 1)
    for shelter in range(len(world.people)):
        group = world.group[shelter]
        costs[group] = min(costs[group], np.float32(max(world.cost[shelter], 1.0)))
    best_rate = np.float32(1e-20)
    for group in range(len(shares)):
        shares[group] = world.waiting[group] * per_person if costs[group] <= budget else 0.0
    for group in range(len(shares)):
        best_rate = max(best_rate, shares[group] / costs[group])

    rate, step = np.float64(best_rate) * 2.0 ** (-_OCTAVES / 2), 2.0 ** (_OCTAVES / 4)
    for _ in range(_HALVINGS):
        demand, price = 0, np.float32(rate)
        for group in range(len(shares)):
            demand += np.int32(costs[group]) * (shares[group] > price * costs[group])
        rate, step = rate * step if demand > budget else rate / step, math.sqrt(step)

    outlook = rate * budget
    for group in range(len(shares)):
        outlook += max(shares[group] - rate * costs[group], 0.0)
    return rate, outlook
