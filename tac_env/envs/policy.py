"""What a policy is, and how one is found by name."""

import functools
import importlib
import inspect
import sys
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from tac_env.jit import Array
from tac_env.rules.config import Config

ENTRY_POINT_GROUP = "tac_env.policies"


@runtime_checkable
class Policy(Protocol):
    """An agent. It sees its own observations and nothing else."""

    def reset(self, *, seed: int, config: Config) -> None:
        """Get ready for a new game. All of a policy's randomness should come from `seed`."""

    def act(self, observation: dict[str, Array]) -> dict[str, Array] | None:
        """The bids for this step, or None to pass."""


PolicyFactory = Callable[..., Policy]


@functools.cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def policy_names() -> list[str]:
    """The names that `make_policy` knows."""
    return sorted(_entry_points())


def find_factory(name: str) -> PolicyFactory:
    """The factory behind a registered name, or behind `package.module:factory`."""
    if ":" not in name:
        if name not in _entry_points():
            raise ValueError(
                f"unknown policy {name!r}: use one of {', '.join(policy_names())}, "
                "or module:factory"
            )
        return _entry_points()[name].load()
    module_name, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in f"{module_name}.{attribute}".split(".")):
        raise ValueError(f"policy {name!r} must be written package.module:factory")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # last, so that it shadows nothing
    try:
        module = importlib.import_module(module_name)
        factory: Any = functools.reduce(getattr, attribute.split("."), module)
    except Exception as error:
        raise ValueError(f"cannot load policy {name!r}: {type(error).__name__}: {error}") from error
    if not callable(factory):
        raise ValueError(f"policy {name!r} is not a class or a function")
    return factory


def make_policy(name: str | PolicyFactory, /, **options: Any) -> Policy:
    """A new policy, from a name such as "roxybot", "package.module:factory", or a factory."""
    if isinstance(name, str):
        factory, label = find_factory(name), name
    elif callable(name):
        factory, label = name, getattr(name, "__name__", repr(name))
    else:
        raise ValueError(f"a policy is given by a name, a class or a function, not by {name!r}")
    signature = inspect.signature(factory)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise ValueError(f"policy {label!r}: {error} (its options: {known})") from None
    policy = factory(**options)
    if not isinstance(policy, Policy):
        raise ValueError(f"policy {label!r} made a {type(policy).__name__} with no reset() and act()")
    return policy
