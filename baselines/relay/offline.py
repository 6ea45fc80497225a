"""`optimal` and `ces` over a whole episode: each step is placed by itself.

That ignores any speed limit, so under one they give only a bound.
"""

import time
from collections.abc import Callable

import numpy as np

from reliefzoo.baselines.core.solutions import Solution
from reliefzoo.baselines.relay.exact import Best
from reliefzoo.baselines.relay.exhaustive import search_exhaustively
from reliefzoo.baselines.relay.program import place_optimally
from reliefzoo.baselines.relay.views import headcounts
from reliefzoo.envs.relay.lattice import MBPS, Indices, make_lattice, to_places
from reliefzoo.envs.relay.schema import Instance, Plan
from reliefzoo.envs.relay.scoring import Scorer
from reliefzoo.envs.relay.settings import Settings

_LARGEST_SHARE = 4  # a step may take this many times an even share of the time left


def solve_optimal(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    return _solve(instance, settings, place_optimally, settings.objective == "throughput")


def solve_ces(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    return _solve(instance, settings, search_exhaustively, by_rate=False)


def _solve(
    instance: Instance,
    settings: Settings,
    place: Callable[[Scorer, Indices, float], Best],
    by_rate: bool,
) -> Solution:
    lattice = make_lattice(instance.shape, instance.range, None)
    scorer = Scorer(lattice, len(instance.relays), instance.capacity, by_rate)
    is_objective = by_rate == (settings.objective == "throughput")
    best_rate = int(lattice.links["rate"].max()) / MBPS
    deadline = time.monotonic() + settings.time_limit
    positions, bounds, timed_out = [], [], False
    for index, step in enumerate(instance.steps):
        share = _LARGEST_SHARE / (len(instance.steps) - index - 1 + _LARGEST_SHARE)
        responders = headcounts(step.responders)
        best = place(scorer, responders, share * (deadline - time.monotonic()))
        positions.append(to_places(lattice, best.points).tolist())
        # The most that can be covered also bounds throughput, if loosely.
        bounds.append(
            scorer.metric(responders, best.bound) if is_objective else best.bound * best_rate
        )
        timed_out |= best.bound > best.worth
    plan = Plan(positions=positions) if instance.speed is None else None
    optimal = plan is not None and is_objective and not timed_out
    return Solution(plan, float(np.mean(bounds)), optimal, timed_out)
