"""SIMD vectors of 64 lanes, which kernels add and compare as single values.

LLVM's auto-vectoriser stores every partial sum to memory, whereas these vectors stay in registers.
They are generic LLVM vectors, so they compile to the widest instructions of any processor.
Lanes hold float32, or uint16 with arithmetic that saturates at 0 and `UINT16_MAX`.
A scalar operand is broadcast to all lanes.
"""

import operator
from collections.abc import Callable
from typing import Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

LANE_COUNT = 64
UINT16_MAX = 2**16 - 1
_FAST_MATH_FLAGS = ("nnan", "nsz", "contract")

# The return value of a numba intrinsic: its signature, and the function that emits its code.
IntrinsicDefinition = tuple[Signature, Callable[..., ir.Value | None]]


class SimdVector(Protocol):
    """The annotation of a vector. Its values exist only in compiled code."""

    def __add__(self, operand: Operand, /) -> SimdVector: ...
    def __sub__(self, operand: Operand, /) -> SimdVector: ...
    def __mul__(self, operand: Operand, /) -> SimdVector: ...


Operand = SimdVector | float | np.float32


def allocate_aligned[Element: np.generic](size: int, dtype: type[Element]) -> NDArray[Element]:
    """Return `size` zeros aligned to 64 bytes, so that a vector spans the fewest cache lines."""
    buffer = np.zeros(size + 32, dtype)
    return buffer[-buffer.ctypes.data % 64 // buffer.itemsize :][:size]


class _VectorType(types.Type):
    """The numba type of a vector whose lanes have `element_type`."""

    def __init__(self, element_type: types.Type) -> None:
        super().__init__(name=f"SimdVector({element_type})")
        self.element_type = element_type


_FLOAT32_VECTOR = _VectorType(types.float32)
_UINT16_VECTOR = _VectorType(types.uint16)
_LLVM_TYPES = {
    _FLOAT32_VECTOR: ir.VectorType(ir.FloatType(), LANE_COUNT),
    _UINT16_VECTOR: ir.VectorType(ir.IntType(16), LANE_COUNT),
}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """The numba data model that represents a `_VectorType` as an LLVM vector."""

    def __init__(self, manager: DataModelManager, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, _LLVM_TYPES[vector_type])


def _define_lanewise_operation(
    emit_operation: Callable[..., ir.Value],
    *operand_types: types.Type,
    vector_type: _VectorType | None = None,
    return_type: types.Type | None = None,
) -> IntrinsicDefinition:
    """Define an intrinsic that broadcasts scalars to `vector_type`, and calls `emit_operation`.

    `vector_type` defaults to uint16 lanes if an operand has them, and to float32 lanes otherwise.
    `return_type` defaults to `vector_type`.
    """
    vector_type = vector_type or (
        _UINT16_VECTOR if _UINT16_VECTOR in operand_types else _FLOAT32_VECTOR
    )

    def emit_broadcast(
        context: BaseContext, builder: ir.IRBuilder, value: ir.Value, value_type: types.Type
    ) -> ir.Value:
        scalar = context.cast(builder, value, value_type, vector_type.element_type)
        vector = builder.insert_element(
            _LLVM_TYPES[vector_type](ir.Undefined), scalar, ir.IntType(32)(0)
        )
        return builder.shuffle_vector(
            vector, vector, ir.VectorType(ir.IntType(32), LANE_COUNT)(None)
        )

    def generate_code(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        vectors = [
            value
            if value_type == vector_type
            else emit_broadcast(context, builder, value, value_type)
            for value, value_type in zip(arguments, signature.args, strict=True)
        ]
        return emit_operation(builder, *vectors)

    return (return_type or vector_type)(*operand_types), generate_code


def _emit_less_than(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    is_unsigned = left.type == _LLVM_TYPES[_UINT16_VECTOR]
    emit_comparison = builder.icmp_unsigned if is_unsigned else builder.fcmp_ordered
    return emit_comparison("<", left, right)


def _emit_call(
    builder: ir.IRBuilder,
    function_name: str,
    return_type: ir.Type,
    *arguments: ir.Value,
    **flags: tuple[str, ...],
) -> ir.Value:
    """Emit a call of the LLVM function `function_name`, and declare it if necessary."""
    function_type = ir.FunctionType(return_type, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, function_type, function_name)
    return builder.call(function, arguments, **flags)


def _emit_vector_pointer(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> ir.Value:
    """Emit a pointer to the vector at index `arguments[1]` of the array `arguments[0]`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    llvm_type = _LLVM_TYPES[_VectorType(signature.args[0].dtype)]
    return builder.bitcast(builder.gep(array.data, [index]), llvm_type.as_pointer())


@intrinsic
def _load_vector(_: Context, array: types.Type, index: types.Type) -> IntrinsicDefinition:
    """Load `LANE_COUNT` entries of the flat `array`, starting at `index`."""

    def generate_code(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        return builder.load(_emit_vector_pointer(context, builder, signature, arguments), align=2)

    return _VectorType(array.dtype)(array, index), generate_code


@intrinsic
def _store_vector(
    _: Context, array: types.Type, index: types.Type, vector: types.Type
) -> IntrinsicDefinition:
    """Store `vector` in `LANE_COUNT` entries of the flat `array`, starting at `index`."""

    def generate_code(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> None:
        pointer = _emit_vector_pointer(context, builder, signature, arguments)
        builder.store(arguments[2], pointer, align=2)

    return types.void(array, index, _VectorType(array.dtype)), generate_code


@intrinsic
def _fill_vector(_: Context, scalar: types.Type) -> IntrinsicDefinition:
    """Broadcast `scalar` to float32 lanes."""
    return _define_lanewise_operation(lambda builder, vector: vector, scalar)


@intrinsic
def _to_uint16_vector(_: Context, value: types.Type) -> IntrinsicDefinition:
    """Broadcast a scalar `value` to uint16 lanes, or truncate float lanes in [0, `UINT16_MAX`]."""
    if value != _FLOAT32_VECTOR:
        return _define_lanewise_operation(
            lambda builder, vector: vector, value, vector_type=_UINT16_VECTOR
        )
    return _define_lanewise_operation(
        lambda builder, vector: builder.fptoui(vector, _LLVM_TYPES[_UINT16_VECTOR]),
        value,
        return_type=_UINT16_VECTOR,
    )


@intrinsic
def _to_float_vector(_: Context, value: types.Type) -> IntrinsicDefinition:
    """Convert the uint16 lanes of `value` to float32."""
    return _define_lanewise_operation(
        lambda builder, vector: builder.uitofp(vector, _LLVM_TYPES[_FLOAT32_VECTOR]),
        value,
        return_type=_FLOAT32_VECTOR,
    )


@intrinsic
def _select_min(
    _: Context, first_value: types.Type, second_value: types.Type
) -> IntrinsicDefinition:
    """Return the lane-wise minimum of `first_value` and `second_value`."""

    def emit_minimum(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        return builder.select(_emit_less_than(builder, left, right), left, right)

    return _define_lanewise_operation(emit_minimum, first_value, second_value)


@intrinsic
def _select_if_less(
    _: Context,
    value: types.Type,
    limit: types.Type,
    true_value: types.Type,
    false_value: types.Type,
) -> IntrinsicDefinition:
    """Return `true_value` in the lanes where `value < limit`, and `false_value` in the others."""

    def emit_select(
        builder: ir.IRBuilder,
        value: ir.Value,
        limit: ir.Value,
        true_value: ir.Value,
        false_value: ir.Value,
    ) -> ir.Value:
        return builder.select(_emit_less_than(builder, value, limit), true_value, false_value)

    return _define_lanewise_operation(emit_select, value, limit, true_value, false_value)


@intrinsic
def _compute_less_mask(_: Context, value: types.Type, limit: types.Type) -> IntrinsicDefinition:
    """Return an int64 whose bit k is set if `value < limit` in lane k."""

    def emit_mask(builder: ir.IRBuilder, value: ir.Value, limit: ir.Value) -> ir.Value:
        return builder.bitcast(_emit_less_than(builder, value, limit), ir.IntType(LANE_COUNT))

    return _define_lanewise_operation(emit_mask, value, limit, return_type=types.int64)


@intrinsic
def _reduce_min(_: Context, value: types.Type) -> IntrinsicDefinition:
    """Return the minimum of the float32 lanes of `value`."""

    def emit_reduction(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        function_name = f"llvm.vector.reduce.fmin.v{LANE_COUNT}f32"
        return _emit_call(builder, function_name, ir.FloatType(), vector, fastmath=_FAST_MATH_FLAGS)

    return _define_lanewise_operation(emit_reduction, value, return_type=types.float32)


def _define_operator(instruction: str, *operators: Callable[..., object]) -> None:
    """Overload the Python `operators` for vectors with the LLVM `instruction`."""

    @intrinsic
    def apply_operator(
        _: Context, left_type: types.Type, right_type: types.Type
    ) -> IntrinsicDefinition:
        def emit_instruction(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
            if left.type == _LLVM_TYPES[_UINT16_VECTOR]:
                function_name = f"llvm.u{instruction}.sat.v{LANE_COUNT}i16"
                return _emit_call(builder, function_name, left.type, left, right)
            return getattr(builder, f"f{instruction}")(left, right, flags=_FAST_MATH_FLAGS)

        return _define_lanewise_operation(emit_instruction, left_type, right_type)

    def select_implementation(
        left: types.Type, right: types.Type
    ) -> Callable[[Operand, Operand], SimdVector] | None:
        has_vector_operand = left in _LLVM_TYPES or right in _LLVM_TYPES
        return (lambda left, right: apply_operator(left, right)) if has_vector_operand else None

    for python_operator in operators:
        overload(python_operator, strict=False, jit_options={"forceinline": True})(
            select_implementation
        )


_define_operator("add", operator.add, operator.iadd)
_define_operator("sub", operator.sub)
_define_operator("mul", operator.mul)  # Only float32 lanes can be multiplied.

_FlatArray = NDArray[np.float32] | NDArray[np.uint16]
_Index = int | np.uint64

# These aliases give the type checker the signatures that the intrinsics have inside kernels.
load_vector: Callable[[_FlatArray, _Index], SimdVector] = _load_vector
store_vector: Callable[[_FlatArray, _Index, SimdVector], None] = _store_vector
fill_vector: Callable[[float], SimdVector] = _fill_vector
to_uint16_vector: Callable[[Operand], SimdVector] = _to_uint16_vector
to_float_vector: Callable[[SimdVector], SimdVector] = _to_float_vector
select_min: Callable[[Operand, Operand], SimdVector] = _select_min
select_if_less: Callable[[Operand, Operand, Operand, Operand], SimdVector] = _select_if_less
compute_less_mask: Callable[[Operand, Operand], int] = _compute_less_mask
reduce_min: Callable[[SimdVector], float] = _reduce_min
