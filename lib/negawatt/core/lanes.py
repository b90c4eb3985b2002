"""Sixteen customers' values as one value, for kernels.

A loop over customers must store its sums after every term. With these a kernel can add up over days
or terms in the processor's registers. Each lane gets the arithmetic that a plain loop would give
it, so a customer's result never depends on its place in a batch.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from negawatt.core.arrays import LINE_BYTES, Floats

LANES = 16
Lanes = Any  # For annotations: they exist only inside kernels.

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))  # type: ignore[no-untyped-call]


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    """Numba calls `define` with a context and the arguments' types. Kernels pass only values."""
    return intrinsic(define)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, wanted: _Lanes) -> Any:
    if not isinstance(kind, _Lanes):
        return _repeated(builder, context.cast(builder, value, kind, wanted.dtype))
    if kind == wanted:
        return value
    change = builder.fpext if wanted.dtype.bitwidth > kind.dtype.bitwidth else builder.fptrunc
    return change(value, context.get_value_type(wanted))


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _is_address(array: Any, index: Any) -> bool:
    is_contiguous = isinstance(array, types.Array) and array.layout == "C"
    return is_contiguous and array.ndim - len(index) in (0, 1)


def _stored(context: Any, array: Any) -> Any:
    return ir.VectorType(context.get_data_type(array.dtype), LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The address, whether all lanes lie inside the last axis, and which of them do."""
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, index_kind, types.intp)
        for value, index_kind in zip(
            cgutils.unpack_tuple(builder, arguments[1]), index_kinds, strict=True
        )
    ]
    if len(index) < kind.ndim:  # With its width known, a tile's address takes far less work.
        at, shape = index[0], cgutils.unpack_tuple(builder, array.shape)
        for length, position in zip(shape[1:-1], index[1:], strict=True):
            at = builder.add(builder.mul(at, length), position)
        room = at.type(LANES)
        address = builder.gep(array.data, [builder.mul(at, room)])
    else:
        address = cgutils.get_item_pointer(context, builder, kind, array, index, wraparound=False)
        room = builder.sub(builder.extract_value(array.shape, kind.ndim - 1), index[-1])
    numbers = ir.VectorType(room.type, LANES)(list(range(LANES)))
    return (
        builder.bitcast(address, _stored(context, kind).as_pointer()),
        builder.icmp_signed(">=", room, room.type(LANES)),
        builder.icmp_signed("<", numbers, _repeated(builder, room)),
    )


@_operation
def take(_: Any, array: Any, index: Any) -> Any:
    """Lanes of a contiguous array, from `index` along its last axis. Those past the end are 0.

    Flags and small whole numbers come as float32. A tile's index leaves its last axis out.
    """
    if not _is_address(array, index):
        return None
    is_float, size = isinstance(array.dtype, types.Float), getattr(array.dtype, "bitwidth", 8) // 8
    lanes = _Lanes(array.dtype if is_float else types.float32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, is_whole, inside = _address(context, builder, signature, arguments)
        vector = _stored(context, array)
        found = cgutils.alloca_once(builder, vector)
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(address, align=size), found)
            with part:
                name = f"llvm.masked.load.v{LANES}{'f' if is_float else 'i'}{8 * size}.p0"
                some = _call(builder, name, vector, address, _INDEX(size), inside, vector(None))
                builder.store(some, found)
        value = builder.load(found)
        return value if is_float else builder.sitofp(value, context.get_value_type(lanes))

    return lanes(array, index), generate


@_operation
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `take`, in the array's own precision. Lanes past the end are dropped."""
    if not (_is_address(array, index) and isinstance(array.dtype, types.Float)):
        return None
    lanes, size = _Lanes(array.dtype), array.dtype.bitwidth // 8

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, is_whole, inside = _address(context, builder, signature, arguments)
        vector = _as_lanes(context, builder, arguments[2], value, lanes)
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(vector, address, align=size)
            with part:
                name = f"llvm.masked.store.v{LANES}f{8 * size}.p0"
                _call(builder, name, ir.VoidType(), vector, address, _INDEX(size), inside)

    return types.none(array, index, value), generate


@register_jitable
def tile_of(columns: int, rows: int) -> Floats:
    """Zeros on `(column, row, lane)`, to hold one set of lanes. No value straddles cache lines."""
    room = np.zeros((columns * rows + 1) * LANES)
    start = np.int64(-room.ctypes.data % LINE_BYTES) // 8
    return room[start : start + columns * rows * LANES].reshape(columns, rows, LANES)


@_operation
def added_up(_: Any, lanes: Any) -> Any:
    """All lanes' sum, by halves."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        [value] = arguments
        while (half := value.type.count // 2) > 0:
            picks = (ir.VectorType(_INDEX, half)(list(range(x, x + half))) for x in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, x) for x in picks))
        return builder.extract_element(value, _INDEX(0))

    return lanes.dtype(lanes), generate


@_operation
def every(_: Any, value: Any) -> Any:
    """One float in all lanes."""
    return _Lanes(value)(value), lambda _, builder, __, given: _repeated(builder, given[0])


@_operation
def or_zero(_: Any, lanes: Any) -> Any:
    """With 0 for NaN."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        [value] = arguments
        return builder.select(builder.fcmp_ordered("ord", value, value), value, value.type(None))

    return lanes(lanes), generate


@_operation
def root(_: Any, lanes: Any) -> Any:
    name = f"llvm.sqrt.v{LANES}f{lanes.dtype.bitwidth}"
    return lanes(lanes), lambda _, builder, __, given: _call(builder, name, given[0].type, *given)


def _shared(left: Any, right: Any) -> _Lanes:
    """Only two float32 give a float32."""
    kinds = {getattr(one, "dtype", one) for one in (left, right)}
    return _Lanes(types.float32 if kinds == {types.float32} else types.float64)


@_operation
def where(_: Any, mask: Any, left: Any, right: Any) -> Any:
    """As NumPy's, for what a comparison of lanes gives."""
    lanes = _shared(left, right)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        return builder.select(
            arguments[0], *(_as_lanes(context, builder, *x, lanes) for x in pairs)
        )

    return lanes(mask, left, right), generate


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    """Between lanes, or lanes and a number. A comparison, given as its sign, is false for NaN."""
    is_test = not instruction[0].isalpha()

    @_operation
    def apply(_: Any, left: Any, right: Any) -> Any:
        lanes = left if instruction == "and_" else _shared(left, right)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            both = (_as_lanes(context, builder, *pair, lanes) for pair in pairs)
            if is_test:
                return builder.fcmp_ordered(instruction, *both)
            return getattr(builder, instruction)(*both)

        return (_Lanes(types.boolean) if is_test else lanes)(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the two signatures alike.
        if isinstance(left, _Lanes) or isinstance(right, _Lanes):
            return lambda left, right: apply(left, right)
        return None

    for one in operators:
        overload(one)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)
_define("and_", operator.and_)
_define(">", operator.gt)
_define("==", operator.eq)
