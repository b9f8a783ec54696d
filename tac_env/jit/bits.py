"""Walking the bits of a mask, which beats a loop of tests that the processor cannot predict."""

from typing import Any

from numba import types
from numba.extending import intrinsic, overload


def lowest_bit(mask: int) -> int:
    """The place of the lowest bit that is set. Compiled, it is one instruction."""
    return (int(mask) & -int(mask)).bit_length() - 1


@intrinsic
def _trailing_zeros(typing_context: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), emit


overload(lowest_bit, strict=False)(lambda mask: lambda mask: _trailing_zeros(mask))
