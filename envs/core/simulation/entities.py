"""The layout "entities": what an agent knows, as sets of things in the problem's own units.

A problem's writer is a further reader of the world, and of the knowledge that the mode's observer
keeps for views. So nothing about an episode depends on the layout.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Record, read_only
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import compiled_as, kernel, no_alloc
from reliefzoo.envs.core.simulation.drivers import WHOSE_TURN
from reliefzoo.envs.core.simulation.observers import Setup

Arrays = dict[str, NDArray[Any]]
Shape = tuple[int, ...]
IS_SELF = 2  # in `agents`, after x and y


class EntityLayout(NamedTuple):
    """The arrays of one agent's observation."""

    shapes: dict[str, Shape]
    names: dict[str, tuple[str, ...]]
    """The features of each set, and of `globals`."""
    action_set: str
    """Its entry j stands for action j + 1."""
    shared: frozenset[str]
    """The arrays that are the same for every agent."""
    lasting: tuple[str, ...]
    """Those of them that stay the same throughout an episode."""

    def count_bytes(self, agents: int) -> int:
        """Of one environment's observations."""
        return sum(
            math.prod(shape) * 4 * (1 if name in self.shared else agents)
            for name, shape in self.shapes.items()
        )


class EntityWriter(NamedTuple):
    """How a problem lays out what agents know in one mode."""

    write: Callable[[Any, Any, int, Any, Any, bool], None]
    """(world, buffers, agent, seen, first, is_first): write every cell of the arrays in `seen`.

    Those that are `shared` need writing only for the observer that `is_first`. If this agent is
    not, then `first` are the arrays of agent 0, which it may copy from.
    """
    arrays: Any
    """The named tuple that `seen` is."""
    meanings: Mapping[str, Mapping[str, str]]
    """For each set, and for `globals`: each feature's name and meaning."""
    action_set: str
    shared: tuple[str, ...]
    sizes: Callable[[Any, Setup], Mapping[str, int]]
    """(batch, setup): each set's number of entries."""
    other_shapes: Callable[[Any], Mapping[str, Shape]] = lambda batch: {}
    """Of the arrays in `seen` that are no set, no mask and not `globals`."""
    lasting: Mapping[str, Callable[[Any], Float32s]] = MappingProxyType({})
    """Further shared arrays, by environment, which are made from the batch once per episode."""
    last_globals: Callable[[Any, Setup], Sequence[float]] = lambda batch, setup: ()
    """Settings that the world does not hold, and `write` leaves room for."""

    def layout(self, batch: Any, setup: Setup) -> EntityLayout:
        sizes, names = self.sizes(batch, setup), {n: tuple(f) for n, f in self.meanings.items()}
        shapes: dict[str, Shape] = {}
        for name, size in sizes.items():
            shapes[name], shapes[f"{name}_mask"] = (size, len(names[name])), (size,)
        shapes["globals"] = (len(names["globals"]),)
        shapes |= self.other_shapes(batch)
        first = type(batch)(*(field[:1] for field in batch))
        shapes |= {name: make(first).shape[1:] for name, make in self.lasting.items()}
        shapes["action_mask"] = (sizes[self.action_set] + 1,)
        shared = frozenset({*self.shared, *self.lasting})
        return EntityLayout(shapes, names, self.action_set, shared, tuple(self.lasting))


def distances(batch: Any) -> Float32s:
    """From place to place, for a world whose field of that name may have longer rows."""
    return np.asarray(batch.distances[..., : batch.distances.shape[1]], np.float32)


def dtype_of(name: str) -> type[np.int8 | np.float32]:
    return np.int8 if name.endswith("_mask") else np.float32


@cache
def make_loop(write: Callable[..., None]) -> Callable[..., None]:
    """The kernel that fills arrays by environment and observer. A shared one has one observer."""

    def write_all(
        batch: Any, all_buffers: Any, progress: Record, start: int, out: Any, low: int, high: int
    ) -> None:
        for env in range(low, high):
            world, buffers = world_of(batch, env), world_of(all_buffers, env)
            team, agent = world_of(out, env), progress[env].turn if start == WHOSE_TURN else start
            first = world_of(team, 0)
            for offset in range(len(team.action_mask)):
                write(world, buffers, agent + offset, world_of(team, offset), first, offset == 0)

    return kernel(write_all, subject=write)


def _put_numbers(_typing_context: Any, row: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        start = context.make_array(row)(context, builder, arguments[0]).data
        for at, number in enumerate(cgutils.unpack_tuple(builder, arguments[1])):
            cell = cgutils.gep(builder, start, at)
            builder.store(context.cast(builder, number, numbers[at], row.dtype), cell)
        return context.get_dummy_value()

    return (types.void(row, numbers), generate) if row.layout == "C" else None


@compiled_as(_put_numbers)
def put_numbers(row: Float32s, numbers: tuple[Any, ...]) -> None:
    """Start a contiguous row with these numbers, which may be of unlike types."""
    row[: len(numbers)] = numbers


@no_alloc
def clear(table: Float32s) -> None:
    """Much faster than `fill`, which goes row by row."""
    table.reshape(table.size).fill(0)


def for_each_observer(array: NDArray[Any], observers: int) -> NDArray[Any]:
    """An array by environment and observer. One that has a single observer is broadcast."""
    if array.shape[1] == observers:
        return array
    shape = (len(array), observers, *array.shape[2:])
    if not array.flags.c_contiguous:
        return np.broadcast_to(array, shape)
    strides = (array.strides[0], 0, *array.strides[2:])  # the same, in a third of the time
    return read_only(np.ndarray(shape, array.dtype, array, 0, strides))


def as_text(layout: EntityLayout, seen: Mapping[str, NDArray[Any]]) -> str:
    """One agent's `globals`, a table for each of its sets, and its legal actions."""
    pairs = zip(layout.names["globals"], _numerals(seen["globals"]), strict=True)
    lines = ["globals: " + ", ".join(map("=".join, pairs))]
    for name, features in layout.names.items():
        if name != "globals":
            lines += ["", f"{name}: index, {', '.join(features)}"]
            for index in np.flatnonzero(seen[f"{name}_mask"]):
                lines.append(", ".join([str(index), *_numerals(seen[name][index])]))
    legal = ", ".join(map(str, np.flatnonzero(seen["action_mask"])))
    meaning = f"Action 0 does nothing. Action j + 1 chooses entry j of {layout.action_set}."
    return "\n".join([*lines, "", meaning, f"Legal actions: {legal}"])


def _numerals(numbers: Sequence[float] | Float32s) -> list[str]:
    """Four digits, or all that come before the point."""
    return [f"{number:.0f}" if abs(number) >= 1000 else f"{number:.4g}" for number in numbers]
