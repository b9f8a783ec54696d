"""Digests of a user's code and values that are the same from one Python process to the next.

One walk from an object finds the values and code that it is bound to, and the modules that it
needs. It cannot see everything, so a run also notes the files that a policy reads, and plays games
again before it resumes.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import os
import sys
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numba.extending import is_jitted

from tac_env.evaluation.changes.reading import file_digest
from tac_env.evaluation.changes.singletons import place_of
from tac_env.evaluation.changes.sources import is_library, users_sources
from tac_env.files import from_home
from tac_env.lookup.entrant import Entrant, as_entrant, policy_names
from tac_env.lookup.spelling import file_named

_PLAIN = (int, float, complex, str, bytes, type(None), np.generic, os.PathLike)
_DEPTH = 40
"""A limit is needed, as an object may make new parts of itself without end."""
_WEIGHTS = (".ckpt", ".h5", ".keras", ".npz", ".onnx", ".pt", ".pth", ".safetensors")
"""A path with such an ending stands for the file's bytes, which compiled code may read unseen."""


def identified(entrant: Entrant) -> Entrant:
    """The entrant with its `sources` and its `digest`."""
    walk = walk_from(entrant)
    modules = walk.modules()
    if entrant.module in sys.modules and not entrant.registered:  # it may import by a computed name
        held = vars(sys.modules[entrant.module]).values()
        modules += [each.__name__ for each in held if type(each) is ModuleType]
    sources = users_sources([entrant.module], modules)
    digest = hashlib.sha256("".join([walk.digest, *sources.values()]).encode()).hexdigest()[:16]
    sent_whole = tuple(f"{name}." for name in cloudpickle.list_registry_pickle_by_value())
    needed = {name: each for name, each in sources.items() if not f"{name}.".startswith(sent_whole)}
    return dataclasses.replace(entrant, sources=needed, digest="" if entrant.registered else digest)


def walk_from(entrant: Entrant) -> "Walk":
    """A walk over all that decides how an entrant plays."""
    return Walk([entrant.factory or entrant.load(), entrant.options])


def array_digest(array: Any) -> str:
    """A digest of a NumPy array, or of a PyTorch tensor of any type on any device."""
    torch: Any = sys.modules.get("torch")
    if torch is None or not isinstance(array, torch.Tensor):
        array = np.asarray(array)
        data = array.tobytes()
    else:
        array = array.detach().cpu()
        dense = array.dequantize() if array.is_quantized else array.to_dense()
        row = dense.flatten().clone(memory_format=torch.contiguous_format)
        data = row.view(torch.uint8).numpy().tobytes()  # NumPy has no bfloat16
    return f"{array.dtype} {tuple(array.shape)} {hashlib.sha256(data).hexdigest()}"


