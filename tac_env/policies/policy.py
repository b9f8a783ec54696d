"""What a policy is, and how it gets its seat and its seed."""

import importlib
import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

from tac_env.jit import Array
from tac_env.rules.config import Config
from tac_env.rules.streams import derive_seed


@runtime_checkable
class Policy(Protocol):
    """An agent. It sees its own observations and nothing else."""

    def reset(self, *, seed: int, config: Config) -> None:
        """Get ready for a new game. All of a policy's randomness should come from `seed`."""

    def act(self, observation: dict[str, Array]) -> Any:
        """The bids for this step, or None to pass."""


PolicyFactory = Callable[..., Policy]
_Item = TypeVar("_Item")


def fill_seats(policies: Sequence[_Item], n_seats: int) -> list[_Item]:
    """Repeat a list to fill the seats."""
    if len(policies) > n_seats:
        raise ValueError(f"{len(policies)} policies do not fit in {n_seats} seats")
    return [policies[seat % len(policies)] for seat in range(n_seats)]


def policy_seed(game_seed: int, seat: int) -> int:
    """The seed that a seat's policy gets. The game's own seed, and so its deal, stays hidden."""
    return derive_seed(game_seed, "policy", seat)


def parameters_of(function: Any) -> set[str]:
    """The names that a function takes, with "**" if it takes any keyword."""
    try:
        parameters = signature_of(function).parameters.values()
    except (TypeError, ValueError):  # compiled code may have no signature
        return set()
    return {"**" if each.kind is each.VAR_KEYWORD else each.name for each in parameters}


def signature_of(function: Any) -> inspect.Signature:
    """The signature of a user's function, even if it names a type that is not imported."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        options["annotation_format"] = importlib.import_module("annotationlib").Format.FORWARDREF
    return inspect.signature(function, **options)
