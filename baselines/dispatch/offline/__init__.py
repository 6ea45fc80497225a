"""The best plan found with all weights known, and a proven upper bound.

The paper's offline program is not linear, since a trip's length depends on the decision before.
Small instances are solved exactly as a flow through time. Otherwise Lagrangian prices give the
bound and guide a search, which starts from the best online rule's plan.
"""

import numpy as np

from reliefzoo.baselines.core.clock import now
from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.baselines.core.online import best_of, play_rules
from reliefzoo.baselines.core.solutions import Solution, judged, reaches
from reliefzoo.baselines.dispatch.offline import exact
from reliefzoo.baselines.dispatch.offline.case import make_case, total_weight
from reliefzoo.baselines.dispatch.offline.prices import lagrangian_bound
from reliefzoo.baselines.dispatch.offline.search import improve
from reliefzoo.baselines.dispatch.paced import Paced
from reliefzoo.baselines.dispatch.patient import Patient
from reliefzoo.baselines.dispatch.primal_dual import PrimalDual, ScaledPrimalDual
from reliefzoo.baselines.dispatch.simple import Fixed, Greedy, Stay
from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.envs.dispatch.settings import Settings
from reliefzoo.envs.dispatch.world import WAITED


def solve(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    if not instance.weights:
        return Solution(Plan(served=[]), 0.0, optimal=True)
    deadline = now() + settings.time_limit
    # Without growth `patient` is `paced`.
    rules: list[type[Rule]] = [Stay, Fixed, Greedy, PrimalDual, ScaledPrimalDual, Paced]
    rules += [Patient] if instance.growth else []
    online = best_of(play_rules(rules, instance, settings, rng)).plan
    served = np.array([[WAITED if at is None else at for at in slot] for slot in online.served])
    case = make_case(instance)
    floor = total_weight(case, served)
    bound, prices, cut_short = lagrangian_bound(case, floor, (now() + deadline) / 2)
    served, unfinished = improve(case, served, prices, rng, deadline)
    timed_out = cut_short or unfinished

    if exact.is_small(case) and not reaches(total_weight(case, served), bound):
        found, proven, closed = exact.solve(case, deadline - now())
        if found is not None and total_weight(case, found) > total_weight(case, served):
            served = found
        bound, timed_out = min(bound, proven), not closed

    plan = Plan(served=[[None if at == WAITED else at for at in slot] for slot in served.tolist()])
    return judged(plan, total_weight(case, served), bound, timed_out)
