"""`memcpy` for kernels, which is far quicker than the loop that Numba makes of a short slice."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from reliefzoo.envs.core.compiled.kernels import lean


def _copy_run(
    _typing_context: Any, target: Any, to: Any, source: Any, start: Any, count: Any
) -> Any:
    """Copy `count` elements, by flat index. The arrays are contiguous, of one type, and apart."""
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


copy_run: Any = intrinsic(_copy_run)


@lean
def copy_into(target: Any, source: Any) -> None:
    """Fill `target` from the start of `source`."""
    copy_run(target, 0, source, 0, target.size)
