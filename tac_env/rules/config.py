"""The options of a game."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal, Self, TypedDict

import numpy as np

from tac_env.rules.goods import (
    GAME_SECONDS,
    MAX_PRICE,
    MINUTE,
    N_HOTELS,
    ROOMS,
    TICK_SECONDS,
    TICKET_QUOTE_SECONDS,
)

ENV_ID = "tac/travel-v0"
"""Names the rules and what each seed deals. A change to either needs a new version."""
MAX_AGENTS = 64
MAX_UNITS = 16
BID_INTERVALS = (10, 30, 60)
MODES = ("classic", "one_shot")
REWARDS = ("score", "cashflow", "potential")
HOTEL_PRICES = ("lowest_winning", "highest_losing", "pay_as_bid")
MAX_ROOMS = 64
MAX_RESERVE = MAX_PRICE - 1
"""A bid must beat the ask by a dollar."""
LAST_CLOSING_MINUTE = 8
_QUOTE_SECONDS = range(TICK_SECONDS, GAME_SECONDS + 1, TICK_SECONDS)


def as_count(name: str, value: Any, low: int, high: int | None = None) -> int:
    """`value` as an int, or a ValueError if it is not a whole number in low..high."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < low or (high is not None and number > high):
        limits = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {limits}, not {value!r}")
    return number


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


@dataclass(frozen=True, repr=False)
class Rules:
    """The rules of the auctions. `Rules()` is the standard game.

    >>> rules = tac_env.Rules(rooms=12, hotel_price="pay_as_bid")
    >>> tac_env.parallel_env(rules=rules).config.rules
    Rules(rooms=12, hotel_price='pay_as_bid')

    The ask is always the lowest winning bid. If rooms are left over, every unit at the reserve or
    above wins. It pays the reserve, or its own bid under "pay_as_bid". Winners also pay the reserve
    under "highest_losing" if no losing bid reaches it. A closed hotel's `last_price` is the least
    that a winner paid. While bids are sealed, the ask stays at the reserve and every HQW at 0, so a
    bid can also be lowered. Only the first three fields matter in the one-shot game.

    Fields:
        rooms: The rooms in each hotel auction, from 1 to 64.
        hotel_price: What winners pay: "lowest_winning", "highest_losing" or "pay_as_bid".
        reserve: The least, in dollars, for which a room is sold. It is the opening ask.
        closing_minutes: The minute, from 1 to 8, at which each hotel in the deal's closing order
            closes. `(8,) * 8` closes them all together.
        hotel_quotes: False seals the bids: no price or HQW is shown before a hotel closes.
        ticket_quote_seconds: How often ticket prices are published, a multiple of 10.
    """

    rooms: int = ROOMS
    hotel_price: Literal["lowest_winning", "highest_losing", "pay_as_bid"] = "lowest_winning"
    reserve: float = 0
    closing_minutes: Sequence[int] = (1, 2, 3, 4, 5, 6, 7, 8)
    hotel_quotes: bool = True
    ticket_quote_seconds: int = TICKET_QUOTE_SECONDS

    def __post_init__(self) -> None:
        check_choice("hotel_price", self.hotel_price, HOTEL_PRICES)
        if not isinstance(self.hotel_quotes, bool | np.bool_):
            raise ValueError(f"hotel_quotes must be True or False, not {self.hotel_quotes!r}")
        checked = {
            "rooms": as_count("rooms", self.rooms, 1, MAX_ROOMS),
            "hotel_price": HOTEL_PRICES[HOTEL_PRICES.index(self.hotel_price)],
            "reserve": _as_reserve(self.reserve),
            "closing_minutes": _as_closing_minutes(self.closing_minutes),
            "hotel_quotes": bool(self.hotel_quotes),
            "ticket_quote_seconds": _as_quote_seconds(self.ticket_quote_seconds),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def changes(self) -> dict[str, Any]:
        """The fields that differ from the standard game's, by name."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.changes().items())
        return f"Rules({keywords})"


RULE_NAMES = tuple(field.name for field in fields(Rules))


def _as_reserve(value: Any) -> float:
    """Dollars in whole cents, as an int if they are whole, so that equal rules are stored alike."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and 0 <= value <= MAX_RESERVE:
        dollars = round(float(value), 2)
        if abs(dollars - float(value)) < 0.0005:  # what a float32 may be out by
            return int(dollars) if dollars.is_integer() else dollars
    raise ValueError(
        f"reserve must be from 0 to {MAX_RESERVE} dollars, in whole cents, not {value!r}"
    )


def _as_closing_minutes(value: Any) -> tuple[int, ...]:
    try:
        if len(value) == N_HOTELS and not isinstance(value, Mapping):
            return tuple(as_count("a minute", minute, 1, LAST_CLOSING_MINUTE) for minute in value)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"closing_minutes must be {N_HOTELS} integers, one for each hotel, "
        f"from 1 to {LAST_CLOSING_MINUTE}, not {value!r}"
    )


