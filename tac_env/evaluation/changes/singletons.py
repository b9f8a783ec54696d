"""Objects of which each process has its own, such as Python's global generator of random numbers.

`from random import choice` binds a user's code to one of them. It must be known and sent by its
name: a copy of a generator would not be seeded for each game.
"""

import io
import operator
import sys
from importlib import import_module
from typing import Any

import cloudpickle

_PLACES = (
    ("random", "random.__self__"),
    ("numpy.random", "random.__self__"),
    ("torch", "default_generator"),
    ("os", "environ"),
)
"""For each, a module, and the attributes that lead from it to the object."""


def place_of(thing: Any) -> tuple[str, str] | None:
    """Where any process finds its own such object, or None if `thing` is not one."""
    for module, attributes in _PLACES:
        if sys.modules.get(module) and thing is _found_at(module, attributes):
            return module, attributes
    return None


def pickled(value: Any) -> bytes:
    """A pickle for a worker, which will use its own of these objects."""
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


def _found_at(module: str, attributes: str) -> Any:
    return operator.attrgetter(attributes)(sys.modules.get(module) or import_module(module))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if place := place_of(thing):
            return _found_at, place
        return super().reducer_override(thing)
