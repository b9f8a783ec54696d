"""A user's compiled function as its code and values now stand, with its indices checked.

Numba freezes globals as it compiles, its cache misses an edit in another file, and it checks no
index. So what is played is a copy of the function and of the user's helpers that it calls. The copy
is never cached on disk, and is made again when anything that it reads has changed.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from tac_env.jit import cache

_CHECKED_FOLDER = "planning"
"""Our helpers there index arrays by what a user gives them, so they are checked too."""
_copies: dict[tuple[Any, bool], tuple[list[Any], Any]] = {}


def up_to_date(function: Any, checked: bool) -> Any:
    """The copy to play, or the function itself if it is this project's or is not compiled."""
    if not (is_jitted(function) and _is_copied(function)):
        return function
    state = list(_state(function, set(), set()))
    if _copies.get((function, checked), [None])[0] != state:
        _copies[function, checked] = state, _copy(function, set(), checked, {})
    return _copies[function, checked][1]


def _source(function: Any) -> Any:
    return function.py_func if is_jitted(function) else inspect.unwrap(function)


def _is_copied(value: Any) -> bool:
    if not (is_jitted(value) or (inspect.isfunction(value) and "is_routine" in vars(value))):
        return False
    file = Path(_source(value).__code__.co_filename)
    return not cache.is_ours(file) or file.parent.name == _CHECKED_FOLDER


def _may_hold_helpers(value: Any) -> bool:
    libraries = (*sys.stdlib_module_names, "numpy", "numba", "scipy")
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in libraries


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _among(namespace: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: namespace[name] for name in sorted(names) if name in namespace}


def _state(value: Any, names: set[str], seen: set[Any]) -> Iterator[Any]:
    """All that compiling would freeze. `names` are those that the code which reads `value` uses."""
    inside: list[Any] = []
    if _is_copied(value):
        if (source := _source(value)) not in seen:
            seen.add(source)
            yield source.__code__
            names, cells = _names(source.__code__), source.__closure__ or ()
            inside = [*_among(source.__globals__, names).values(), source.__defaults__]
            inside += [cell.cell_contents for cell in cells]
    elif _may_hold_helpers(value):
        inside = (
            []
            if (visit := (value, *sorted(names))) in seen
            else [*_among(vars(value), names).values()]
        )
        seen.add(visit)
    elif isinstance(value, tuple):
        inside = list(value)
    elif isinstance(value, np.ndarray):
        yield value.shape, value.dtype, hashlib.sha256(value.tobytes()).digest()
    else:
        yield repr(value) if isinstance(value, int | float | str | np.generic) else id(value)
    for each in inside:
        yield from _state(each, names, seen)


def _copy(value: Any, names: set[str], checked: bool, made: dict[Any, Any]) -> Any:
    def copied(namespace: dict[str, Any]) -> dict[str, Any]:
        return {k: _copy(v, names, checked, made) for k, v in _among(namespace, names).items()}

    if _may_hold_helpers(value):
        if (key := (value, *sorted(names))) not in made:
            made[key] = ModuleType(value.__name__)
            vars(made[key]).update(vars(value) | copied(vars(value)))
        return made[key]
    if isinstance(value, tuple):
        items = [_copy(each, names, checked, made) for each in value]
        same = all(new is old for new, old in zip(items, value, strict=True))
        return value if same else getattr(value, "_make", tuple)(items)
    if not _is_copied(value):
        return value
    if value not in made:
        old = _source(value)
        names, cells = _names(old.__code__), tuple(CellType() for _ in old.__closure__ or ())
        new = FunctionType(old.__code__, dict(old.__globals__), None, old.__defaults__, cells)
        options = {"nopython": True, "error_model": "numpy", "_nrt": False}  # a routine's
        if is_jitted(value):
            options = value.targetoptions | {"locals": value.locals}
        made[value] = numba.jit(**options | {"boundscheck": checked})(new)
        new.__globals__.update(copied(old.__globals__))
        for cell, before in zip(cells, old.__closure__ or (), strict=True):
            cell.cell_contents = _copy(before.cell_contents, names, checked, made)
        if not getattr(value, "_can_compile", True):  # its signatures were given, and convert
            for signature in value.nopython_signatures:
                made[value].compile(signature)
            made[value].disable_compile()
    return made[value]
