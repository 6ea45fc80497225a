"""`memcpy` for kernels, which is far quicker than the loop that Numba makes of a short slice."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic


def _copy_into(_typing_context: Any, target: Any, source: Any) -> Any:
    """Fill `target` from the start of `source`. Both are contiguous, of one type, and apart."""
    if {target.layout, source.layout} != {"C"} or target.dtype != source.dtype:
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        into = context.make_array(target)(context, builder, arguments[0])
        values = context.make_array(source)(context, builder, arguments[1])
        cgutils.raw_memcpy(builder, into.data, values.data, into.nitems, into.itemsize)
        return context.get_dummy_value()

    return types.void(target, source), generate


copy_into: Any = intrinsic(_copy_into)
