"""Which communities a plan leaves out, for pictures and maps."""

import numpy as np

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.dispatch.schema import Instance, Plan


def never_served(instance: Instance, plan: Plan) -> Flags:
    """Per community: whether it had a task, and no station came while one was open."""
    tasks_stay = instance.growth is not None or instance.fade not in (None, 1.0)
    had_task, served = np.zeros((2, len(instance.communities)), np.bool_)
    for weights, slot in zip(instance.weights, plan.served, strict=True):
        arrives = np.greater(weights, 0)
        had_task |= arrives
        visited = [at for at in slot if at is not None]
        served[visited] |= (had_task if tasks_stay else arrives)[visited]
    left_out: Flags = had_task & ~served
    return left_out
