"""Tables over pairs of communities, which all agents' copies of a rule share, to save memory."""

import hashlib
from collections.abc import Callable
from functools import wraps
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.simulation.knowledge import squared_range
from reliefzoo.envs.core.simulation.scaling import straight_lines


def shared(make: Callable[..., Any]) -> Callable[..., Any]:
    """For a function from an array and numbers to an array, which lasts while a rule holds it."""
    made = WeakValueDictionary[Any, Any]()

    @wraps(make)
    def find(array: Floats, *numbers: float | None) -> Any:
        key = hashlib.sha256(np.ascontiguousarray(array).data).digest(), array.shape, numbers
        if (table := made.get(key)) is None:
            table = made[key] = make(array, *numbers)
            table.setflags(write=False)
        return table

    return find


@shared
def in_sight(places: Floats, sight: float | None) -> Floats:
    """1 where one community can be seen from another."""
    return (straight_lines(places) ** 2 <= squared_range(sight)).astype(np.float64)
