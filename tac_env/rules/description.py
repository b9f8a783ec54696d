"""An observation in names and real units, as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    EVENT_NAMES,
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    GOOD_NAMES,
    HOTELS,
    MINUTE,
)
from tac_env.rules.observation import WHY_REJECTED, Rejection, observation_layout

_CLIENT_KEYS = ("arrival", "departure", "premium", *EVENT_NAMES)
_REASONS = WHY_REJECTED | {
    Rejection.BELOW_QUOTE: "it had fewer than least_units prices at least_bid or above"
}


def describe(observation: Mapping[str, Array], config: Config) -> dict[str, Any]:
    """One seat's observation as dicts, lists, numbers and strings, with money in dollars.

    >>> env = tac_env.parallel_env()
    >>> seen = tac_env.describe(env.reset(seed=0)[0]["agent_0"], env.config)
    >>> seen["time"], seen["goods"]["cheap_2"]["ask"], seen["goods"]["cheap_2"]["least_bid"]
    (0, None, 1.0)

    `print(tac_env.describe_rules(config))` explains every key.
    """
    check_config(config)
    seen = _as_lists(observation, config)
    time = int(seen["time"][0])
    closing = _next_closing(time, config) if any(seen["open"][HOTELS]) else None
    step_ends = MINUTE if config.one_shot else time + config.bid_interval
    return {
        "time": time,
        "seconds_left": (MINUTE if config.one_shot else GAME_SECONDS) - time,
        "next_hotel_closing": closing,
        "hotel_bids_count": closing is not None and closing <= step_ends,
        "spent": round(seen["spent"][0], 2),
        "clients": [dict(zip(_CLIENT_KEYS, map(int, x), strict=True)) for x in seen["clients"]],
        "goods": {name: _good(seen, good, config) for good, name in enumerate(GOOD_NAMES)},
    }


def check_config(config: Any) -> None:
    if not isinstance(config, Config):
        raise ValueError(
            f"config must be a tac_env.Config, not a {type(config).__name__}. Give the one that "
            "your policy's reset() gets, or env.unwrapped.config, or tac_env.Config(rules=...)"
        )


def kind_of(good: int) -> str:
    """Whether a good is a "flight", a "hotel" or a "ticket"."""
    if good < FIRST_HOTEL:
        return "flight"
    return "hotel" if good < FIRST_TICKET else "ticket"


def _as_lists(observation: Any, config: Config) -> dict[str, Any]:
    """The arrays as lists, or a ValueError if they are not one seat's in such a game."""
    layout = observation_layout(config)
    if not (isinstance(observation, Mapping) and observation.keys() >= layout.keys()):
        raise ValueError(
            "describe takes one seat's observation in the form \"dict\", as a policy's act() "
            'gets it. From an environment, give observations["agent_0"]'
        )
    for key, (shape, _) in layout.items():
        if (found := np.shape(observation[key])) != shape:
            raise ValueError(
                f"the observation's {key} has the shape {found}, and not {shape}: describe takes "
                "one seat's observation, with no batch axis, and the config of its own game"
            )
    return {key: np.asarray(observation[key], np.float64).tolist() for key in layout}


def _next_closing(time: int, config: Config) -> int | None:
    minutes = [1] if config.one_shot else config.rules.closing_minutes
    return min((minute * MINUTE for minute in minutes if minute * MINUTE > time), default=None)


def _good(seen: dict[str, Any], good: int, config: Config) -> dict[str, Any]:
    kind, rejection = kind_of(good), Rejection(int(seen["rejected"][good]))
    described = {
        "kind": kind,
        "open": bool(seen["open"][good]),
        "held": int(seen["holdings"][good]),
        "ask": _quote(seen["ask"][good]),
        "buy": _prices(seen["buy"][good]),
        "rejected": _REASONS.get(rejection),
    }
    if kind == "flight":
        return described | {"recent_asks": _prices([row[good] for row in seen["flight_ticks"]])}
    described |= {"bid": _quote(seen["bid"][good]), "last_price": _quote(seen["last_price"][good])}
    if kind == "ticket":
        return described | {"sell": _prices(seen["sell"][good - FIRST_TICKET])}
    if not described["open"]:
        return described | {"winning": None, "least_bid": None, "least_units": None}
    winning = int(seen["hqw"][good - FIRST_HOTEL])
    return described | {
        "winning": winning if config.rules.hotel_quotes else None,
        "least_bid": round(seen["ask"][good] + 1, 2),
        "least_units": max(1, winning),
    }


def _quote(price: float) -> float | None:
    return round(price, 2) if price else None


def _prices(row: list[float]) -> list[float]:
    return [round(price, 2) for price in row if price]
