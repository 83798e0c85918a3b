"""Thirty-two 16-bit integers as one value inside kernels, and sixteen 32-bit sums of their products.

Like those of `simd`, these are LLVM's portable vectors: one AVX-512 register, two of AVX2, four of NEON.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tracking.simd import VectorType, address_of, spread

SHORTS = 32

_VECTORS_AHEAD = 32  # the processor's own prefetch stops at the end of each page
_READ_DATA_INTO_ALL_CACHES = 0, 3, 1  # in the terms of llvm.prefetch

_INT = ir.IntType(32)
_SHORTS = VectorType(ir.VectorType(ir.IntType(16), SHORTS))
_SUMS = VectorType(ir.VectorType(_INT, SHORTS // 2))
_PRODUCTS = ir.VectorType(_INT, SHORTS)


def _products(builder: Any, a: Any, b: Any) -> Any:
    return builder.mul(builder.sext(a, _PRODUCTS), builder.sext(b, _PRODUCTS))


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index:index + SHORTS]`, from int16 or int8."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(address_of(context, builder, signature, arguments, SHORTS), align=1)
        return lanes if array.dtype == types.int16 else builder.sext(lanes, _SHORTS.ir)

    return (_SHORTS(array, types.intp), generate) if array.dtype in (types.int8, types.int16) else None


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for what a stream at `index` will soon need. That may lie beyond the array: nothing is read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ahead = builder.gep(
            address_of(context, builder, signature, arguments, SHORTS), [_INT(_VECTORS_AHEAD)]
        )
        address = builder.bitcast(ahead, cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, *map(_INT, _READ_DATA_INTO_ALL_CACHES)])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@intrinsic
def add_to(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """`array[index:index + SHORTS] += vector`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature, arguments, SHORTS)
        builder.store(builder.add(builder.load(address, align=1), arguments[2]), address, align=1)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _SHORTS), generate) if array.dtype == types.int16 else None


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(builder, arguments[0], _SHORTS.ir)

    return _SHORTS(types.int16), generate


@intrinsic
def cross(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """`(a * b >> 16) - (c * d >> 16)`. Both shifts round down, and the difference cancels that."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (
            builder.trunc(builder.lshr(_products(builder, *pair), _PRODUCTS([16] * SHORTS)), _SHORTS.ir)
            for pair in (arguments[:2], arguments[2:])
        )
        return builder.sub(first, second)

    return _SHORTS(_SHORTS, _SHORTS, _SHORTS, _SHORTS), generate


@intrinsic
def narrow(typing_context: Any, vector: Any, dither: Any, bits: Any) -> Any:
    """`vector + dither >> bits`, which has no bias if the dither takes all values below `2**bits` in turn."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ashr(builder.add(*arguments[:2]), spread(builder, arguments[2], _SHORTS.ir))

    return _SHORTS(_SHORTS, _SHORTS, types.int16), generate


@intrinsic
def field(typing_context: Any, vector: Any, lowest: Any, bits: Any) -> Any:
    """The signed number in so many bits of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spare = builder.sub(ir.IntType(16)(16), arguments[2])
        up, down = (spread(builder, one, _SHORTS.ir) for one in (builder.sub(spare, arguments[1]), spare))
        return builder.ashr(builder.shl(arguments[0], up), down)

    return _SHORTS(_SHORTS, types.int16, types.int16), generate


@intrinsic
def no_sums(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _SUMS.ir(None)

    return _SUMS(), generate


@intrinsic
def dot_add(typing_context: Any, a: Any, b: Any, sums: Any) -> Any:
    """`sums` plus the products of `a` and `b`, two to a lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        products = _products(builder, *arguments[:2])
        even, odd = (
            builder.shuffle_vector(products, products, _SUMS.ir(list(range(first, SHORTS, 2))))
            for first in (0, 1)
        )
        return builder.add(builder.add(even, odd), arguments[2])

    return _SUMS(_SHORTS, _SHORTS, _SUMS), generate


@intrinsic
def total(typing_context: Any, sums: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.VectorType(ir.IntType(64), SHORTS // 2)
        name, function_type = (
            f"llvm.vector.reduce.add.v{wide.count}i64",
            ir.FunctionType(wide.element, [wide]),
        )
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(function, [builder.sext(arguments[0], wide)])

    return types.int64(_SUMS), generate
