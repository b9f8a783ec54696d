"""The options of a game."""

import operator
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from tac_env.rules.goods import GAME_SECONDS, MINUTE, TICK_SECONDS

ENV_ID = "tac/travel-v0"
"""Names the rules and what each seed deals. A change to either needs a new version."""
MAX_AGENTS = 64
MAX_UNITS = 16
BID_INTERVALS = (10, 30, 60)
MODES = ("classic", "one_shot")
REWARDS = ("score", "cashflow", "potential")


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


class GameOptions(TypedDict, total=False):
    """The keywords of `Config`, for a type checker and an editor."""

    n_agents: int
    bid_interval: Literal[10, 30, 60]
    mode: Literal["classic", "one_shot"]
    max_units: int
    reward: Literal["score", "cashflow", "potential"]


@dataclass(frozen=True)
class Config:
    """What every agent knows about a game before it starts."""

    n_agents: int = 8
    bid_interval: int = 10
    mode: str = "classic"
    max_units: int = 8
    reward: str = "score"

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
