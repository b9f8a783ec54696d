"""A group of seats that bid in one call, with a row of each array for each seat."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from tac_env.jit import Array
from tac_env.rules.actions import Action
from tac_env.rules.config import Config
from tac_env.rules.goods import N_GOODS, N_TICKETS
from tac_env.rules.observation import Observation, as_arrays

Spread = Callable[[Callable[[int, int], None], int], None]
"""Calls `work(first, stop)` on ranges that cover so many rows, perhaps on several threads."""
Who = Callable[[int], str]
"""Names a row in an error."""


class SeatGroup(Protocol):
    """A policy offers one as `many_seats(config, seeds, spread)`, or returns None if it cannot.

    The group plays one game in each seat, as the policy would after `reset` with that seat's seed.
    """

    def act(self, seen: Observation, who: Who) -> Action:
        """Every seat's well-formed bids."""


def plays_as(policy: Any, base: type) -> bool:
    """Whether a policy's `reset` and `act` are those of `base`, so that a group may skip them."""
    methods = ((getattr(policy, name, None), getattr(base, name)) for name in ("reset", "act"))
    return all(getattr(own, "__func__", None) is inherited for own, inherited in methods)


def in_one_go(work: Callable[[int, int], None], n_rows: int) -> None:
    work(0, n_rows)


def rows_of(arrays: Any, first: int, stop: int) -> Any:
    """Some rows of an `Observation` or an `Action`."""
    if stop - first == len(arrays[0]):
        return arrays
    return arrays._make([array[first:stop] for array in arrays])


def one_row(observation: dict[str, Array]) -> Observation:
    return Observation._make([array[None] for array in as_arrays(observation)])


def no_bids(config: Config, count: int, money: Any = np.float32) -> Action:
    """Rows of `empty_action`."""
    return Action(
        np.zeros((count, N_GOODS, config.max_units), money),
        np.zeros((count, N_TICKETS, config.max_units), money),
        np.zeros((count, N_GOODS), np.int8),
    )
