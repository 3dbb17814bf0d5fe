"""Vectors of sixteen numbers, which the processor works on at once.

Left to itself, LLVM neither keeps a running row in registers nor counts in narrow integers, so
kernels spell out their vector operations with the functions here. A vector has `LANES` *lanes* of
float64, float32 or int16, like the array that it was loaded from. Passes over a whole array of
int16 use *double* vectors, of twice the lanes, which fill the widest registers. All are generic
LLVM vectors, which it lowers to whatever the processor has.

An `offset` counts elements from the start of a contiguous array. Every comparison is false for
NaN, so NaN serves as padding.

The public functions are numba *intrinsics*, which only compiled code can call. While a kernel is
compiled, an intrinsic receives the types of its arguments, after a `typing` context that callers
do not pass. It returns its signature, and a function that emits its instructions to LLVM's
`builder`.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
"""Kernels and their setups are written for this number, so it cannot be tuned."""

INTERLEAVED = (0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15)
"""The lane from which each lane of a `rounded_product` comes. This order packs fastest."""

_ROUNDER = 1.5 * 2**23
"""Near this number, float32 steps by 1. Adding it to a small value therefore rounds that value,
and leaves it as an integer in the low bits."""

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_LLVM_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.int16: ir.IntType(16),
}


# The type of a vector


class Vector(types.Type):
    """numba's type for a vector with this many `lanes`, each of the type `element`."""

    def __init__(self, element: Any, lanes: int = LANES) -> None:
        self.element = element
        self.lanes = lanes
        super().__init__(name=f"qdep.Vector[{element}, {lanes}]")


