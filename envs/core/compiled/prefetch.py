"""Asks the CPU for memory ahead of its use, which a large batch would otherwise wait for."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from reliefzoo.envs.core.compiled.kernels import compiled_as

_LINE = 64  # bytes
_MOST = 2048  # bytes of one array: past that, the CPU sees the pattern by itself


def _prefetch(_typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        view, word = context.make_array(array)(context, builder, arguments[0]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        size, count = builder.mul(view.nitems, view.itemsize), view.nitems.type
        size = builder.select(builder.icmp_signed("<", size, count(_MOST)), size, count(_MOST))
        end = builder.add(size, count(_LINE - 1))  # the array may start in the middle of a line
        with cgutils.for_range_slice(builder, count(0), end, count(_LINE)) as (offset, _):
            address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
            builder.call(hint, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array), generate


@compiled_as(_prefetch)
def prefetch(array: Any) -> None:
    """Start loading a contiguous array. It changes no value, so plain Python does nothing."""
