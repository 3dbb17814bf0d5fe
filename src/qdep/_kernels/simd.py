"""Fixed-width float64 vectors for kernels.

LLVM will not vectorise a loop that compacts, or keep a running row in registers, by itself.
These are generic LLVM vectors, which it lowers to whatever the processor has.
Every comparison is false for NaN, so NaN serves as padding.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_DOUBLE = ir.DoubleType()
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)


class Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"qdep.Vector{lanes}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any, to: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), to.as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, scalar: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    return _pick(builder, builder.insert_element(empty, scalar, _INT32(0)), [0] * lanes)


def _bits(builder: Any, vector: Any) -> Any:
    return builder.bitcast(vector, ir.VectorType(_INT64, vector.type.count))


def _exceeds(builder: Any, vector: Any, bound: Any) -> Any:
    return builder.fcmp_ordered(">", vector, _spread(builder, bound, vector.type.count))


def _width(lanes: int) -> tuple[Any, Any]:
    """Return ``load(array, at)`` and ``full(value)`` for vectors of this many lanes."""

    @intrinsic
    def load(typing: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            to = ir.VectorType(_DOUBLE, lanes)
            return builder.load(_address(context, builder, array, args[0], args[1], to), align=8)

        return Vector(lanes)(array, types.int64), emit

    @intrinsic
    def full(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _spread(builder, args[0], lanes)

        return Vector(lanes)(types.float64), emit

    return load, full


load4, full4 = _width(4)
load8, full8 = _width(8)
load16, full16 = _width(16)


@intrinsic
def store(typing: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], args[2].type)
        builder.store(args[2], address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), emit


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


def _larger(builder: Any, best: Any, new: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", new, best), new, best)


def _smaller(builder: Any, best: Any, new: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", new, best), new, best)


def _halve(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    """Combine all lanes into one scalar."""
    while (lanes := vector.type.count) > 1:
        low = _pick(builder, vector, list(range(lanes // 2)))
        vector = combine(builder, low, _pick(builder, vector, list(range(lanes // 2, lanes))))
    return builder.extract_element(vector, _INT32(0))


def _operation(combine: Callable[..., Any]) -> tuple[Any, Any]:
    """Return an operation between two vectors, and the same across the lanes of one."""

    @intrinsic
    def between(typing: Any, left: Any, right: Any) -> Any:
        return left(left, right), lambda _, builder, __, args: combine(builder, *args)

    @intrinsic
    def across(typing: Any, vector: Any) -> Any:
        return types.float64(vector), lambda _, builder, __, args: _halve(builder, args[0], combine)

    return between, across


add, total = _operation(_add)
larger, largest = _operation(_larger)
smaller, smallest = _operation(_smaller)


@intrinsic
def halves(typing: Any, vector: Any) -> Any:
    half = vector.lanes // 2

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [_pick(builder, args[0], list(range(at, at + half))) for at in (0, half)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(Vector(half), 2)(vector), emit


@intrinsic
def scaled(typing: Any, vector: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], _spread(builder, args[1], vector.lanes))

    return vector(vector, types.float64), emit


@intrinsic
def add_scaled(typing: Any, base: Any, vector: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind] * 3), f"llvm.fmuladd.v{base.lanes}f64"
        )
        return builder.call(fused, [args[1], _spread(builder, args[2], base.lanes), args[0]])

    return base(base, vector, types.float64), emit


@intrinsic
def absolute(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        no_sign = _spread(builder, _INT64(2**63 - 1), vector.lanes)
        return builder.bitcast(builder.and_(_bits(builder, args[0]), no_sign), args[0].type)

    return vector(vector), emit


def _packing_order(lanes: int) -> list[int]:
    """The 32-bit words of a four-lane vector, with those of the chosen lanes first."""
    chosen_first = sorted(range(4), key=lambda lane: not lanes >> lane & 1)
    return [2 * lane + word for lane in chosen_first for word in (0, 1)]


def _pack_with_avx2(context: Any, builder: Any, vector: Any, lanes: Any) -> Any:
    words = ir.VectorType(_INT32, 8)
    orders = [ir.Constant(words, _packing_order(choice)) for choice in range(16)]
    constant = ir.Constant(ir.ArrayType(words, 16), orders)
    table = context.insert_unique_const(builder.module, "qdep_packing", constant)
    permute = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(words, [words, words]), "llvm.x86.avx2.permd"
    )
    order = builder.load(builder.gep(table, [_INT64(0), lanes]))
    return builder.call(permute, [builder.bitcast(vector, words), order])


@intrinsic
def append(typing: Any, array: Any, size: Any, vector: Any, lanes: Any) -> Any:
    """Store the chosen ones of four lanes from `size` on, and return the new size.

    Up to four elements are overwritten, however few are chosen.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, at, values, chosen = args
        if "+avx2" in context.codegen().magic_tuple()[2].split(","):
            packed = _pack_with_avx2(context, builder, values, chosen)
            address = _address(context, builder, array, target, at, packed.type)
            builder.store(packed, address, align=8)
            return builder.add(at, builder.ctpop(chosen))
        for lane in range(4):
            address = _address(context, builder, array, target, at, _DOUBLE)
            builder.store(builder.extract_element(values, _INT32(lane)), address)
            at = builder.add(at, builder.and_(builder.lshr(chosen, _INT64(lane)), _INT64(1)))
        return at

    return types.int64(array, types.int64, vector, types.int64), emit


@intrinsic
def lanes_above(typing: Any, vector: Any, bound: Any) -> Any:
    """An integer with one bit set for each lane that exceeds the bound."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(_exceeds(builder, *args), ir.IntType(vector.lanes))
        return builder.zext(flags, _INT64)

    return types.int64(vector, types.float64), emit


@intrinsic
def tally(typing: Any, counts: Any, vector: Any, bound: Any) -> Any:
    """Count, lane by lane, where the bound is exceeded. The counts' bits are integers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        so_far = _bits(builder, args[0])
        minus_ones = builder.sext(_exceeds(builder, args[1], args[2]), so_far.type)
        return builder.bitcast(builder.sub(so_far, minus_ones), args[0].type)

    return counts(counts, vector, types.float64), emit


@intrinsic
def tallied(typing: Any, counts: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _halve(builder, _bits(builder, args[0]), lambda _, a, b: builder.add(a, b))

    return types.int64(counts), emit