def _as_quote_seconds(value: Any) -> int:
    if not isinstance(value, int | np.integer) or value not in _QUOTE_SECONDS:
        raise ValueError(
            f"ticket_quote_seconds must be a multiple of {TICK_SECONDS}, "
            f"from {TICK_SECONDS} to {GAME_SECONDS}, not {value!r}"
        )
    return int(value)


def check_rule_names(names: Iterable[Any]) -> None:
    for name in names:
        if name not in RULE_NAMES:
            raise ValueError(f"there is no rule {name!r}: the rules are {', '.join(RULE_NAMES)}")


def as_rules(value: Any) -> Rules:
    """`Rules` from themselves, from a dict of their fields, or from None for the standard ones."""
    if value is None:
        return Rules()
    if isinstance(value, Rules):
        return value
    if isinstance(value, Mapping):
        check_rule_names(value)
        return Rules(**value)
    raise ValueError(f"rules must be a tac_env.Rules, such as Rules(rooms=12), not {value!r}")


class GameOptions(TypedDict, total=False):
    """The keywords of `Config`, for a type checker and an editor."""

    n_agents: int
    bid_interval: Literal[10, 30, 60]
    mode: Literal["classic", "one_shot"]
    max_units: int
    reward: Literal["score", "cashflow", "potential"]
    rules: Rules


@dataclass(frozen=True)
class Config:
    """What every agent knows about a game before it starts."""

    n_agents: int = 8
    bid_interval: int = 10
    mode: str = "classic"
    max_units: int = 8
    reward: str = "score"
    rules: Rules = Rules()

    def __post_init__(self) -> None:
        check_choice("bid_interval", self.bid_interval, BID_INTERVALS)
        check_choice("mode", self.mode, MODES)
        check_choice("reward", self.reward, REWARDS)
        for name, low, high in (
            ("n_agents", 2, MAX_AGENTS),
            ("bid_interval", TICK_SECONDS, MINUTE),
            ("max_units", 1, MAX_UNITS),
        ):
            object.__setattr__(self, name, as_count(name, getattr(self, name), low, high))
        object.__setattr__(self, "rules", as_rules(self.rules))

    def to_data(self) -> dict[str, Any]:
        """The options as they are stored in JSON, with only the rules that are not standard."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        rules = data.pop("rules").changes()
        if "closing_minutes" in rules:
            rules["closing_minutes"] = list(rules["closing_minutes"])
        if rules:
            data["rules"] = rules
        return data

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The options that `to_data` gave."""
        return cls(**data)

    @property
    def one_shot(self) -> bool:
        return self.mode == "one_shot"

    @property
    def n_steps(self) -> int:
        return 1 if self.one_shot else GAME_SECONDS // self.bid_interval

    @property
    def ticks_per_step(self) -> int:
        return self.bid_interval // TICK_SECONDS

    @property
    def agent_names(self) -> list[str]:
        return [f"agent_{seat}" for seat in range(self.n_agents)]
