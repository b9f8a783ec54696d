"""What a player sends, and exactly what is wrong with a malformed action."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array, inlined, routine
from tac_env.rules.config import Config
from tac_env.rules.goods import GOOD_NAMES, MAX_PRICE, N_GOODS, N_TICKETS, TICKETS
from tac_env.rules.labels import unlabelled

BUY, SELL = 0, 1
"""The two sides of a bid."""
IF_STILL_HELD = 127
"""In `submit`, it sends the row as 1 does, less any offers of tickets that are no longer held.

A rival whose turn comes first can take the offer that a bid replaces. The direct action sends
this so as not to sell that ticket again. It is far from 1, so that a count of units is an error.
"""


class Action(NamedTuple):
    """An action's arrays, as kernels take them: one agent's, or many with a leading axis."""

    buy: Array
    sell: Array
    submit: Array


FIELDS = frozenset(Action._fields)
AXES_OF_FIELDS: dict[str, list[Sequence[str]]] = {
    "buy": [GOOD_NAMES, ()],
    "sell": [GOOD_NAMES[TICKETS], ()],
    "submit": [GOOD_NAMES],
}
"""The names along each axis of a dict action's arrays. Units have none."""


def passes(max_units: int, *leading: int, dtype: Any = np.float64) -> Action:
    """Actions that send no bid."""
    return Action(
        np.zeros((*leading, N_GOODS, max_units), dtype),
        np.zeros((*leading, N_TICKETS, max_units), dtype),
        np.zeros((*leading, N_GOODS), dtype),
    )


@inlined
def action_row(many: Action, index: int) -> Action:
    return Action(many.buy[index], many.sell[index], many.submit[index])


@routine
def well_formed(actions: Action) -> bool:
    """Whether all prices are in 0..MAX_PRICE, so none is NaN, and `submit` holds only flags."""
    faults = 0
    for price in actions.buy.flat:
        faults += not (price >= 0) & (price <= MAX_PRICE)
    for price in actions.sell.flat:
        faults += not (price >= 0) & (price <= MAX_PRICE)
    for flag in actions.submit.flat:
        faults += (flag != 0) & (flag != 1) & (flag != IF_STILL_HELD)
    return faults == 0


@routine
def zero(array: Array) -> None:
    cells = array.flat
    for index in range(array.size):
        cells[index] = 0


@routine
def insert_offer(offers: Array, count: int, side: int, price: int) -> None:
    """Add a unit to `count` offers, keeping the highest buy or the lowest sell first."""
    sign = 1 if side == BUY else -1
    place = count
    while place > 0 and sign * price > sign * offers[place - 1]:
        offers[place] = offers[place - 1]
        place -= 1
    offers[place] = price


def empty_action(config: Config) -> dict[str, Array]:
    """An action that sends no bid, ready to be filled in."""
    return {
        "buy": np.zeros((N_GOODS, config.max_units), np.float32),
        "sell": np.zeros((N_TICKETS, config.max_units), np.float32),
        "submit": np.zeros(N_GOODS, np.int8),
    }


def numbers(
    value: Any, shape: tuple[int, ...], who: str, field: str, axes: Sequence[Sequence[str]]
) -> Array:
    """`value` as a numeric array of this shape. `axes` has the names along its last axes."""
    if not isinstance(value, np.ndarray):
        unnamed = [()] * (len(shape) - len(axes))
        value = unlabelled(value, f"{who}: {field}", [*unnamed, *axes])
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{who}: {field} must be an array of shape {shape}: {error}") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{who}: {field} must hold real numbers, not {array.dtype.name} values")
    if array.shape != shape:
        raise ValueError(f"{who}: {field} must have shape {shape}, not {array.shape}")
    return array


def check_fields(action: Any, who: str) -> None:
    if type(action) is not dict and not isinstance(action, Mapping):
        raise ValueError(
            f"{who}: an action must be a dict of 'buy', 'sell' and 'submit', "
            f"not {type(action).__name__}"
        )
    if action.keys() != FIELDS:
        for key in action:
            if key in GOOD_NAMES:
                raise ValueError(
                    f"{who}: these are bids by name, so give tac_env.make_action(bids, config)"
                )
            if key not in FIELDS:
                raise ValueError(f"{who}: unknown action key {key!r}; use 'buy', 'sell', 'submit'")
        raise ValueError(f"{who}: the action has no {min(FIELDS - action.keys())!r}")


def check_values(action: Action, who: str) -> None:
    """Raise a ValueError for the first value that `well_formed` objects to."""
    for field, values in zip(Action._fields, action, strict=True):
        if field == "submit":
            wrong, rule = ~np.isin(values, (0, 1, IF_STILL_HELD)), "0 or 1"
        else:
            wrong, rule = ~((values >= 0) & (values <= MAX_PRICE)), f"a price in 0..{MAX_PRICE}"
        if wrong.any():
            index = np.argwhere(wrong)[0].tolist()
            raise ValueError(f"{who}: {field}{index} is {values[tuple(index)]}, but must be {rule}")


def checked_action(action: Any, config: Config, who: str) -> Action:
    """One agent's action as new arrays, or a ValueError that names `who` and the field."""
    arrays = passes(config.max_units)
    if action is not None:
        check_fields(action, who)
        for field, target in zip(Action._fields, arrays, strict=True):
            target[...] = numbers(action[field], target.shape, who, field, AXES_OF_FIELDS[field])
        check_values(arrays, who)
    return arrays
