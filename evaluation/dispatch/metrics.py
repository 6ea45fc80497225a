"""Who is left out. These are measured on request, and share no code with the simulator."""

import math

from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.evaluation.dispatch.audit import served_tasks


def _accounts(instance: Instance, plan: Plan) -> list[tuple[float, float]]:
    """The weight served and the weight that arrived, for each community that had a task."""
    served: list[list[float]] = [[] for _ in instance.communities]
    for task in served_tasks(instance, plan):
        served[task.community].append(min(task.weight, task.on_arrival))
    arrived = map(math.fsum, zip(*instance.weights, strict=True))
    return [(math.fsum(own), whole) for own, whole in zip(served, arrived, strict=False) if whole]


def share_served(instance: Instance, plan: Plan) -> float | None:
    if not (accounts := _accounts(instance, plan)):
        return None
    served, arrived = map(math.fsum, zip(*accounts, strict=True))
    return served / arrived


def fairness(instance: Instance, plan: Plan) -> float | None:
    shares = [served / arrived for served, arrived in _accounts(instance, plan)]
    if not (largest := max(shares, default=0.0)):
        return None
    shares = [share / largest for share in shares]  # or the squares of tiny ones would be 0
    return math.fsum(shares) ** 2 / (len(shares) * math.fsum(share**2 for share in shares))


def never_served(instance: Instance, plan: Plan) -> int:
    return sum(served == 0 for served, _ in _accounts(instance, plan))


METRICS = {
    "share_served": Metric(
        "Share served",
        "The weight served, over the weight that arrived. A task that grew counts as it arrived. "
        "Null if no task arrived.",
        share_served,
    ),
    "fairness": Metric(
        "Fairness (Jain's index)",
        "Jain's index of the share served, over the communities that had a task. "
        "1 if all have the same share. Null if nothing was served.",
        fairness,
    ),
    "never_served": Metric(
        "Communities never served",
        "How many communities had a task, and had none served.",
        never_served,
    ),
}
