"""`memcpy` for kernels, which is far quicker than the loop that Numba makes of a short slice."""

from typing import Any

from numba.core import cgutils, types

from reliefzoo.envs.core.compiled.kernels import compiled_as, lean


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


@lean
def copy_into(target: Any, source: Any) -> None:
    """Fill `target` from the start of `source`."""
    copy_run(target, 0, source, 0, target.size)
