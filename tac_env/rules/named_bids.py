"""An action from bids in names and dollars."""

import difflib
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.rules.actions import empty_action
from tac_env.rules.config import Config
from tac_env.rules.description import check_config, kind_of
from tac_env.rules.goods import FIRST_TICKET, GOOD_NAMES, MAX_PRICE

EXAMPLE = '{"cheap_2": {"buy": [120, 90]}, "museum_1": {"sell": [80]}}'
_CENT = 0.01


def make_action(bids: Mapping[str, Mapping[str, Any]], config: Config) -> dict[str, Array]:
    """The action that sends these bids, or a ValueError that says what to change.

    >>> bids = {"cheap_2": {"buy": [120, 90]}, "museum_1": {"sell": [80]}}
    >>> action = tac_env.make_action(bids, tac_env.Config())

    A list has a price for each unit, which is rounded to cents. A good's bid replaces both sides
    of your standing bid there, and a good that is left out keeps it. `{"buy": []}` withdraws a
    bid for a flight or a ticket.
    """
    if not isinstance(bids, Mapping):
        raise ValueError(f"bids must be a dict such as {EXAMPLE}, not {reprlib.repr(bids)}")
    check_config(config)
    action = empty_action(config)
    for name, bid in bids.items():
        good = _good_named(name)
        try:
            buy, sell = _sides(bid, kind_of(good), config.max_units)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        action["submit"][good] = 1
        action["buy"][good, : len(buy)] = buy
        if sell:
            action["sell"][good - FIRST_TICKET, : len(sell)] = sell
    return action


def _good_named(name: Any) -> int:
    if name not in GOOD_NAMES:
        nearest = difflib.get_close_matches(str(name)[:40].lower(), GOOD_NAMES, n=4)
        choices = f"Those nearest to it are {', '.join(sorted(nearest))}"
        if not nearest:
            choices = f"The goods are {', '.join(GOOD_NAMES)}"
        raise ValueError(f"there is no good {reprlib.repr(name)}. {choices}")
    return GOOD_NAMES.index(name)


def _sides(bid: Any, kind: str, max_units: int) -> tuple[list[float], list[float]]:
    """A bid's prices to buy and to sell, unless the market is sure to reject it."""
    if not (isinstance(bid, Mapping) and bid):
        raise ValueError(
            f'a bid must be a dict such as {{"buy": [120, 90]}}, not {reprlib.repr(bid)}. To send '
            "no new bid, leave the good out"
        )
    for key in bid:
        if key not in ("buy", "sell"):
            raise ValueError(
                f'a bid has only the keys "buy" and "sell", each with a list of prices, and not '
                f"{reprlib.repr(key)}"
            )
    buy, sell = (_prices(bid.get(side, []), side, max_units) for side in ("buy", "sell"))
    if sell and kind != "ticket":
        raise ValueError("only tickets can be sold")
    if kind == "hotel" and not buy:
        raise ValueError("a hotel bid cannot be withdrawn. To send no new bid, leave the good out")
    if buy and sell and max(buy) >= min(sell):
        raise ValueError(
            f"every price to buy must be below every price to sell, but {max(buy):g} is not below "
            f"{min(sell):g}"
        )
    return buy, sell


def _prices(given: Any, side: str, max_units: int) -> list[float]:
    prices = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(prices, list | tuple):
        raise ValueError(
            f'"{side}" must be a list with a price for each unit, such as [120, 90] for two, not '
            f"{reprlib.repr(given)}"
        )
    if len(prices) > max_units:
        raise ValueError(f'"{side}" has {len(prices)} prices, but may have at most {max_units}')
    for price in prices:
        is_number: bool = isinstance(price, numbers.Real) and not isinstance(price, bool)
        if not (is_number and _CENT <= price <= MAX_PRICE):
            raise ValueError(
                f'each price in "{side}" must be a number from {_CENT} to {MAX_PRICE}, not '
                f"{reprlib.repr(price)}"
            )
    return [round(float(price), 2) for price in prices]
