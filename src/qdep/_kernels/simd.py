"""Vectors of sixteen lanes for kernels: of float64, float32 or int16, as the array loaded from.

Passes over a whole array of int16 use *double* vectors, of twice the lanes, which fill the widest
registers.

LLVM will not keep a running row in registers, or count in narrow lanes, by itself. These are
generic LLVM vectors, which it lowers to whatever the processor has. Offsets count elements from
the start of a contiguous array. Every comparison is false for NaN, so NaN serves as padding.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.int16: ir.IntType(16),
}
_ROUNDER = 1.5 * 2**23


class Vector(types.Type):
    def __init__(self, element: Any, lanes: int = LANES) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(name=f"qdep.Vector[{element}, {lanes}]")


def _of(element: Any, lanes: int = LANES) -> Any:
    return ir.VectorType(_ELEMENTS[element], lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, _of(vector.element, vector.lanes))


def _lowered(signature: Any, emit: Callable[..., Any]) -> Any:
    """What an intrinsic returns, for ``emit(builder, *arguments)``."""
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


def _is_integer(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.IntType)


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)
    )


def _spread(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    return _pick(builder, builder.insert_element(empty, scalar, _INT32(0)), [0] * lanes)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    return (builder.icmp_signed if _is_integer(left) else builder.fcmp_ordered)(">", left, right)


def _address(context: Any, builder: Any, array_type: Any, lanes: int, array: Any, at: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _of(array_type.dtype, lanes).as_pointer())


def _loader(lanes: int) -> Any:
    def define(typing: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(context, builder, array, lanes, *args)
            return builder.load(address, align=array.dtype.bitwidth // 8)

        return Vector(array.dtype, lanes)(array, types.int64), emit

    return intrinsic(define)


def _filler(lanes: int) -> Any:
    spread = functools.partial(_spread, lanes=lanes)
    return intrinsic(lambda typing, value: _lowered(Vector(value, lanes)(value), spread))


load, load_double = _loader(LANES), _loader(2 * LANES)
full, full_double = _filler(LANES), _filler(2 * LANES)


@intrinsic
def store(typing: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, LANES, *args[:2])
        builder.store(args[2], address, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, types.int64, Vector(array.dtype)), emit


def _add(builder: Any, left: Any, right: Any) -> Any:
    return (builder.add if _is_integer(left) else builder.fadd)(left, right)


def _times(builder: Any, left: Any, right: Any) -> Any:
    return (builder.mul if _is_integer(left) else builder.fmul)(left, right)


def _larger(builder: Any, best: Any, new: Any) -> Any:
    return builder.select(_greater(builder, new, best), new, best)


def _smaller(builder: Any, best: Any, new: Any) -> Any:
    return builder.select(_greater(builder, best, new), new, best)


def _between_vectors(combine: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, left, right: _lowered(left(left, left), combine))


def _across_lanes(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (lanes := vector.type.count) > 1:
            low, high = (list(range(at, at + lanes // 2)) for at in (0, lanes // 2))
            vector = combine(builder, _pick(builder, vector, low), _pick(builder, vector, high))
        scalar = builder.extract_element(vector, _INT32(0))
        return builder.sext(scalar, _INT64) if _is_integer(vector) else scalar

    def define(typing: Any, vector: Any) -> Any:
        result = types.int64 if vector.element == types.int16 else vector.element
        return _lowered(result(vector), emit)

    return intrinsic(define)


add, times, larger, smaller = map(_between_vectors, (_add, _times, _larger, _smaller))
total, largest, smallest = map(_across_lanes, (_add, _larger, _smaller))


def _times_add(builder: Any, left: Any, right: Any, base: Any) -> Any:
    bits = 64 if isinstance(base.type.element, ir.DoubleType) else 32
    kind = ir.FunctionType(base.type, [base.type] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f{bits}")
    return builder.call(fused, [left, right, base])


@intrinsic
def times_add(typing: Any, left: Any, right: Any, base: Any) -> Any:
    return _lowered(base(base, base, base), _times_add)


@intrinsic
def absolute(typing: Any, vector: Any) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        if _is_integer(values):
            return _larger(builder, values, builder.sub(values.type(None), values))
        kind = ir.FunctionType(values.type, [values.type])
        name = f"llvm.fabs.v{LANES}f{vector.element.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [values])

    return _lowered(vector(vector), emit)


@intrinsic
def widened(typing: Any, vector: Any) -> Any:
    signature = Vector(types.float64)(Vector(types.float32))
    return _lowered(signature, lambda builder, values: builder.fpext(values, _of(types.float64)))


INTERLEAVED = tuple(lane // 2 + lane % 2 * LANES // 2 for lane in range(LANES))
"""The lane from which each lane of a `rounded_product` comes. This order packs fastest."""


@intrinsic
def rounded_product(typing: Any, left: Any, right: Any) -> Any:
    """As int16, where it fits. Adding 1.5·2^23 leaves the rounded value in a float32's low bits."""

    def emit(builder: Any, first: Any, second: Any) -> Any:
        rounder = _spread(builder, ir.FloatType()(_ROUNDER))
        if left.element == types.float64:
            shifted = builder.fadd(
                builder.fptrunc(builder.fmul(first, second), rounder.type), rounder
            )
        else:
            shifted = _times_add(builder, first, second, rounder)
        words = builder.bitcast(shifted, ir.VectorType(_INT32, LANES))
        low, high = (_pick(builder, words, list(INTERLEAVED[odd::2])) for odd in (0, 1))
        even, odd = (
            builder.and_(low, low.type([0xFFFF] * 8)),
            builder.shl(high, high.type([16] * 8)),
        )
        return builder.bitcast(builder.or_(even, odd), _of(types.int16))

    return _lowered(Vector(types.int16)(left, left), emit)


