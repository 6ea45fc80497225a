"""The layout "entities": what an agent knows, as sets of things in the problem's own units.

A problem's writer is a further reader of the world, and of the knowledge that the mode's observer
keeps for views. So nothing about an episode depends on the layout.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Record
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import compiled_as, kernel
from reliefzoo.envs.core.simulation.drivers import WHOSE_TURN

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

    def bytes_of(self, name: str) -> int:
        return math.prod(self.shapes[name]) * np.dtype(dtype_of(name)).itemsize


class EntityWriter(NamedTuple):
    """How a problem lays out what agents know in one mode."""

    write: Callable[[Any, Any, int, Any, Any, bool], None]
    """(world, buffers, agent, seen, first, is_first): write every cell of the arrays in `seen`.

    `first` are the arrays of the environment's first observer, which later ones may copy. Those
    that are `shared` need writing only if this agent `is_first`.
    """
    arrays: Any
    """The named tuple that `seen` is."""
    meanings: Mapping[str, Mapping[str, str]]
    """For each set, and for `globals`: each feature's name and meaning."""
    action_set: str
    shared: tuple[str, ...]
    """The arrays that are the same for every agent."""
    sizes: Callable[[Any], Mapping[str, int]]
    """From a batch to each set's number of entries."""
    has_distances: bool = False
    """Whether the batch's field `distances` is given too. It lasts for an episode."""

    def layout(self, batch: Any) -> EntityLayout:
        """Any array that is no set, mask or `globals` goes from place to place."""
        counts, names = self.sizes(batch), {n: tuple(own) for n, own in self.meanings.items()}
        shapes: dict[str, Shape] = {
            "globals": (len(names["globals"]),),
            "action_mask": (counts[self.action_set] + 1,),
        }
        for name, count in counts.items():
            shapes[name], shapes[f"{name}_mask"] = (count, len(names[name])), (count,)
        keys = [*self.arrays._fields, *(["distances"] if self.has_distances else [])]
        matrix = (counts["places"], counts["places"])
        return EntityLayout({key: shapes.get(key, matrix) for key in keys}, names, self.action_set)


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


def for_each_observer(array: NDArray[Any], observers: int) -> NDArray[Any]:
    """An array by environment and observer. One that has a single observer is broadcast."""
    if array.shape[1] == observers:
        return array
    return np.broadcast_to(array, (len(array), observers, *array.shape[2:]))


def as_text(layout: EntityLayout, seen: Mapping[str, NDArray[Any]]) -> str:
    """One agent's observation: a table per set, and the legal actions. Matrices are left out."""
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
