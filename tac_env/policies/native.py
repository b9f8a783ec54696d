"""Calling any compiled policy's `decide` from one kernel, by the address of its machine code."""

import functools
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from tac_env.jit import Array, kernel
from tac_env.rules.actions import Action, action_row, empty_action
from tac_env.rules.config import Config
from tac_env.rules.observation import Observation, empty_observations, observation_layout, row


def as_bytes(memories: Array) -> Array:
    """(seats, bytes): a view in which every policy's memories have one type."""
    return memories[:, None].view(np.uint8)


@functools.cache
def _argument_types() -> tuple[Any, Any]:
    seen = Observation._make(x[0] for x in empty_observations(observation_layout(Config()), 1))
    return numba.typeof(seen), numba.typeof(Action(**empty_action(Config())))


@functools.cache
def address(decide: Any, memory: np.dtype[Any]) -> Any:
    """Where the machine code of `decide` is in this process, for `decide_at`."""
    if numba.config.DISABLE_JIT:
        return lambda seen, action, raw: decide(
            seen, action, raw[: memory.itemsize].view(memory)[0]
        )
    if not hasattr(decide, "overloads"):
        raise ValueError(f"a CompiledPolicy's decide needs @numba.njit, unlike {decide!r}")
    signature = (*_argument_types(), numba.from_dtype(memory))
    decide.compile(signature)
    compiled = decide.overloads[signature]
    if compiled.signature.return_type != numba.none:
        raise ValueError(f"{decide.__name__} must fill in its action, and return nothing")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _native_call(typing: Any, decide: Any, seen: Any, action: Any, memory: Any) -> Any:
    """Call an `address` as Numba calls its own functions, to which a record is only a pointer.

    Numba's function pointers would need a kernel for each mix of memories, and lose exceptions.
    """
    types = (*_argument_types(), numba.types.voidptr)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(numba.none, types).as_pointer()
        record = context.make_array(memory)(context, builder, values[3]).data
        status, _ = convention.call_function(
            builder, builder.inttoptr(values[0], pointer), numba.none, types, [*values[1:3], record]
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return numba.none(numba.int64, *types[:2], memory), generate


def _python_call(decide: Any, seen: Observation, action: Action, memory: Array) -> None:
    decide(seen, action, memory)


decide_at: Any = _python_call if numba.config.DISABLE_JIT else intrinsic(_native_call)
"""In a kernel, `decide_at(address, seen, action, memory_as_bytes)` lets any policy decide."""


@kernel
def decide_each(decide: Any, seen: Observation, actions: Action, memories: Array) -> None:
    for seat in range(len(memories)):
        decide_at(decide, row(seen, seat), action_row(actions, seat), memories[seat])
