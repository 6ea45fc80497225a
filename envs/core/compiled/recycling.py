"""Memory for large observations, used again once nobody can see it any more.

The allocator hands large blocks back to the system, which then clears each page anew. That can
cost as much as a step.
"""

import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WORTH_KEEPING = 2**20  # bytes
_KEPT = 2  # a loop holds one step's observations while the next are written


class Recycler:
    def __init__(self) -> None:
        self._lent: list[tuple[memoryview, weakref.ref[NDArray[Any]]]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Recycler, ()

    def empty(self, shape: tuple[int, ...]) -> NDArray[np.float32]:
        size = math.prod(shape) * 4
        if size < _WORTH_KEEPING:
            return np.empty(shape, np.float32)
        for index, (block, user) in enumerate(self._lent):
            if user() is None and len(block) == size:
                del self._lent[index]
                break
        else:
            block = np.empty(size, np.uint8).data
        # Every view of `flat` keeps it alive, since the block under it is no array.
        flat = np.frombuffer(block, np.float32)
        self._lent = [*self._lent[1 - _KEPT :], (block, weakref.ref(flat))]
        return flat.reshape(shape)
