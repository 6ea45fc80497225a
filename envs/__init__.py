"""The environments. Importing this package registers them with Gymnasium and PettingZoo.

Each is a module: `from reliefzoo.envs import dispatch_v0`.
"""

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.flat import FlatObservations
from reliefzoo.envs.core.registry import environment_ids, register_all

__all__ = ["FlatObservations", "InputError", "environment_ids"]

register_all()
