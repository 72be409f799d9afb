"""A software prefetch intrinsic. Memory latency dominates a search on a large network."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from ...kernels.simd import IntrinsicDefinition

_READ_ACCESS, _MAX_LOCALITY, _DATA_CACHE = 0, 3, 1  # The flags of `llvm.prefetch`.


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(
    typing_context: Context, array: types.Array, index: types.Integer
) -> IntrinsicDefinition:
    """Prefetch `array[index]`. The instruction is a hint, so `index` may be out of bounds."""

    def emit_prefetch(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: list[ir.Value]
    ) -> None:
        data_pointer = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data_pointer, arguments[1:]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (_READ_ACCESS, _MAX_LOCALITY, _DATA_CACHE)]
        signature = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return types.void(array, index), emit_prefetch