class Walk:
    """Visits an object and its parts, to tell one policy from another.

    It leaves out of the digest what changes as a model is used, such as its environment.
    """

    def __init__(self, start: Any, *, inside_a_set: bool = False) -> None:
        self._texts: list[str] = []
        self._inside_a_set = inside_a_set
        self._met: dict[int, tuple[int, Any]] = {}
        self._left_out: list[Any] = []
        self.digest = self._visit([start])
        while self._left_out:
            left_out, self._left_out = self._left_out, []
            self._visit(left_out)

    def has_met(self, thing: Any) -> bool:
        return id(thing) in self._met

    def modules(self) -> list[str]:
        """Those that a worker would import for what was visited."""
        found = []
        for thing in (*self._texts, *(thing for _, thing in self._met.values())):
            with contextlib.suppress(Exception):
                found += _modules_of(thing)
        return found

    def _visit(self, level: list[Any]) -> str:
        digest = hashlib.sha256()
        for _ in range(_DEPTH):
            next_level: list[Any] = []
            for thing in level:
                text, parts = "", list[Any]()
                with contextlib.suppress(Exception):  # a user's object may raise when looked at
                    text, parts = self._look_at(thing)
                digest.update(f"{text} {len(parts)}\0".encode(errors="replace"))
                next_level += parts
            if not next_level:
                break
            level = next_level
        return digest.hexdigest()

    def _look_at(self, thing: Any) -> tuple[str, list[Any]]:
        """What a thing adds to the digest by itself, and its parts."""
        if isinstance(thing, _PLAIN):
            if isinstance(thing, str):
                self._texts.append(thing)
            return self._plain_text(thing), []
        if self.has_met(thing):
            return f"as number {self._met[id(thing)][0]}", []
        self._met[id(thing)] = len(self._met), thing  # kept alive, so that its id is not reused
        if isinstance(thing, ModuleType):
            return thing.__name__, []
        if inspect.isclass(thing) or inspect.isfunction(thing):
            if self._is_known_by_name(thing):
                return f"{thing.__module__}.{thing.__qualname__}", []
            if inspect.isclass(thing):
                return thing.__qualname__, [*thing.__bases__, own_attributes(thing)]
            return thing.__qualname__, self._parts_of_function(thing)
        if isinstance(thing, CodeType):
            return thing.co_code.hex(), [*thing.co_consts, *thing.co_names]
        if isinstance(thing, set | frozenset):
            return "set", self._in_order(thing)
        if hasattr(type(thing), "__array__"):
            if _holds_objects(thing):
                return "array", np.atleast_1d(thing).tolist()
            return array_digest(thing), []
        if place := place_of(thing):
            return ".".join(place), []
        return "", self._parts_of_object(thing)

    def _plain_text(self, value: Any) -> str:
        if isinstance(value, str | os.PathLike) and str(value).endswith(_WEIGHTS):
            with contextlib.suppress(OSError):
                return file_digest(from_home(value))
        return repr(value)

    def _is_known_by_name(self, definition: Any) -> bool:
        """Whether to look no further. A function that a library has made may hold weights."""
        return _in_a_library(definition) and (inspect.isclass(definition) or has_name(definition))

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        parts = _held_by(function)
        if _in_a_library(function):
            return parts
        steps = list(_instructions(function.__code__))
        loaded = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        read = {name: function.__globals__.get(name) for name in loaded if name[:2] != "__"}
        names = [step.argval for step in steps if isinstance(step.argval, str)]
        # Whether a module that the function imports is loaded yet must not change the digest.
        imported = [sys.modules.get(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        self._left_out += _named_in_modules(imported, names)
        return [*parts, read, _named_in_modules(list(read.values()), names)]

    def _parts_of_object(self, thing: Any) -> list[Any]:
        with contextlib.suppress(Exception):  # a model of Stable-Baselines3
            weights = type(thing).get_parameters(thing)
            self._left_out.append(vars(thing))
            return [type(thing), weights]
        with contextlib.suppress(Exception):  # a PyTorch module
            weights, held = type(thing).state_dict(thing), vars(thing)
            self._left_out.append(held)
            options = {name: value for name, value in held.items() if isinstance(value, _PLAIN)}
            options.pop("training", None)
            return [type(thing), weights, options, held.get("_modules")]
        return _parts(thing)

    def _in_order(self, members: set[Any] | frozenset[Any]) -> list[Any]:
        """A set's own order goes by addresses, so its members are sorted by their digests."""
        plain = sorted((each for each in members if isinstance(each, _PLAIN)), key=repr)
        if self._inside_a_set:  # its members may hold this very set
            return plain
        others = [each for each in members if not isinstance(each, _PLAIN)]
        return plain + sorted(others, key=lambda each: type(self)(each, inside_a_set=True).digest)


class StateWalk(Walk):
    """Visits all of an object's state, to compare it with its twin in another process.

    A function or class that can be imported counts by its name alone.
    """

    def _plain_text(self, value: Any) -> str:
        return repr(value)

    def _is_known_by_name(self, definition: Any) -> bool:
        return has_name(definition) or super()._is_known_by_name(definition)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        return [function.__module__, *_held_by(function)]

    def _parts_of_object(self, thing: Any) -> list[Any]:
        return _parts(thing)


def has_name(definition: Any) -> bool:
    """Whether another process would get this function or class by importing its name."""
    found: Any = sys.modules.get(definition.__module__)
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition and definition.__module__ != "__main__"


def own_attributes(owner: Any) -> dict[str, Any]:
    """Those of a module, class or function, less Python's own records, such as `__doc__`."""
    return {
        name: value
        for name, value in vars(owner).items()
        if not (name.startswith("__") and name.endswith("__")) or callable(value)
    }


def _in_a_library(definition: Any) -> bool:
    module = definition.__module__ or ""
    return is_library(module, getattr(sys.modules.get(module), "__file__", None))


def _holds_objects(array: Any) -> bool:
    """Whether an array's bytes would be addresses. A table of several types counts as one."""
    if hasattr(array, "detach"):
        return False
    return bool(np.asarray(array).dtype.hasobject)


def _modules_of(thing: Any) -> list[str]:
    """Those that a worker would import for a thing. A lambda or a local travels without its own."""
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, str):
        may_name_code = ":" in thing or thing.partition("[")[0] in policy_names()
        return [as_entrant(thing).module] if may_name_code and not file_named(thing) else []
    if isinstance(thing, CodeType):
        steps = dis.get_instructions(thing)
        imported = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        return [f"{module}.{name}" for module in imported for name in thing.co_names]
    if (inspect.isclass(thing) or inspect.isfunction(thing)) and "<" not in thing.__qualname__:
        return [thing.__module__ or ""]
    return []


def _held_by(function: FunctionType) -> list[Any]:
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, *defaults, function.__closure__, own_attributes(function)]


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, CellType):
        return [thing.cell_contents]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing) or isinstance(thing, staticmethod | classmethod | property):
        return [getattr(thing, name, None) for name in ("__func__", "__self__", "fget")]
    if is_jitted(thing):  # the rest of it changes as it compiles
        return [thing.py_func]
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, list | tuple | deque):
        return list(thing)
    if _in_a_library(type(thing)):  # which knows best what its state is, even one that is in C
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            recipe = thing.__reduce_ex__(4)
            if isinstance(recipe, tuple):
                return list(recipe[:3])
            return [recipe, getattr(thing, "__wrapped__", None)]
    return [type(thing), object.__getstate__(thing)]  # its attributes, in a dict or in slots


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of a function, and of the lambdas, comprehensions and classes inside it."""
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)


def _named_in_modules(things: list[Any], names: list[str]) -> list[Any]:
    """The values that code with these names could read from the user's modules among `things`."""
    values, entered = [], set()
    waiting = [thing for thing in things if type(thing) is ModuleType]
    while waiting:
        module = waiting.pop()
        held = vars(module)
        if module in entered or is_library(module.__name__, held.get("__file__")):
            continue
        entered.add(module)
        found = [held[name] for name in dict.fromkeys(names) if name in held and name[:2] != "__"]
        values += found
        waiting += [value for value in found if type(value) is ModuleType]
    return values
