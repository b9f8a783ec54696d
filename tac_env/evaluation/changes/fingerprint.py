"""Recognising a user's policy from one Python session to the next, so that a run never mixes two.

One walk from a factory finds the values and code that it is bound to, and the modules that it
needs. It cannot see everything, so `resuming` also plays games again.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import os
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from types import CellType, CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numba.extending import is_jitted

from tac_env.evaluation.changes.sources import is_library, users_sources
from tac_env.lookup.entrant import Entrant, as_entrant, policy_names
from tac_env.lookup.spelling import file_named

_PLAIN = (int, float, complex, str, bytes, type(None), np.generic, os.PathLike)
_DEPTH = 8
"""Values that lie deeper are likely to be a library's own state, and are left out."""


def identified(entrant: Entrant) -> Entrant:
    """With its `sources` and its `digest`."""
    values, modules = _walk(entrant.load() if entrant.module == "__main__" else entrant.factory)
    if entrant.module in sys.modules and not entrant.registered:  # it may import by a computed name
        held = vars(sys.modules[entrant.module]).values()
        modules += [each.__name__ for each in held if type(each) is ModuleType]
    sources = users_sources([entrant.module], modules)
    digest = hashlib.sha256("".join([values, *sources.values()]).encode()).hexdigest()[:16]
    whole = tuple(f"{name}." for name in cloudpickle.list_registry_pickle_by_value())
    needed = {name: each for name, each in sources.items() if not f"{name}.".startswith(whole)}
    return dataclasses.replace(entrant, sources=needed, digest="" if entrant.registered else digest)


def _walk(start: Any, enter_sets: bool = True) -> tuple[str, list[str]]:
    """A digest of the values near `start`, and the modules that it and the deeper ones need."""
    digest, modules = hashlib.sha256(), []
    seen: dict[int, tuple[int, Any]] = {}
    levels: list[list[Any]] = [[start], *([] for _ in range(2 * _DEPTH + 1))]
    for depth, level in enumerate(levels[:-1]):
        for thing in level:
            text, members = "", list[Any]()
            with contextlib.suppress(Exception):  # a user's object may raise when it is looked at
                if id(thing) in seen:
                    text = f"as number {seen[id(thing)][0]}"
                else:
                    if not isinstance(thing, _PLAIN):
                        seen[id(thing)] = len(seen), thing
                    text, (members, deep) = _text(thing), _members(thing)
                    if isinstance(thing, set | frozenset):  # whose own order is by address
                        members = [x for x in members if enter_sets or isinstance(x, _PLAIN)]
                        members.sort(key=lambda x: _walk(x, False)[0])
                    levels[depth + 1] += members
                    levels[max(depth, _DEPTH) + 1] += deep
                    modules += _modules(thing)
            if depth <= _DEPTH:
                digest.update(f"{text} {len(members)}\0".encode(errors="replace"))
    return digest.hexdigest(), modules


def _is_defined(thing: Any) -> bool:
    return inspect.isclass(thing) or inspect.isfunction(thing)


def _text(thing: Any) -> str:
    if isinstance(thing, _PLAIN):
        return repr(thing)
    if isinstance(thing, ModuleType) or _is_defined(thing):
        return getattr(thing, "__qualname__", thing.__name__)
    if isinstance(thing, CodeType):
        return thing.co_code.hex()
    array = np.asarray(thing if hasattr(type(thing), "__array__") else None)
    return "" if array.dtype == object else hashlib.sha256(array.tobytes()).hexdigest()


def _modules(thing: Any) -> list[str]:
    """Those that a worker would import for it. A lambda or a local travels without its own."""
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, str):
        may_name_code = ":" in thing or thing.partition("[")[0] in policy_names()
        return [as_entrant(thing).module] if may_name_code and not file_named(thing) else []
    if isinstance(thing, CodeType):
        steps = dis.get_instructions(thing)
        imported = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        return [f"{module}.{name}" for module in imported for name in thing.co_names]
    return [thing.__module__ or ""] if _is_defined(thing) and "<" not in thing.__qualname__ else []


def _members(thing: Any) -> tuple[list[Any], list[Any]]:
    """What else decides how a thing behaves; and parts whose values change as it is used."""
    if isinstance(thing, (*_PLAIN, ModuleType)) or hasattr(type(thing), "__array__"):
        return [], []
    if _is_defined(thing):
        file = getattr(sys.modules.get(thing.__module__), "__file__", None)
        if is_library(thing.__module__ or "", file):
            return [], []
    for weights in ("get_parameters", "state_dict"):  # of Stable-Baselines3, and of PyTorch
        with contextlib.suppress(Exception):
            return [type(thing), getattr(type(thing), weights)(thing)], [vars(thing)]
    return _parts(thing), []


def _parts(thing: Any) -> list[Any]:
    if inspect.isclass(thing):
        own = [value for name, value in vars(thing).items() if name[:2] != "__" or callable(value)]
        return [*thing.__bases__, *own]
    if inspect.isfunction(thing):
        read = {name: thing.__globals__.get(name) for name in _globals_read(thing.__code__)}
        return [
            thing.__code__,
            thing.__defaults__,
            thing.__kwdefaults__,
            read,
            *(thing.__closure__ or ()),
        ]
    if isinstance(thing, CellType):
        return [thing.cell_contents]
    if isinstance(thing, CodeType):
        return [*thing.co_consts, *thing.co_names]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing) or isinstance(thing, staticmethod | classmethod | property):
        return [getattr(thing, name, None) for name in ("__func__", "__self__", "fget")]
    if is_jitted(thing):  # the rest of it changes as it compiles
        return [thing.py_func]
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, list | tuple | deque | set | frozenset):
        return list(thing)
    return [type(thing), object.__getstate__(thing)]  # its attributes, in a dict or in slots


def _globals_read(code: CodeType) -> Iterator[str]:
    """Those of a function, and of the lambdas, comprehensions and classes inside it."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _globals_read(step.argval)
