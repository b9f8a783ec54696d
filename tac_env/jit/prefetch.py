"""Asking the processor for memory before it is needed, so that it need not wait for it then."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from tac_env.jit import Array

_LINE = 64


def prefetch(array: Array, part: int, n_parts: int) -> None:
    """Start to load a part of a contiguous array into the cache. It changes only the speed.

    The processor takes few requests at a time, so ask for small parts in between other work.
    """


@intrinsic
def _prefetch_byte(typing_context: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [args[1]])
        to_read_data_soon = [cgutils.int32_t(x) for x in (0, 2, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(function, [address, *to_read_data_soon])

    return types.void(array, types.int64), emit


@overload(
    prefetch, strict=False, jit_options={"_nrt": False, "error_model": "numpy", "forceinline": True}
)
def _compiled(array: Any, part: Any, n_parts: Any) -> Any:
    def each_line(array: Any, part: int, n_parts: int) -> None:
        size = array.nbytes // n_parts
        for offset in range(part * size, min(part * size + size, array.nbytes), _LINE):
            _prefetch_byte(array, offset)

    return each_line