def _llvm_vector(element: Any, lanes: int = LANES) -> Any:
    """Return LLVM's type for a vector of a numba type."""
    return ir.VectorType(_LLVM_ELEMENTS[element], lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """The rule by which numba holds a `Vector`: as one LLVM value."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, _llvm_vector(vector.element, vector.lanes))


# Pieces of LLVM code, from which the intrinsics are built


def _lowered(signature: Any, emit: Callable[..., Any]) -> Any:
    """Return what numba expects of an intrinsic whose code is ``emit(builder, *arguments)``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    return signature, generate


def _is_integer(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.IntType)


def _lane_numbers(lanes: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)


def _take(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """Emit ``vector[lanes]``."""
    return builder.shuffle_vector(vector, vector, _lane_numbers(lanes))


def _broadcast(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    """Emit a vector with this scalar in every lane."""
    zeros = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    in_first_lane = builder.insert_element(zeros, scalar, _INT32(0))
    return _take(builder, in_first_lane, [0] * lanes)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    if _is_integer(left):
        return builder.icmp_signed(">", left, right)
    return builder.fcmp_ordered(">", left, right)


def _add(builder: Any, left: Any, right: Any) -> Any:
    if _is_integer(left):
        return builder.add(left, right)
    return builder.fadd(left, right)


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    if _is_integer(left):
        return builder.mul(left, right)
    return builder.fmul(left, right)


def _maximum(builder: Any, best: Any, new: Any) -> Any:
    return builder.select(_greater(builder, new, best), new, best)


def _minimum(builder: Any, best: Any, new: Any) -> Any:
    return builder.select(_greater(builder, best, new), new, best)


def _call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Emit a call to one of LLVM's own functions, on vectors of floats of one type."""
    vector_type = vectors[0].type
    bits = 64 if isinstance(vector_type.element, ir.DoubleType) else 32
    function_type = ir.FunctionType(vector_type, [vector_type] * len(vectors))
    full_name = f"llvm.{name}.v{LANES}f{bits}"
    function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
    return builder.call(function, vectors)


def _multiply_add(builder: Any, left: Any, right: Any, base: Any) -> Any:
    return _call_llvm(builder, "fmuladd", left, right, base)


def _as_bits(builder: Any, flags: Any) -> Any:
    """Emit an int64 whose bit i is the flag of lane i."""
    packed = builder.bitcast(flags, ir.IntType(flags.type.count))
    return builder.zext(packed, _INT64)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    """Emit the address of an array's element."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(data, [offset])


def _alignment(array_type: Any) -> int:
    """Return the bytes of one element, since a vector may start at any of them."""
    return array_type.dtype.bitwidth // 8


# Making vectors, and storing them


def _define_load(lanes: int) -> Any:
    def load(typing: Any, array: Any, offset: Any) -> Any:
        """Return ``array[offset:offset + lanes]`` as a vector."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, array, *arguments)
            pointer = builder.bitcast(address, _llvm_vector(array.dtype, lanes).as_pointer())
            return builder.load(pointer, align=_alignment(array))

        return Vector(array.dtype, lanes)(array, types.int64), generate

    return intrinsic(load)


def _define_full(lanes: int) -> Any:
    def full(typing: Any, value: Any) -> Any:
        """Return a vector with this value in every lane."""
        return _lowered(Vector(value, lanes)(value), functools.partial(_broadcast, lanes=lanes))

    return intrinsic(full)


load = _define_load(LANES)
load_double = _define_load(2 * LANES)
full = _define_full(LANES)
full_double = _define_full(2 * LANES)


@intrinsic
def load_column(typing: Any, array: Any, offset: Any) -> Any:
    """Return ``array[offset::16][:16]`` as float64: one lane of sixteen successive vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = _address(context, builder, array, *arguments)
        column = _llvm_vector(array.dtype)(None)
        for lane in range(LANES):
            value = builder.load(builder.gep(first, [_INT64(LANES * lane)]))
            column = builder.insert_element(column, value, _INT32(lane))
        if array.dtype == types.float64:
            return column
        return builder.fpext(column, _llvm_vector(types.float64))

    return Vector(types.float64)(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector to ``array[offset:offset + 16]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, start, values = arguments
        address = _address(context, builder, array, target, start)
        pointer = builder.bitcast(address, _llvm_vector(array.dtype).as_pointer())
        builder.store(values, pointer, align=_alignment(array))
        return context.get_dummy_value()

    return types.none(array, types.int64, Vector(array.dtype)), generate


# Arithmetic, lane by lane


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    return _lowered(left(left, left), _add)


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    return _lowered(left(left, left), _multiply)


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, base: Any) -> Any:
    """Return ``left * right + base``, with a single rounding where the processor offers that."""
    return _lowered(base(base, base, base), _multiply_add)


@intrinsic
def maximum(typing: Any, best: Any, new: Any) -> Any:
    """Return the larger value in each lane. A NaN in `new` is ignored."""
    return _lowered(best(best, best), _maximum)


@intrinsic
def minimum(typing: Any, best: Any, new: Any) -> Any:
    """Return the smaller value in each lane. A NaN in `new` is ignored."""
    return _lowered(best(best, best), _minimum)


@intrinsic
def absolute(typing: Any, vector: Any) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        if _is_integer(values):
            zeros = values.type(None)
            return _maximum(builder, values, builder.sub(zeros, values))
        return _call_llvm(builder, "fabs", values)

    return _lowered(vector(vector), emit)


@intrinsic
def as_float64(typing: Any, vector: Any) -> Any:
    """Widen a vector of float32."""

    def emit(builder: Any, values: Any) -> Any:
        return builder.fpext(values, _llvm_vector(types.float64))

    return _lowered(Vector(types.float64)(Vector(types.float32)), emit)


@intrinsic
def rounded_product(typing: Any, left: Any, right: Any) -> Any:
    """Return ``left * right`` rounded to int16, which it must fit, in the order `INTERLEAVED`."""

    def emit(builder: Any, first: Any, second: Any) -> Any:
        rounder = _broadcast(builder, ir.FloatType()(_ROUNDER))
        if left.element == types.float64:
            product = builder.fptrunc(builder.fmul(first, second), rounder.type)
            rounded = builder.fadd(product, rounder)
        else:
            rounded = _multiply_add(builder, first, second, rounder)

        # Each of the 32-bit words holds its result in its low 16 bits. The first eight results
        # stay there, and the last eight move into the high bits beside them.
        words = builder.bitcast(rounded, ir.VectorType(_INT32, LANES))
        half = LANES // 2
        first_half = _take(builder, words, list(range(half)))
        second_half = _take(builder, words, list(range(half, LANES)))
        low_bits = builder.and_(first_half, first_half.type([0xFFFF] * half))
        high_bits = builder.shl(second_half, second_half.type([16] * half))
        return builder.bitcast(builder.or_(low_bits, high_bits), _llvm_vector(types.int16))

    return _lowered(Vector(types.int16)(left, left), emit)


# Arithmetic across the lanes


def _fold_lanes(vector: Any, combine: Callable[..., Any]) -> Any:
    """Lower a reduction that combines a vector's two halves until one lane is left.

    A result of int16 is returned as int64, but is worked out in int16.
    """

    def emit(builder: Any, values: Any) -> Any:
        while values.type.count > 1:
            half = values.type.count // 2
            first_half = _take(builder, values, list(range(half)))
            second_half = _take(builder, values, list(range(half, 2 * half)))
            values = combine(builder, first_half, second_half)
        scalar = builder.extract_element(values, _INT32(0))
        if _is_integer(values):
            return builder.sext(scalar, _INT64)
        return scalar

    result = types.int64 if vector.element == types.int16 else vector.element
    return _lowered(result(vector), emit)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""
    return _fold_lanes(vector, _add)


@intrinsic
def largest(typing: Any, vector: Any) -> Any:
    """Return the largest of the lanes, none of which may be NaN."""
    return _fold_lanes(vector, _maximum)


@intrinsic
def smallest(typing: Any, vector: Any) -> Any:
    """Return the smallest of the lanes, none of which may be NaN."""
    return _fold_lanes(vector, _minimum)


@intrinsic
def total_before(typing: Any, vector: Any) -> Any:
    """Return, in each lane of a vector of floats, the sum of the lanes before it."""

    def shifted(builder: Any, values: Any, step: int) -> Any:
        """Move the values up by `step` lanes, and fill in zeros."""
        # A shuffle numbers the lanes of its second vector, the zeros, from LANES on.
        sources = [LANES] * step + list(range(LANES - step))
        return builder.shuffle_vector(values, values.type(None), _lane_numbers(sources))

    def emit(builder: Any, values: Any) -> Any:
        sums = shifted(builder, values, 1)
        # Each step doubles the number of lanes that a sum covers.
        for step in (1, 2, 4, 8):
            sums = builder.fadd(sums, shifted(builder, sums, step))
        return sums

    return _lowered(vector(vector), emit)


# Comparisons


@intrinsic
def tally(typing: Any, counts: Any, left: Any, right: Any) -> Any:
    """Return the counts, with one added in each lane where ``left > right``."""

    def emit(builder: Any, so_far: Any, first: Any, second: Any) -> Any:
        # A true flag, extended by its sign, is −1.
        minus_ones = builder.sext(_greater(builder, first, second), so_far.type)
        return builder.sub(so_far, minus_ones)

    return _lowered(counts(counts, left, left), emit)


@intrinsic
def lanes_above(typing: Any, left: Any, right: Any) -> Any:
    """Return an integer with a bit set for each lane where ``left > right``."""

    def emit(builder: Any, first: Any, second: Any) -> Any:
        return _as_bits(builder, _greater(builder, first, second))

    return _lowered(types.int64(left, left), emit)


@intrinsic
def lanes_outside(typing: Any, vector: Any, lower: Any, upper: Any) -> Any:
    """Return an integer with a bit set for each lane that is below `lower` or above `upper`."""

    def emit(builder: Any, values: Any, low: Any, high: Any) -> Any:
        too_low = _greater(builder, low, values)
        too_high = _greater(builder, values, high)
        return _as_bits(builder, builder.or_(too_low, too_high))

    return _lowered(types.int64(vector, vector, vector), emit)


# The bits of one number


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    """Return how many bits are set."""

    def emit(builder: Any, word: Any) -> Any:
        return builder.ctpop(word)

    return _lowered(types.int64(types.int64), emit)


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set, or 64 if none is."""

    def emit(builder: Any, word: Any) -> Any:
        zero_is_undefined = ir.IntType(1)(0)  # False.
        return builder.cttz(word, zero_is_undefined)

    return _lowered(types.int64(types.int64), emit)


@intrinsic
def without_lowest_bit(typing: Any, bits: Any) -> Any:
    """Clear the lowest bit that is set. With `lowest_bit`, this steps through a set of lanes."""

    def emit(builder: Any, word: Any) -> Any:
        return builder.and_(word, builder.sub(word, _INT64(1)))

    return _lowered(types.int64(types.int64), emit)


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    """Return the bits of a float32, read as an int32."""

    def emit(builder: Any, single: Any) -> Any:
        return builder.bitcast(single, _INT32)

    return _lowered(types.int32(types.float32), emit)
