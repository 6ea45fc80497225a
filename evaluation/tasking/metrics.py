"""How long callers wait. These are measured on request, and share no code with the simulator."""

import numpy as np

from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.tasking.schema import Instance, Plan


def _waits(instance: Instance, plan: Plan) -> list[float]:
    pairs = zip(instance.tasks, plan.assignments, strict=True)
    return [own.begin - task.arrival for task, own in pairs if own and own.begin is not None]


def mean_wait(instance: Instance, plan: Plan) -> float | None:
    return float(np.mean(waits)) if (waits := _waits(instance, plan)) else None


def wait_p90(instance: Instance, plan: Plan) -> float | None:
    return float(np.percentile(waits, 90)) if (waits := _waits(instance, plan)) else None


METRICS = {
    "mean_wait": Metric(
        "Mean wait (hours)",
        "The mean time from an accepted task's arrival until its work begins. "
        "Null if none was accepted.",
        mean_wait,
    ),
    "wait_p90": Metric(
        "90th percentile of the wait (hours)",
        "The 90th percentile of that time. Null if no task was accepted.",
        wait_p90,
    ),
}