@intrinsic
def tally(typing: Any, counts: Any, left: Any, right: Any) -> Any:
    """Add one to the counts where the left exceeds the right."""

    def emit(builder: Any, so_far: Any, first: Any, second: Any) -> Any:
        return builder.sub(so_far, builder.sext(_greater(builder, first, second), so_far.type))

    return _lowered(counts(counts, left, left), emit)


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _INT64)


@intrinsic
def lanes_above(typing: Any, left: Any, right: Any) -> Any:
    """An integer with a bit set for each lane in which the left exceeds the right."""
    return _lowered(
        types.int64(left, left), lambda builder, *pair: _as_bits(builder, _greater(builder, *pair))
    )


@intrinsic
def lanes_outside(typing: Any, vector: Any, lower: Any, upper: Any) -> Any:
    def emit(builder: Any, values: Any, low: Any, high: Any) -> Any:
        return _as_bits(
            builder, builder.or_(_greater(builder, low, values), _greater(builder, values, high))
        )

    return _lowered(types.int64(vector, vector, vector), emit)


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    return _lowered(types.int64(types.int64), lambda builder, word: builder.ctpop(word))


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    return _lowered(
        types.int64(types.int64), lambda builder, word: builder.cttz(word, ir.IntType(1)(0))
    )


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    return _lowered(
        types.int32(types.float32), lambda builder, single: builder.bitcast(single, _INT32)
    )


@intrinsic
def total_before(typing: Any, vector: Any) -> Any:
    """In each lane, the sum of the lanes before it."""

    def moved(builder: Any, values: Any, step: int) -> Any:
        lanes = [lane - step if lane >= step else LANES for lane in range(LANES)]
        return builder.shuffle_vector(
            values, values.type(None), ir.Constant(ir.VectorType(_INT32, LANES), lanes)
        )

    def emit(builder: Any, values: Any) -> Any:
        values = moved(builder, values, 1)
        for step in (1, 2, 4, 8):
            values = builder.fadd(values, moved(builder, values, step))
        return values

    return _lowered(vector(vector), emit)


@intrinsic
def load_column(typing: Any, array: Any, at: Any) -> Any:
    """One lane of sixteen successive vectors, as float64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        column = _of(array.dtype)(None)
        for lane in range(LANES):
            value = builder.load(builder.gep(data, [_INT64(LANES * lane)]))
            column = builder.insert_element(column, value, _INT32(lane))
        return column if array.dtype == types.float64 else builder.fpext(column, _of(types.float64))

    return Vector(types.float64)(array, types.int64), emit
