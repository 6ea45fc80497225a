"""Names for the array types that kernels pass around."""

from collections.abc import Callable, Mapping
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
_get = np.void.__getattribute__


class _Fields(np.void):  # type: ignore[misc, unused-ignore]
    """Fields as attributes, as in kernels. `np.record` would give its own method for `round`."""

    def __getattribute__(self, name: str) -> Any:
        return self[name] if name in _get(self, "dtype").names else _get(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(**fields: type) -> np.dtype[Any]:
    """The dtype of a record with these scalar fields."""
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
