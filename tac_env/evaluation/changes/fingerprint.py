"""Recognising a user's policy from one Python session to the next, so that a run never mixes two.

The digest covers code, and the values that it is bound to. It cannot see everything: `resuming`
also plays games again.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from tac_env.evaluation.changes.sources import is_library

_PLAIN = (int, float, complex, str, bytes, type(None), np.generic, os.PathLike)
_DEPTH = 8


def fingerprint(thing: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(thing, _DEPTH, set()):
        digest.update(part.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:16]


def _parts(thing: Any, depth: int, seen: set[Any]) -> Iterator[str]:
    if isinstance(thing, _PLAIN):
        yield repr(thing)
        return
    if isinstance(thing, ModuleType) or inspect.isclass(thing) or inspect.isfunction(thing):
        if thing in seen:
            return
        seen.add(thing)
        yield getattr(thing, "__qualname__", thing.__name__)
        if _is_installed(thing):
            return
        with contextlib.suppress(OSError, TypeError):
            yield inspect.getsource(thing)
    elif isinstance(thing, CodeType):
        yield thing.co_code.hex()
    elif hasattr(thing, "__array__"):
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            array = np.asarray(thing)
            yield "" if array.dtype == object else hashlib.sha256(array.tobytes()).hexdigest()
        return
    for member in _members(thing) if depth else ():
        yield from _parts(member, depth - 1, seen)


def _members(thing: Any) -> list[Any]:
    """What else decides how a thing behaves."""
    if isinstance(thing, ModuleType):
        modules = {inspect.getmodule(value) for value in vars(thing).values()} - {None}
        return sorted(modules, key=lambda module: getattr(module, "__name__", ""))
    if inspect.isclass(thing):
        own = [value for name, value in vars(thing).items() if name[:2] != "__" or callable(value)]
        return [*thing.__bases__, *own]
    if inspect.isfunction(thing):
        names = inspect.getclosurevars(thing)
        read = dict(names.globals) | {
            name: thing.__globals__[name]
            for name in _globals_read(thing.__code__)
            if name in thing.__globals__
        }
        bound = thing.__defaults__, thing.__kwdefaults__, names.nonlocals, read
        return [thing.__code__, *bound]
    if isinstance(thing, CodeType):
        return [*thing.co_consts, *thing.co_names]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if is_jitted(thing):  # the rest of it changes as it compiles
        return [thing.py_func]
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(fingerprint(item) for item in thing)
    for weights in ("get_parameters", "state_dict"):  # of Stable-Baselines3, and of PyTorch
        if callable(getattr(type(thing), weights, None)):
            return [type(thing), getattr(thing, weights)()]
    return [type(thing), getattr(thing, "__dict__", None)]


def _globals_read(code: CodeType) -> Iterator[str]:
    """Those of a function, and of the lambdas, comprehensions and classes inside it."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _globals_read(step.argval)


def _is_installed(thing: Any) -> bool:
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""
    return is_library(name, getattr(sys.modules.get(name), "__file__", None))
