"""Collecting events from a file, and checking that the market can safely apply each one."""

import array
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.market.events import EVENT, NOBODY, Kind
from tac_env.rules.goods import DOLLAR, GOOD_NAMES, N_CLIENTS, is_hotel
from tac_env.rules.trips import PACKAGES, Trip

MAX_QUANTITY = 10_000
"""The most units that a replay's market holds on one side of a bid."""
MAX_TRADED_OF_A_LONG_BID = MAX_QUANTITY // 2
"""The most units that may trade of a longer bid, so that the market always holds its best."""
MAX_MONEY = 10**9
"""The highest price, in dollars. In a bid or a quote it stands for "any price"."""
MAX_SCORE = 10**14
BID_HEADS = (Kind.ACCEPTED, Kind.REJECTED, Kind.STANDING)
BID_POINTS = (Kind.OFFERED, Kind.LISTED)

_PACKAGE_NUMBERS = {trip: number for number, trip in enumerate(PACKAGES)}


class Row(NamedTuple):
    """An event, with the fields of `EVENT`."""

    time: int
    kind: int
    agent: int
    good: int
    quantity: int
    price: int
    detail: int


class UnplayableError(ValueError):
    """A line that is not damaged, but says something that a replay cannot hold."""


def money(dollars: Any, most: int = MAX_MONEY) -> int:
    """An amount in dollars as ten-thousandths. Raises ValueError if it is not one."""
    if type(dollars) not in (int, float) or not abs(dollars) <= most:
        raise ValueError(f"{dollars!r} is not an amount of money")
    return round(dollars * DOLLAR)


def whole(value: Any, what: str, low: int, high: int) -> int:
    """The value as an integer from `low` to `high`. Raises ValueError if it is not one."""
    if type(value) is float and value.is_integer():  # as a table with gaps holds an integer
        value = int(value)
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{what} must be an integer from {low} to {high}, not {value!r}")
    return value


class Rows:
    """Events in the order read, each with the number of the line that it came from."""

    def __init__(self) -> None:
        self._pending: list[tuple[int, ...]] = []
        """Those of the line being read, which count once they are kept."""
        self._cells, self._lines = array.array("q"), array.array("q")
        self.line = 0
        self.time = 0
        self.official = False
        """Whether the game is the official server's, which accepts a bid of any length."""
        self._traded_of_long_bids: Counter[tuple[int, int]] = Counter()
        """By agent and good, the units traded since its first bid of over `MAX_QUANTITY`."""

    def __len__(self) -> int:
        return len(self._lines)

    def add(
        self,
        kind: Kind,
        agent: int = NOBODY,
        good: int = NOBODY,
        quantity: int = 0,
        price: int = 0,
        detail: int = 0,
    ) -> None:
        self._pending.append((self.time, int(kind), agent, good, quantity, price, detail))

    def keep(self) -> list[tuple[int, ...]]:
        """Store the events of the line that has just been read, and return them."""
        kept, self._pending = self._pending, []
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
        """Add a bid. `points` are (quantity, price), with a negative quantity to sell."""
        accepted = kind == Kind.ACCEPTED
        if accepted and sum(abs(quantity) for quantity, _ in points) > MAX_QUANTITY:
            if not self.official:
                raise ValueError(f"a bid may hold at most {MAX_QUANTITY} units")
            self._traded_of_long_bids.setdefault((agent, good), 0)
        self.add(kind, agent, good, len(points), detail=reason)
        for quantity, price in points:
            whole(abs(quantity), "a bid's quantity", 1, 2**31)
            self.add(Kind.OFFERED if accepted else Kind.LISTED, agent, good, quantity, price)

    def trade(self, buyer: int, seller: int, good: int, quantity: Any, price: int) -> None:
        for party in ((buyer, good), (seller, good)):
            if party in self._traded_of_long_bids:
                self._traded_of_long_bids[party] += whole(quantity, "a trade's quantity", 1, 2**31)
                if self._traded_of_long_bids[party] > MAX_TRADED_OF_A_LONG_BID:
                    raise UnplayableError(
                        f"agent {party[0]} traded over {MAX_TRADED_OF_A_LONG_BID:,} units of "
                        f"{GOOD_NAMES[good]}, which is more than a replay can hold"
                    )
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

    def arrays(self) -> tuple[Array, Array]:
        """The events and their line numbers."""
        return np.array(self._cells, np.int64).view(EVENT), np.array(self._lines, np.int64)


def records(events: Array) -> Iterator[tuple[int, list[Row]]]:
    """Each event's index and its row, followed by the rows of its offers if it is a bid."""
    rows, index = list(map(Row._make, events.tolist())), 0
    while index < len(rows):
        head = rows[index]
        length = 1 + head.quantity if head.kind in BID_HEADS else 1
        yield index, rows[index : index + length]
        index += length


def best_first(points: Sequence[Row], most: int) -> tuple[list[Row], list[Row]]:
    """A bid's offers for its best `most` units a side: buys highest first, sells lowest first."""
    buys = sorted((point for point in points if point.quantity > 0), key=lambda x: -x.price)
    sells = sorted((point for point in points if point.quantity < 0), key=lambda x: x.price)
    return _first_units(buys, most), _first_units(sells, most)


def _first_units(points: list[Row], most: int) -> list[Row]:
    kept: list[Row] = []
    room = most
    for point in points:
        if abs(point.quantity) >= room:
            return [*kept, point._replace(quantity=room if point.quantity > 0 else -room)]
        kept.append(point)
        room -= abs(point.quantity)
    return kept


def unit_prices(points: Sequence[Row], most: int) -> tuple[list[int], list[int]]:
    """The same as `best_first`, but as a price for each unit."""
    buys, sells = best_first(points, most)
    return (
        [point.price for point in buys for _ in range(point.quantity)],
        [point.price for point in sells for _ in range(-point.quantity)],
    )
