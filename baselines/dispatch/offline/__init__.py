"""The best plan found with all weights known, and a proven upper bound.

The paper's offline program is not linear, since a trip's length depends on the decision before.
Small instances are solved exactly as a flow through time. Otherwise Lagrangian prices give the
bound and guide the search for a plan.
"""

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.core.solvers.rule_plans import ScoredPlan, best_of, play_rules
from reliefzoo.baselines.core.solvers.solutions import Solution, judged, reaches
from reliefzoo.baselines.dispatch.offline import exact
from reliefzoo.baselines.dispatch.offline.case import make_case, total_weight
from reliefzoo.baselines.dispatch.offline.prices import lagrangian_bound
from reliefzoo.baselines.dispatch.offline.search import improve, standing_still
from reliefzoo.baselines.dispatch.paced import Paced, Patient
from reliefzoo.baselines.dispatch.primal_dual import PrimalDual, ScaledPrimalDual
from reliefzoo.baselines.dispatch.simple import Fixed, Greedy, Stay
from reliefzoo.baselines.dispatch.spotter import Lookout, Spotter
from reliefzoo.baselines.dispatch.thrifty import Thrifty
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.dispatch.dynamics import WAITED
from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.envs.dispatch.settings import Settings
from reliefzoo.envs.dispatch.simulator import as_stops


def solve(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    if not instance.weights:
        return Solution(Plan(served=[]), 0.0, optimal=True)
    deadline = now() + settings.time_limit
    rules: list[type[Rule]] = [Patient] if instance.growth else []  # without, it is `paced`
    rules += [Paced, Thrifty, PrimalDual, ScaledPrimalDual, Greedy, Spotter, Lookout, Stay, Fixed]
    online = best_of(play_rules(rules, instance, settings, rng))
    case = make_case(instance)
    bound, prices, cut_short = lagrangian_bound(case, online.score, (now() + deadline) / 2)
    # Not from the rule's plan, which would hold the search near it.
    served, unfinished = improve(case, standing_still(case), prices, rng, deadline)
    timed_out = cut_short or unfinished

    if now() < deadline and exact.is_small(case) and not reaches(total_weight(case, served), bound):
        found, proven, closed = exact.solve(case, deadline - now())
        if found is not None and total_weight(case, found) > total_weight(case, served):
            served = found
        bound, timed_out = min(bound, proven), not closed

    grounded = np.full((len(served), len(instance.drones or ())), WAITED)
    plan = Plan(served=as_stops(served), flown=as_stops(grounded) if instance.drones else None)
    score, plan = best_of([ScoredPlan(total_weight(case, served), plan), online])
    return judged(plan, score, bound, timed_out)
