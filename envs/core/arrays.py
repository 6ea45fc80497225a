"""The array types that kernels pass around, nested dicts of arrays, and their memory."""

import math
import weakref
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Float32s = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Mask = NDArray[np.int8]

# One element of a structured array. Kernels write `now.slot`; Python is faster with `now["slot"]`.
Record = Any
_WORTH_KEEPING = 2**20  # bytes
_KEPT = 2  # a loop holds one step's observations while the next are written


class _Fields(np.void):  # type: ignore[misc, unused-ignore]
    """Fields as attributes, as in kernels. `np.record` would give its own method for `round`."""

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(**fields: type) -> np.dtype[Any]:
    """The dtype of a record with these scalar fields."""
    for name in fields:
        setattr(_Fields, name, property(itemgetter(name)))
    return np.dtype((_Fields, np.dtype(list(fields.items()), align=True)))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that a policy cannot write through."""
    view = array.view()
    view.setflags(write=False)
    return view


def mapped(function: Callable[..., Any], *trees: Any) -> Any:
    if isinstance(trees[0], Mapping):
        return {name: mapped(function, *(tree[name] for tree in trees)) for name in trees[0]}
    return function(*trees)


def leaves(tree: Any) -> list[Any]:
    if isinstance(tree, Mapping):
        return [leaf for branch in tree.values() for leaf in leaves(branch)]
    return [tree]


def same(one: Any, other: Any) -> bool:
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[name], other[name]) for name in one)
    return one is other or np.array_equal(one, other)


class Recycler:
    """Memory for large observations and copies, used again once nobody can see it any more.

    The allocator hands large blocks back to the system, which then clears each page anew. That can
    cost as much as a step.
    """

    def __init__(self) -> None:
        self._lent: list[tuple[memoryview, weakref.ref[NDArray[Any]]]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Recycler, ()

    def empty(self, shape: tuple[int, ...], dtype: type = np.float32) -> NDArray[Any]:
        size = math.prod(shape) * 4
        if size < _WORTH_KEEPING or dtype is not np.float32:
            return np.empty(shape, dtype)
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

    def rows_of(self, arrays: list[NDArray[Any]], rows: Ints) -> list[NDArray[Any]]:
        """Copies of these rows of each array. They lie in one block, in lines of 64 bytes."""
        lines = [math.ceil(array.nbytes // len(array) * len(rows) / 64) for array in arrays]
        block, start, copies = self.empty((sum(lines), 16)), 0, []
        for array, count in zip(arrays, lines, strict=True):
            copy = np.ndarray((len(rows), *array.shape[1:]), array.dtype, block, 64 * start)
            copies.append(array.take(rows, axis=0, out=copy, mode="clip"))
            start += count
        return copies
