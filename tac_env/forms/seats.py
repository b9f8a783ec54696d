"""Seats that play one game each through the forms. Every environment and model goes by this."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from tac_env.forms import Forms
from tac_env.jit import Array, kernel
from tac_env.policies.actions import Action, check_fields, check_values, numbers, well_formed
from tac_env.policies.observation import Observation, as_arrays
from tac_env.rules.config import Config
from tac_env.rules.goods import N_GOODS, N_TICKETS

Spread = Callable[[Callable[[int, int], None], int], None]
"""Calls `work(first, stop)` on ranges that cover so many rows, perhaps on several threads."""
Who = Callable[[int], str]
"""Names a row in an error."""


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


class Seats:
    """`count` seats, a row each, from the start of their games."""

    def __init__(self, forms: Forms, count: int, spread: Spread = in_one_go) -> None:
        self.forms, self.count, self._spread = forms, count, spread
        sides = [forms]
        if (forms.observation, forms.action) == ("direct", "informed"):  # each has its own memory
            sides.append(dataclasses.replace(forms, observation="dict"))
        self._remembered = [(side, side.new_memories(count)) for side in sides]
        self.memories = self._remembered[-1][1]
        """Those that the action's form needs."""
        self._seen: Any = None
        self.chosen: Array | None = None
        """The vectors sent since the last observations, if any were."""

    def remember(self, seen: Observation) -> None:
        """Take in the next observations. Each must be given once, and in order."""
        forms, self.chosen = self.forms, None
        if forms.action != "dict":  # it is decoded against arrays that no user can alter
            shared = forms.observation == "dict"
            self._seen = Observation._make([array.copy() for array in seen]) if shared else seen

        def take_in(a: int, b: int) -> None:
            for side, memories in self._remembered:
                side.remember(rows_of(seen, a, b), memories[a:b])

        if forms.remembers:
            self._spread(take_in, self.count)

    def vectors(self, seen: Observation) -> Array:
        """The observations last remembered, in a form that is not the dict."""
        _, memories = self._remembered[0]
        if self._spread is in_one_go:
            return self.forms.vectors(seen, memories)
        vectors = np.empty((self.count, self.forms.observation_size), np.float32)

        def encode(a: int, b: int) -> None:
            vectors[a:b] = self.forms.vectors(rows_of(seen, a, b), memories[a:b])

        self._spread(encode, self.count)
        return vectors

    def highest_choices(self) -> Array:
        """For the action mask at the observations last remembered."""
        return self.forms.highest_choices(self._seen)

    def see(self, seen: Observation, leading: tuple[int, ...] = ()) -> Any:
        """Remember the next observations, and give them in their form, with these leading axes."""
        self.remember(seen)
        leading = leading or (self.count,)
        if self.forms.observation == "dict":
            return {key: x.reshape(leading + x.shape[1:]) for key, x in seen._asdict().items()}
        return self.vectors(seen).reshape(*leading, -1)

    def bids(self, actions: Any, name: str, who: Who, leading: tuple[int, ...] = ()) -> Action:
        """Well-formed raw actions for those in the form; or a ValueError, and nothing changes.

        Args:
            name: Whose actions these are, for an error in their shape.
            leading: Their leading axes, if that is not one of all the rows.
        """

        def rows(value: Any, shape: tuple[int, ...], field: str) -> Array:
            array = numbers(value, (*(leading or [self.count]), *shape), name, field)
            return array.reshape(-1, *shape)

        if self.forms.action != "dict":
            vectors = rows(actions, (self.forms.action_size,), "actions")
            self.forms.check_vectors(vectors, who)
            return self._decoded(vectors)
        check_fields(actions, name)
        fields = no_bids(self.forms.config, 0)._asdict().items()
        return self._checked(Action(*[rows(actions[k], x.shape[1:], k) for k, x in fields]), who)

    def _decoded(self, vectors: Array) -> Action:
        dtype = np.int64 if self.forms.action == "direct" else np.float32
        vectors = self.chosen = _for_kernels(vectors, dtype)
        bids = no_bids(self.forms.config, self.count)

        def decode(a: int, b: int) -> None:
            seen, out = rows_of(self._seen, a, b), rows_of(bids, a, b)
            self.forms.decode(vectors[a:b], seen, self.memories[a:b], out)

        self._spread(decode, self.count)
        return bids

    def _checked(self, given: Action, who: Who) -> Action:
        money = np.float32 if given.buy.dtype == given.sell.dtype == np.float32 else np.float64
        submit, verdicts = given.submit, []
        if submit.dtype != np.int8:
            submit = (submit != 0).view(np.int8)
            verdicts.append(np.array_equal(submit, given.submit))
        buy, sell = (_for_kernels(prices, money) for prices in given[:2])
        bids = Action(buy, sell, _for_kernels(submit, np.int8))
        self._spread(lambda a, b: verdicts.append(_well_formed(rows_of(bids, a, b))), self.count)
        if not all(verdicts):
            for row, action in enumerate(zip(buy, sell, given.submit, strict=True)):
                check_values(Action(*action), who(row))
        return bids

    # The same for a single seat, with no leading axis.

    def see_one(self, observation: dict[str, Array]) -> Any:
        if self.forms.observation == self.forms.action == "dict":
            return observation
        shown = self.see(one_row(observation))
        return observation if self.forms.observation == "dict" else shown[0]

    def bids_in_a_row(self, action: Any, who: str) -> Action:
        """`bids_of_one`, with a leading axis of one."""
        action = self.forms.checked(action, who)
        if action is None:
            return no_bids(self.forms.config, 1)
        if self.forms.action != "dict":
            return self._decoded(action[None])
        return Action(
            action["buy"][None], action["sell"][None], action["submit"][None].astype(np.int8)
        )

    def bids_of_one(self, action: Any, who: str) -> dict[str, Array] | None:
        action = self.forms.checked(action, who)
        if action is None or self.forms.action == "dict":
            return action
        return {field: rows[0] for field, rows in self._decoded(action[None])._asdict().items()}


def _for_kernels(array: Array, dtype: Any) -> Array:
    """Any other layout would have them compiled again."""
    if array.dtype == dtype and array.flags.carray:
        return array
    return np.require(array, dtype, ["C", "W", "A"])


@kernel
def _well_formed(actions: Action) -> bool:
    return well_formed(actions)
