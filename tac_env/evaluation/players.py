"""The policies of a run, in a form that can be sent to workers and recognised on resuming."""

import functools
import hashlib
import inspect
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from tac_env.envs.policy import Policies, PolicySpec, as_specs, label, make_policy, resolve

_PLAIN = (int, float, str, bool, bytes, type(None))


@dataclass(frozen=True)
class Player:
    name: str
    policy: PolicySpec
    fingerprint: str
    """A digest of a user's own code and its plain settings. Built-in policies have a version."""

    def pickled(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self.policy))
        except Exception as error:
            raise ValueError(
                f"policy {self.name!r} cannot be sent to a worker ({error}): "
                "load such things inside the factory, or use workers=0"
            ) from error


def as_players(*groups: Policies) -> list[list[Player]]:
    """Each group's players. Different policies that would share a name are numbered."""
    known: list[Player] = []

    def player(spec: PolicySpec) -> Player:
        for other in known:
            if other.policy == spec:
                return other
        name = label(spec)
        namesakes = sum(label(other.policy) == name for other in known)
        check_policy(spec)
        known.append(Player(f"{name} #{namesakes + 1}" if namesakes else name, spec, _digest(spec)))
        return known[-1]

    return [[player(spec) for spec in as_specs(group)] for group in groups]


def _is_registered(spec: PolicySpec) -> bool:
    return isinstance(spec, str) and ":" not in spec.partition("[")[0]


def check_policy(spec: PolicySpec) -> None:
    """Raise now for a registered policy's bad option. A user's own code first runs in a game."""
    if _is_registered(spec):
        try:
            make_policy(spec)
        except (ValueError, TypeError) as error:
            raise ValueError(f"policy {label(spec)!r}: {error}") from error


def _digest(spec: PolicySpec) -> str:
    if _is_registered(spec):
        return ""
    factory, _ = resolve(spec, {})
    subject = (inspect.getmodule(factory) or factory) if isinstance(spec, str) else factory
    return hashlib.sha256(_describe(subject, 4).encode()).hexdigest()[:16]


def _describe(thing: Any, depth: int) -> str:
    """As much of an object as stays the same from one Python session to the next."""
    if isinstance(thing, _PLAIN):
        return repr(thing)
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return hashlib.sha256(thing.tobytes()).hexdigest()
    parts: Any = ()
    if isinstance(thing, functools.partial):
        parts = (thing.func, *thing.args, *sorted(thing.keywords.items()))
    elif isinstance(thing, tuple):
        parts = thing
    elif inspect.isfunction(thing):
        parts = (*(thing.__defaults__ or ()), *inspect.getclosurevars(thing).nonlocals.values())
    try:
        text = inspect.getsource(thing)
    except (OSError, TypeError):
        text = getattr(thing, "__qualname__", type(thing).__qualname__)
    return text + "".join(_describe(part, depth - 1) for part in parts if depth)
