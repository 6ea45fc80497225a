"""`optimal` and `ces` over a whole episode: each step is placed by itself.

That ignores a speed limit, backhaul and breakdowns. Each of those only takes choices or service
away, so under any of them the result is a true bound, but no plan.
"""

from collections.abc import Callable

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.core.solvers.rule_plans import ScoredPlan, best_of, play_rules
from reliefzoo.baselines.core.solvers.solutions import Solution, checked_bound
from reliefzoo.baselines.relay.exact import Best, place_optimally, search_exhaustively
from reliefzoo.baselines.relay.greedy import Gica, Gico, Reachable
from reliefzoo.baselines.relay.teams import headcounts
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.relay.assignment import Assigner
from reliefzoo.envs.relay.lattice import MBPS, Indices, make_lattice, to_places, to_points
from reliefzoo.envs.relay.schema import Instance, Plan
from reliefzoo.envs.relay.settings import Settings

_LARGEST_SHARE = 4  # a step may take this many times an even share of the time left
_LONGEST_QUICK_RANGE, _MOST_QUICK_PAIRS = 3.0, 5_000  # of a relay and a square


def solve_optimal(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    found = _solve(instance, settings, place_optimally, settings.objective == "throughput")
    if found.plan is None or not found.timed_out:
        return found
    assert isinstance(found.plan, Plan)
    own = ScoredPlan(_score(instance, settings, found.plan), found.plan)
    best = best_of([own, *play_rules(_quick_rules(instance), instance, settings, rng)])
    return found._replace(plan=best.plan, bound=checked_bound(best.score, found.bound or 0.0))


def solve_ces(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    return _solve(instance, settings, search_exhaustively, by_rate=False)


def _quick_rules(instance: Instance) -> list[type[Rule]]:
    """The paper's rules are slow at long ranges, and `reachable` with many points and relays."""
    rules: list[type[Rule]] = [Gico, Gica] if instance.range <= _LONGEST_QUICK_RANGE else []
    pairs = len(instance.relays) * instance.shape[0] * instance.shape[1]
    return rules + ([Reachable] if pairs <= _MOST_QUICK_PAIRS else [])


def _assigner(instance: Instance, by_rate: bool) -> Assigner:
    lattice = make_lattice(instance.shape, instance.range, None)
    return Assigner(lattice, len(instance.relays), instance.capacity, by_rate)


def _score(instance: Instance, settings: Settings, plan: Plan) -> float:
    assigner, scores = _assigner(instance, settings.objective == "throughput"), []
    for step, places in zip(instance.steps, plan.positions, strict=True):
        responders, points = headcounts(step.responders), to_points(assigner.lattice, places)
        scores.append(assigner.score(responders, points))
    return float(np.mean(scores))


def _solve(
    instance: Instance,
    settings: Settings,
    place: Callable[[Assigner, Indices, float], Best],
    by_rate: bool,
) -> Solution:
    assigner = _assigner(instance, by_rate)
    lattice = assigner.lattice
    is_objective = by_rate == (settings.objective == "throughput")
    best_rate = int(lattice.links["rate"].max()) / MBPS
    deadline = now() + settings.time_limit
    positions, bounds, timed_out = [], [], False
    for index, step in enumerate(instance.steps):
        share = _LARGEST_SHARE / (len(instance.steps) - index - 1 + _LARGEST_SHARE)
        responders = headcounts(step.responders)
        best = place(assigner, responders, share * (deadline - now()))
        positions.append(to_places(lattice, best.points).tolist())
        # The most that can be covered also bounds throughput, if loosely.
        bounds.append(
            assigner.metric(responders, best.bound) if is_objective else best.bound * best_rate
        )
        timed_out |= best.bound > best.worth
    any_fails = any(b is not None and b < len(positions) for b in instance.breakdowns or [])
    is_free = instance.speed is None and instance.backhaul is None and not any_fails
    plan = Plan(positions=positions) if is_free else None
    optimal = plan is not None and is_objective and not timed_out
    return Solution(plan, float(np.mean(bounds)), optimal, timed_out)
