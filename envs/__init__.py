"""The environments. Importing this package registers them with Gymnasium and PettingZoo.

Each is a module: `from reliefzoo.envs import dispatch_v0`.
"""

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.wrapped import FlatObservations
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import add_problem, environment_ids, register
from reliefzoo.envs.core.schema import Settings, setting
from reliefzoo.envs.core.simulation.dynamics import Dynamics

__all__ = [
    "Dynamics",
    "FlatObservations",
    "InputError",
    "Problem",
    "Settings",
    "environment_ids",
    "register",
    "setting",
]

add_problem("dispatch_v0", "reliefzoo.envs.dispatch_v0:PROBLEM")
add_problem("operation_v0", "reliefzoo.envs.operation_v0:PROBLEM")
add_problem("recovery_v0", "reliefzoo.envs.recovery_v0:PROBLEM")
add_problem("relay_v0", "reliefzoo.envs.relay_v0:PROBLEM")
add_problem("tasking_v0", "reliefzoo.envs.tasking_v0:PROBLEM")
