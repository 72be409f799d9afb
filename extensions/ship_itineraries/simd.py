"""A SIMD intrinsic that relaxes an arc for eight weights. numba does not vectorise so few."""

from collections.abc import Callable, Sequence
from typing import cast

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .arcs import Float64Array

VECTOR_WIDTH = 8

_VECTOR_TYPE = ir.VectorType(ir.DoubleType(), VECTOR_WIDTH)


def _emit_relaxation(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> None:
    """Emit the LLVM IR of `relax_vector` for the arguments in `values`."""
    costs, weights = (
        context.make_array(signature.args[index])(context, builder, values[index])
        for index in (0, 1)
    )
    target, source, column, fuel, risk = values[2:]
    width = builder.extract_value(costs.shape, 1)

    def emit_pointer(table: ir.Value, row: ir.Value) -> ir.Value:
        element = builder.gep(table, [builder.add(builder.mul(row, width), column)])
        return builder.bitcast(element, _VECTOR_TYPE.as_pointer())

    def emit_weighted_cost(row: int, cost: ir.Value) -> ir.Value:
        first_lane = builder.insert_element(_VECTOR_TYPE(None), cost, ir.IntType(32)(0))
        zero_mask = ir.VectorType(ir.IntType(32), VECTOR_WIDTH)(None)
        broadcast = builder.shuffle_vector(first_lane, first_lane, zero_mask)
        row_weights = builder.load(emit_pointer(weights.data, width.type(row)), align=8)
        return builder.fmul(row_weights, broadcast)

    old_costs, source_costs = (
        builder.load(emit_pointer(costs.data, row), align=8) for row in (target, source)
    )
    arc_costs = builder.fadd(emit_weighted_cost(0, fuel), emit_weighted_cost(1, risk))
    new_costs = builder.fadd(source_costs, arc_costs)
    minima = builder.select(builder.fcmp_ordered("<", new_costs, old_costs), new_costs, old_costs)
    builder.store(minima, emit_pointer(costs.data, target), align=8)


def _define_relaxation(
    typing_context: object,
    costs: types.Array,
    weights: types.Array,
    target: types.Integer,
    source: types.Integer,
    column: types.Integer,
    fuel: types.Float,
    risk: types.Float,
) -> tuple[Signature, object]:
    """Return the numba signature and the code generator of `relax_vector`."""
    index_type, cost_type = types.intp, types.float64
    signature = types.void(costs, weights, index_type, index_type, index_type, cost_type, cost_type)
    return signature, _emit_relaxation


# This sets costs[target] = min(costs[target], costs[source] + (fuel, risk) @ weights) for
# VECTOR_WIDTH columns from `column`. Both arrays must be contiguous and of equal width.
relax_vector = cast(
    Callable[[Float64Array, Float64Array, int, int, int, float, float], None],
    intrinsic(_define_relaxation),
)
