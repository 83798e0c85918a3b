"""Eight float32 lanes as one value inside kernels.

These are LLVM's portable vector types: AVX on x86, pairs of NEON registers on ARM, and plain
code elsewhere. Arrays must be flat and contiguous, and no index is checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
PADDING = 8 * LANES  # kernels may read or write this far past the last sample of a buffer

_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_IR_LANE_INDEX = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, ir_type: Any) -> None:
        super().__init__(name=f"{ir_type.element}x{ir_type.count}")
        self.ir = ir_type


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.ir)


_VECTOR = VectorType(_IR_VECTOR)


def address_of(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int = LANES) -> Any:
    """Of the vector at an index of an array, which are the first two arguments."""
    array_type = signature.args[0]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    vector = ir.VectorType(context.get_data_type(array_type.dtype), lanes)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def spread(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, _IR_LANE_INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_IR_LANE_INDEX, vector.count)(None))


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index:index + LANES]`, from float32 or from signed integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(address_of(context, builder, signature, arguments), align=1)
        return lanes if array.dtype == types.float32 else builder.sitofp(lanes, _IR_VECTOR)

    return _VECTOR(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """`array[index:index + LANES] = vector`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], address_of(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _VECTOR), generate) if array.dtype == types.float32 else None


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(builder, arguments[0], _IR_VECTOR)

    return _VECTOR(types.float32), generate


@intrinsic
def add(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def multiply(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(_IR_VECTOR, [_IR_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(function, arguments)

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), generate


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = ir.FloatType()(0)
        for lane in range(LANES):
            result = builder.fadd(result, builder.extract_element(arguments[0], _IR_LANE_INDEX(lane)))
        return result

    return types.float32(_VECTOR), generate
