"""What a policy expected, valued and would have bid in a logged game, and that in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.rules.goods import FIRST_HOTEL, GOOD_NAMES, N_GOODS, is_hotel

_CENT = 0.0051
"""Prices that are this close are the same bid, as the market rounds to cents."""


class Bid(NamedTuple):
    """One good's unit prices, best first."""

    buy: list[float]
    sell: list[float]


class Step(NamedTuple):
    """One call of a policy's `act`, on what a seat saw."""

    time: int
    seen: dict[str, Array]
    action: dict[str, Array]
    asked: dict[int, Bid]
    """That action's bids, by good."""
    logged: dict[int, Bid] | None
    """The seat's real bids, or None if the log stops before the step ends."""
    explanation: dict[str, Array]

    @property
    def differs(self) -> list[bool]:
        """For each good, whether the log shows another bid than the policy's."""
        if self.logged is None:
            return [False] * N_GOODS
        return [self.asked.get(good) != self.logged.get(good) for good in range(N_GOODS)]

    def numbers(self, good: int) -> dict[str, list[float]]:
        """The explanation's numbers for one good. A scenario is either "sampled" or "extreme"."""
        found = {name: array[..., good].ravel() for name, array in self.explanation.items()}
        if "scenarios" in found and len(found.get("sampled", ())):
            sampled = found["sampled"]
            added = found.pop("scenarios")[len(sampled) :]
            # A scenario that is extreme for another good has this one at its mean.
            found.setdefault("extreme", added[~np.isclose(added, sampled.mean(), 0, _CENT)])
        finite = {name: values[np.isfinite(values)].tolist() for name, values in found.items()}
        return {name: [round(x, 2) for x in values] for name, values in finite.items() if values}


@dataclass(frozen=True)
class Reasoning:
    log: GameLog
    policy: str
    seat: int
    steps: Sequence[Step]

    @property
    def differences(self) -> str | None:
        """A warning, if the policy would not have made the bids that the log shows."""
        other = [step for step in self.steps if any(step.differs)]
        if not other:
            return None
        return (
            f"{self.policy} would have bid otherwise than the log shows for seat {self.seat}, in "
            f"{len(other)} of {len(self.steps)} steps, first for "
            f"{GOOD_NAMES[other[0].differs.index(True)]} at {other[0].time} s. So this is its own "
            f"reasoning, which may not be that of {self.log.names[self.seat]} in the game."
        )

    def room_bids(self) -> list[tuple[Step, int]]:
        """Each step and open hotel with a bid of the policy's, the highest first."""
        bids = [
            (step, good)
            for step in self.steps
            for good, bid in step.asked.items()
            if is_hotel(good) and bid.buy and step.seen["open"][good]
        ]
        return sorted(bids, key=lambda each: -each[0].asked[each[1]].buy[0])

    def summary(self) -> list[str]:
        """Whether the policy's bids are the log's, and the reason for its highest for a room."""
        same = f"{self.policy} would have bid just as the log shows for seat {self.seat}."
        lines = [self.differences or same]
        if bids := self.room_bids():
            lines.append(f"Its highest bid for a room: {self.reason(*bids[0])}")
        return lines

    def to_json(self) -> dict[str, Any]:
        times = [step.time for step in self.steps if any(step.differs)]
        said = self.summary()
        return {"policy": self.policy, "seat": self.seat, "differs_at": times, "summary": said}

    def reason(self, step: Step, hotel: int) -> str:
        """How a hotel bid's first unit stands to the policy's own prices and values."""
        price, numbers = step.asked[hotel].buy[0], step.numbers(hotel)
        did = "bid" if step.logged is not None and not step.differs[hotel] else "would have bid"
        said = [f"At {step.time} s it {did} {price:,.0f} for {GOOD_NAMES[hotel]}."]
        if "sampled" in numbers:
            span = _span(numbers["sampled"])
            said.append(f"In the scenarios that it sampled, the hotel would close at {span}.")
        elif "forecast" in numbers:
            said.append(f"It forecast a price of {_span(numbers['forecast'])}.")
        if abs(price - (step.seen["ask"][hotel] + 1)) < _CENT:
            said.append("The hotel would accept no lower bid.")
            if step.seen["hqw"][hotel - FIRST_HOTEL]:
                said.append("A bid for a room that it is winning cannot be withdrawn.")
        elif price in numbers.get("extreme", ()) and price > max(numbers.get("sampled", [0])):
            said.append(
                "But samples miss sudden rises, so it also planned for an extreme scenario in "
                f"which this room costs {price:,.0f}, and bid just enough to win in that one too."
            )
        elif "sampled" in numbers:
            wins = sum(price >= each for each in numbers["sampled"])
            said.append(f"The bid wins in {wins} of those {len(numbers['sampled'])} scenarios.")
        if "worth" in numbers and abs(price - numbers["worth"][0]) < _CENT:
            said.append("It offered all that a room there was worth to it.")
        elif "worth" in numbers:
            said.append(f"Having a room there was worth {numbers['worth'][0]:,.0f} to it.")
        if self.log.config.rules.hotel_price == "pay_as_bid":
            said.append("Under this game's rules, a winner pays its own bid.")
        else:
            said.append("A winner pays the closing price, however high it bid.")
        return " ".join(said)


def _span(prices: list[float]) -> str:
    low, high = f"{min(prices):,.0f}", f"{max(prices):,.0f}"
    return low if low == high else f"{low} to {high}"
