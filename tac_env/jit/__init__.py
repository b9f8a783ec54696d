"""The decorators that all Numba code here uses.

`cache` keeps what they compile, `linking` makes compiling quick, and `progress` explains the wait.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from tac_env.jit import cache, progress

try:
    from tac_env.jit import linking
except Exception:  # it rests on Numba's private names, and only saves time
    linking = None  # type: ignore[assignment]

__all__ = ["Array", "Record", "inlined", "kernel", "record_type", "routine", "shared_routine"]

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Its fields are attributes, in Numba and in Python."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Interpreted(np.record):  # type: ignore[misc]
    """As in compiled code, a field such as `size` or `item` hides NumPy's own attribute."""

    def __getattribute__(self, name: str) -> Any:
        if name in np.void.__getattribute__(self, "dtype").fields:
            return np.void.__getitem__(self, name)
        return super().__getattribute__(name)


def record_type(**fields: Any) -> np.dtype[Any]:
    """A structured dtype from `name=dtype` or `name=(dtype, shape)`."""
    element = _Interpreted if numba.config.DISABLE_JIT else np.record
    return np.dtype((element, np.dtype(list(fields.items()), align=True)))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL, and ours are cached on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as machine code wraps round
    return cast(_Function, _cached(function, linking.KERNEL if linking else {}))


def routine(function: _Function) -> _Function:
    """Compile a function into the kernels that call it. From Python it runs as plain Python.

    A routine skips Numba's atomic reference counts, which would cost more than the market's rules
    do. So it cannot allocate an array, and must never return one: see `inlined`.
    """
    if numba.config.DISABLE_JIT:
        return function
    vars(function)["is_routine"] = True
    if linking:
        linking.link_into_callers(function)
    else:
        register_jitable(error_model="numpy")(function)
    return function


def shared_routine(function: _Function) -> _Function:
    """A large `routine`: it is compiled and cached once, and kernels call it by its address."""
    if numba.config.DISABLE_JIT or not linking:
        return kernel(function)
    dispatcher = _cached(function, linking.SHARED)

    @functools.wraps(function)
    def compiled(*args: Any, **kwargs: Any) -> Any:
        return dispatcher(*args, **kwargs)

    vars(compiled)["is_routine"] = True
    linking.call_by_address(compiled, dispatcher)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Paste a function into its compiled callers, so that it may return views and records."""
    return cast(_Function, numba.njit(inline="always")(function))


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    cache.keep(dispatcher, "linked" if linking else "plain")
    if linking:
        linking.pass_on_bindings(dispatcher)
        linking.load_without_the_compiler(dispatcher)
    progress.watch(dispatcher)
    return dispatcher
