"""Collecting events from a file, and checking that the market can safely apply each one."""

import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.market.events import EVENT, NOBODY, Kind
from tac_env.rules.goods import DOLLAR, N_CLIENTS, is_hotel
from tac_env.rules.trips import PACKAGES, Trip

MAX_QUANTITY = 10_000
MAX_MONEY = 10**9
MAX_SCORE = 10**14
BID_HEADS = (Kind.ACCEPTED, Kind.REJECTED, Kind.STANDING)
BID_POINTS = (Kind.OFFERED, Kind.LISTED)

Row = tuple[int, int, int, int, int, int, int]
"""An event as time, kind, agent, good, quantity, price and detail."""
_PACKAGE_NUMBERS = {trip: number for number, trip in enumerate(PACKAGES)}


def money(dollars: Any, most: int = MAX_MONEY) -> int:
    if type(dollars) not in (int, float) or not abs(dollars) <= most:
        raise ValueError(f"{dollars!r} is not an amount of money")
    return round(dollars * DOLLAR)


def whole(value: Any, what: str, low: int, high: int) -> int:
    if type(value) is float and value.is_integer():  # as a table with gaps holds an integer
        value = int(value)
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{what} must be an integer from {low} to {high}, not {value!r}")
    return value


class Rows:
    """Events in the order read, each with the number of the line that it came from."""

    def __init__(self) -> None:
        self.pending: list[Row] = []
        """Those of the line being read, which count once they are kept."""
        self._cells, self._lines = array.array("q"), array.array("q")
        self.line = 0
        self.time = 0

    def add(
        self,
        kind: Kind,
        agent: int = NOBODY,
        good: int = NOBODY,
        quantity: int = 0,
        price: int = 0,
        detail: int = 0,
    ) -> None:
        self.pending.append((self.time, int(kind), agent, good, quantity, price, detail))

    def keep(self) -> list[Row]:
        kept, self.pending = self.pending, []
        for row in kept:
            self._cells.extend(row)
            self._lines.append(self.line)
        return kept

    def tick(self, time: int) -> None:
        self.time = time
        self.add(Kind.TICKED)

    def bid(
        self, kind: Kind, agent: int, good: int, points: Sequence[tuple[int, int]], reason: int = 0
    ) -> None:
        """`points` are (quantity, price), with a negative quantity to sell."""
        if sum(abs(quantity) for quantity, _ in points) > MAX_QUANTITY and kind == Kind.ACCEPTED:
            raise ValueError(f"a bid may hold at most {MAX_QUANTITY} units")
        self.add(kind, agent, good, len(points), detail=reason)
        for quantity, price in points:
            whole(abs(quantity), "a bid's quantity", 1, 2**31)
            self.add(BID_POINTS[kind != Kind.ACCEPTED], agent, good, quantity, price)

    def trade(self, buyer: int, seller: int, good: int, quantity: Any, price: int) -> None:
        quantity = whole(quantity, "a trade's quantity", 1, MAX_QUANTITY)
        self.add(Kind.TRADED, buyer, good, quantity, price, seller)

    def hqw(self, agent: int, good: int, quantity: Any) -> None:
        if not is_hotel(good):
            raise ValueError("only a hotel has an HQW")
        self.add(Kind.HQW, agent, good, whole(quantity, "an HQW", 0, 100))

    def trip(self, agent: int, client: Any, trip: Trip) -> None:
        if trip not in _PACKAGE_NUMBERS:
            raise ValueError(f"{trip} is not a possible trip")
        client = whole(client, "a client", 0, N_CLIENTS - 1)
        self.add(Kind.ALLOCATED, agent, quantity=client, detail=_PACKAGE_NUMBERS[trip])

    def score(self, agent: int, score: int, utility: Any, penalty: Any) -> None:
        utility = whole(utility, "a utility", -MAX_MONEY, MAX_MONEY)
        penalty = whole(penalty, "a penalty", -MAX_MONEY, MAX_MONEY)
        self.add(Kind.SCORED, agent, quantity=utility, price=score, detail=penalty)

    def stop_mid_game(self, n_agents: int) -> bool:
        """Whether the game has begun, and is not yet all scored."""
        kinds = self.arrays()[0]["kind"]
        return len(kinds) > 0 and int((kinds == Kind.SCORED).sum()) < n_agents

    def arrays(self) -> tuple[Array, Array]:
        """The events and their line numbers."""
        return np.array(self._cells, np.int64).view(EVENT), np.array(self._lines, np.int64)


def records(events: Array) -> Iterator[tuple[int, list[Row]]]:
    """Each event's index and its row, followed by the rows of its offers if it is a bid."""
    rows, index = events.tolist(), 0
    while index < len(rows):
        _, kind, _, _, quantity, _, _ = rows[index]
        length = 1 + quantity if kind in BID_HEADS else 1
        yield index, rows[index : index + length]
        index += length


def unit_prices(points: Sequence[Row], most: int) -> tuple[list[int], list[int]]:
    """A bid's best `most` unit prices on each side: buys highest first, and sells lowest first."""
    buys: list[int] = []
    sells: list[int] = []
    for _, _, _, _, quantity, price, _ in points:
        (buys if quantity > 0 else sells).extend([price] * min(abs(quantity), most))
    return sorted(buys, reverse=True)[:most], sorted(sells)[:most]
