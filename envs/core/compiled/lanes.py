"""Eight numbers at once, for kernels.

Numba vectorises only long, plain loops, and a map's are short. Here a value has a *lane* for each
of 8 neighbouring elements. `+ - * /` and `< <=` work lane by lane, and round as they do on single
numbers. A single number stands for itself in every lane, in the lanes' type. LLVM fits this to
whatever vector instructions the CPU has. In plain Python, lanes are a NumPy array.

Plain loops are easier to read, so use lanes only where a timing shows that they pay.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Record
from reliefzoo.envs.core.compiled.kernels import compiled_as, no_alloc
from reliefzoo.envs.core.simulation.scaling import TINY

LANES = 8
Lanes = Any  # a vector in a kernel, and an array in plain Python
_INDEX = ir.IntType(32)
_ARITHMETIC = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}
_COMPARISONS = {operator.lt: "<", operator.le: "<="}


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        vector = ir.VectorType(element, LANES)
        super().__init__(manager, kind, vector)


register_model(_Lanes)(_Model)


def _indices(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(_INDEX, len(numbers)), numbers)


def _repeat(builder: Any, value: Any, count: int = LANES) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, _indices([0] * count))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    if not isinstance(kind, _Lanes):
        return _repeat(builder, context.cast(builder, value, kind, dtype))
    if kind.dtype == dtype:
        return value
    convert = builder.fptrunc if kind.dtype.bitwidth > dtype.bitwidth else builder.fpext
    convert = builder.sitofp if isinstance(kind.dtype, types.Integer) else convert
    return convert(value, context.get_value_type(_Lanes(dtype)))


def _shared_type(*kinds: Any) -> Any:
    """That of the lanes among `kinds`, if they agree and are not whole numbers."""
    found = [*{kind for kind in kinds if isinstance(kind, _Lanes)}]
    return found[0] if len(found) == 1 and isinstance(found[0].dtype, types.Float) else None


def _define(function: Any) -> None:
    def result(one: Any, other: Any) -> Any:
        kind = _shared_type(one, other)
        return _Lanes(types.boolean) if kind and function in _COMPARISONS else kind

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        dtype = _shared_type(*signature.args).dtype
        pairs = zip(arguments, signature.args, strict=True)
        one, other = (_as_lanes(context, builder, *pair, dtype) for pair in pairs)
        if function in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[function], one, other)
        return getattr(builder, _ARITHMETIC[function])(one, other)

    type_callable(function)(lambda _context: result)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(generate)


for _function in (*_ARITHMETIC, *_COMPARISONS):
    _define(_function)


def _load(context: Any, builder: Any, kind: Any, arguments: Any, dtype: Any, offset: int) -> Any:
    """A number of `dtype` from `offset` bytes into each element. Nothing past the end is read."""
    array, start = context.make_array(kind)(context, builder, arguments[0]), arguments[1]
    size = dtype.bitwidth // 8
    stride = context.get_abi_sizeof(context.get_data_type(kind.dtype)) // size
    whole = ir.VectorType(context.get_value_type(dtype), LANES * stride)
    left = builder.trunc(builder.sub(array.nitems, start), _INDEX)
    elements = _indices(index // stride for index in range(whole.count))
    inside = builder.icmp_signed("<", elements, _repeat(builder, left, whole.count))
    address = builder.bitcast(builder.gep(array.data, [start]), whole.as_pointer())
    operands = [address, _INDEX(1), inside, whole(None)]
    name = f"llvm.masked.load.v{whole.count}{whole.element.intrinsic_name}.p0"
    shape = ir.FunctionType(whole, [operand.type for operand in operands])
    loaded = builder.call(cgutils.get_or_insert_function(builder.module, shape, name), operands)
    wanted = range(offset // size, whole.count, stride)
    return builder.shuffle_vector(loaded, loaded, _indices(wanted))


def _lanes_at(_typing_context: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _load(context, builder, array, arguments, array.dtype, 0)

    return (_Lanes(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


def _field_at(_typing_context: Any, records: Any, start: Any, name: Any) -> Any:
    if not isinstance(name, types.StringLiteral) or records.layout != "C":
        return None
    field = records.dtype.fields[name.literal_value]

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _load(context, builder, records, arguments, field.type, field.offset)

    return _Lanes(field.type)(records, types.intp, name), generate


def _put_lanes(_typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target = context.make_array(array)(context, builder, arguments[0])
        lanes = _as_lanes(context, builder, arguments[2], value, array.dtype)
        address = builder.gep(target.data, [arguments[1]])
        builder.store(lanes, builder.bitcast(address, lanes.type.as_pointer()), align=1)
        return context.get_dummy_value()

    return (types.void(array, types.intp, value), generate) if array.layout == "C" else None


def _float32s(_typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], value, types.float32)

    return _Lanes(types.float32)(value), generate


def _where(_typing_context: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    kind = _shared_type(then, otherwise)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], (then, otherwise), strict=True)
        choices = (_as_lanes(context, builder, *pair, kind.dtype) for pair in pairs)
        return builder.select(arguments[0], *choices)

    return kind(condition, then, otherwise), generate


def _bits_of(_typing_context: Any, condition: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(condition), generate


def _first_lane(_typing_context: Any, bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return bits(bits), generate


def _transposed(builder: Any, four: list[Any]) -> list[Any]:
    """Each lane's number from each of four vectors. No shuffle crosses a register's halves."""
    halves = range(0, LANES, 4)
    for _ in range(2):
        riffles = [
            _indices(half + at + n // 2 + n % 2 * LANES for half in halves for n in range(4))
            for at in (0, 2)
        ]
        pairs = zip(four[:2], four[2:], strict=True)
        four = [builder.shuffle_vector(*pair, riffle) for pair in pairs for riffle in riffles]
    parts = [_indices(range(half, half + 4)) for half in halves]
    return [builder.shuffle_vector(each, each, part) for part in parts for each in four]


def _write_rows(_typing_context: Any, rows: Any, start: Any, first: Any, columns: Any) -> Any:
    if rows.layout != "C" or rows.ndim != 2 or len(columns) < 4:
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        _, top, left, given = arguments
        table = context.make_array(rows)(context, builder, arguments[0])
        count, width = cgutils.unpack_tuple(builder, table.shape)
        pairs = zip(cgutils.unpack_tuple(builder, given), columns, strict=True)
        vectors = [_as_lanes(context, builder, *pair, rows.dtype) for pair in pairs]
        offsets = [min(at, len(vectors) - 4) for at in range(0, len(vectors), 4)]  # may overlap
        pieces = {at: _transposed(builder, vectors[at : at + 4]) for at in offsets}
        for lane in range(LANES):
            index = builder.add(top, top.type(lane))
            with builder.if_then(builder.icmp_signed("<", index, count), likely=True):
                row = builder.gep(table.data, [builder.add(builder.mul(index, width), left)])
                for at, piece in pieces.items():
                    address = builder.gep(row, [top.type(at)])
                    pointer = builder.bitcast(address, piece[lane].type.as_pointer())
                    builder.store(piece[lane], pointer, align=1)
        return context.get_dummy_value()

    return types.void(rows, types.intp, types.intp, columns), generate


@compiled_as(_lanes_at)
def lanes_at(array: NDArray[Any], start: int) -> Lanes:
    """The numbers of a contiguous array from `start` on. Those past its end are 0."""
    if start < 0:
        raise IndexError(f"Lanes from {start} on are out of bounds.")
    return np.append(array.flat[start : start + LANES], np.zeros(LANES, array.dtype))[:LANES]


@compiled_as(_field_at, prefer_literal=True)
def field_at(records: Record, start: int, name: str) -> Lanes:
    """`lanes_at` for one field of small, aligned records."""
    return lanes_at(records[name], start)


@compiled_as(_put_lanes)
def put_lanes(array: NDArray[Any], start: int, value: Lanes) -> None:
    """Write all lanes into a contiguous array, which must have room for them from `start` on."""
    if not 0 <= start <= array.size - LANES:
        raise IndexError(f"Lanes from {start} on are out of bounds.")
    array.reshape(-1)[start : start + LANES] = value


@compiled_as(_float32s)
def float32s(value: Lanes) -> Lanes:
    """Lanes of float32, from other lanes or from one number."""
    return np.full(LANES, value, np.float32)


@compiled_as(_where)
def where(condition: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(condition, then, otherwise)


@compiled_as(_bits_of)
def bits_of(condition: Lanes) -> int:
    """A comparison as an integer, with a bit per lane."""
    return int(np.packbits(condition, bitorder="little")[0])


@compiled_as(_first_lane)
def first_lane(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


@compiled_as(_write_rows)
def write_rows(rows: Float32s, start: int, first: int, columns: tuple[Lanes, ...]) -> None:
    """Give each row from `start` on a lane of four or more `columns`, from column `first` on.

    Lanes past the last row are dropped.
    """
    if min(start, first) < 0:
        raise IndexError(f"Row {start} or column {first} is out of bounds.")
    block = rows[start : start + LANES]
    for index, column in enumerate(columns, first):
        block[:, index] = np.full(LANES, column)[: len(block)]


@no_alloc
def lesser(one: Lanes, other: Lanes) -> Lanes:
    """`min`, lane by lane."""
    return where(other < one, other, one)


@no_alloc
def greater(one: Lanes, other: Lanes) -> Lanes:
    return where(one < other, other, one)


@no_alloc
def each_against(values: Lanes, usual: float | np.float32) -> Lanes:
    """`against`, lane by lane."""
    return float32s(values) / (float32s(values) + np.float32(usual) + TINY)
