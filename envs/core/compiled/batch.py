"""One environment's share of a batch, so that a problem's rules never index by environment.

A *batch* is a named tuple of arrays whose first axis is the environment, or has length 1 where all
environments share the array. A *world* is the same named tuple without that axis. A field with no
other axis must hold records. Where environments differ in size, a batch is a list that holds a
batch of one for each.
"""

from typing import Any, TypeVar

import numpy as np
from numba.core import cgutils, types
from numba.extending import models, register_model
from numba.np.arrayobj import populate_array
from numba.typed import List

from reliefzoo.envs.core.compiled.kernels import compiled_as, kernel, no_alloc

World = TypeVar("World", bound=tuple[Any, ...])


class _WorldType(types.NamedTuple):
    """A world in a kernel: a named tuple of views that borrow the batch's memory."""


@register_model(_WorldType)
class _WorldModel(models.TupleModel):
    """Passed whole. Numba would take each array apart at every call, which is slow to compile."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument

    def traverse(self, builder: Any) -> list[Any]:
        """The parts that count references: none."""
        return []


def _world_of(_typing_context: Any, batch: Any, env: Any) -> Any:
    """`world_of` for kernels.

    The views borrow the batch's memory. Ordinary ones would count references, with an atomic
    operation per array and call, on counters that all threads share.
    """
    given, batch = batch, batch.item_type if isinstance(batch, types.ListType) else batch
    fields = [f.dtype if f.ndim == 1 else f.copy(ndim=f.ndim - 1) for f in batch]
    world = _WorldType(fields, batch.instance_class)

    def borrow(context: Any, builder: Any, kind: Any, whole: Any, index: Any) -> Any:
        source = context.make_array(kind)(context, builder, whole)
        length, *shape = cgutils.unpack_tuple(builder, source.shape)
        stride, *strides = cgutils.unpack_tuple(builder, source.strides)
        shared = builder.icmp_signed("==", length, length.type(1))
        offset = builder.select(shared, index.type(0), builder.mul(index, stride))
        data = cgutils.pointer_add(builder, source.data, offset)
        if not shape:
            return context.unpack_value(builder, kind.dtype, data)
        view = context.make_array(kind.copy(ndim=len(shape)))(context, builder)
        populate_array(view, data, shape, strides, source.itemsize, meminfo=None)
        return view._getvalue()

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole, index = arguments
        if given is not batch:
            item = batch(given, types.intp)
            whole = context.compile_internal(builder, lambda items, at: items[at], item, arguments)
            context.nrt.decref(builder, batch, whole)  # the list keeps it alive
        arrays = cgutils.unpack_tuple(builder, whole)
        views = [borrow(context, builder, *pair, index) for pair in zip(batch, arrays, strict=True)]
        return context.make_tuple(builder, world, views)

    return world(given, types.intp), generate


@compiled_as(_world_of)
def world_of(batch: Any, env: int) -> Any:
    """The world of one environment. A user's problem lists its worlds as plain objects."""
    if isinstance(batch, list):
        return world_of(batch[env], 0) if isinstance(batch[env], tuple | list) else batch[env]
    return type(batch)(*(field[env if len(field) > 1 else 0] for field in batch))


@kernel
def repeated(item: Any, count: int) -> Any:
    """A list that kernels can read. Numba's own methods of such lists compile in every process."""
    items = List()
    for _ in range(count):
        items.append(item)
    return items


@kernel
def put(items: Any, index: int, item: Any) -> None:
    items[index] = item


def zeros_for_one(*shape: int, dtype: Any = np.float64, shared: bool = False) -> Any:
    """A field of a batch of one environment."""
    return np.zeros((1, *shape), dtype)


def _copy_run(
    _typing_context: Any, target: Any, to: Any, source: Any, start: Any, count: Any
) -> Any:
    if {target.layout, source.layout} != {"C"} or target.dtype != source.dtype:
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        into, values = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            for kind, (array, index) in ((target, arguments[:2]), (source, arguments[2:4]))
        )
        size = context.get_abi_sizeof(context.get_data_type(target.dtype))
        cgutils.raw_memcpy(builder, into, values, arguments[4], size)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp, types.intp), generate


@compiled_as(_copy_run)
def copy_run(target: Any, to: int, source: Any, start: int, count: int) -> None:
    """Copy `count` elements, by flat index. The arrays are contiguous, of one type, and apart."""
    if min(to, start, count, target.size - to - count, source.size - start - count) < 0:
        raise IndexError(f"A run of {count} from {start} to {to} is out of bounds.")
    target.reshape(-1)[to : to + count] = source.reshape(-1)[start : start + count]


@no_alloc
def copy_into(target: Any, source: Any) -> None:
    """Fill `target` from the start of `source`."""
    copy_run(target, 0, source, 0, target.size)
