"""What passes from prediction to optimisation, and from optimisation to the bidding cycle."""

import dataclasses
import operator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from tac_env.jit import Array, routine
from tac_env.rules.goods import HOTELS, N_CLIENTS, N_GOODS, N_HOTELS
from tac_env.rules.trips import CLIENT_FIELDS


def check_shapes(holder: object, **shapes: tuple[int, ...]) -> None:
    """Kernels check no index, and NumPy would read the first 8 of 28 goods as the hotels."""
    for name, shape in shapes.items():
        if (given := np.shape(getattr(holder, name))) != shape:
            is_every_good = (given, shape) == ((N_GOODS,), (N_HOTELS,))
            cure = ": take the hotels' alone, with [tac_env.HOTELS]" * is_every_good
            owner = type(holder).__name__
            raise ValueError(f"{owner}.{name} must have the shape {shape}, not {given}{cure}")


@dataclass(frozen=True)
class Prices:
    """The linear prices of Table 7. What cannot be bought costs inf; what cannot be sold, 0.

    Args:
        buy_now: (28,): flights and tickets in this stage, the paper's M.
        sell_now: (28,): tickets in this stage, N.
        buy_later: (scenarios, 28): hotels' closing prices, and other goods after this stage, Y.
        sell_later: (scenarios, 28): tickets after this stage, Z.
    """

    buy_now: Array
    sell_now: Array
    buy_later: Array
    sell_later: Array

    def __post_init__(self) -> None:
        row, rows = (N_GOODS,), (*np.shape(self.buy_later)[:1], N_GOODS)
        check_shapes(self, buy_now=row, sell_now=row, buy_later=rows, sell_later=rows)

    @property
    def n_scenarios(self) -> int:
        return len(self.buy_later)

    def scenarios(self, which: slice) -> "Prices":
        return Prices(self.buy_now, self.sell_now, self.buy_later[which], self.sell_later[which])

    def averaged(self) -> "Prices":
        """The single average scenario of section 5.3.1."""
        buy = self.buy_later.sum(0, keepdims=True) / len(self.buy_later)
        sell = self.sell_later.sum(0, keepdims=True) / len(self.sell_later)
        return Prices(self.buy_now, self.sell_now, buy, sell)


_arrays_of = operator.attrgetter("buy_now", "sell_now", "buy_later", "sell_later")


class Posed(NamedTuple):
    """A `Problem` and its `Prices`, as kernels take them."""

    clients: Array
    holdings: Array
    ask: Array
    hqw: Array
    buy_now: Array
    sell_now: Array
    buy_later: Array
    sell_later: Array
    max_units: int


def _for_kernels(values: Array, dtype: type) -> Array:
    array: Array = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable else array.copy()


@routine
def in_cents(money: float) -> float:
    """Rounded as NumPy's `round(2)` does it."""
    return np.rint(money * 100.0) / 100.0


@routine
def mean_price(later: Array, good: int) -> float:
    total = 0.0
    for scenario in range(len(later)):
        total += later[scenario, good]
    return total / len(later)


@dataclass(frozen=True)
class Problem:
    """One stage's bidding problem (Definition 5.8). It raises ValueError for a wrong shape.

    Args:
        clients: (8, 6), as in an observation.
        holdings: (28,), as in an observation.
        ask: (8,): the hotels' last quotes, which are `observation["ask"][tac_env.HOTELS]`.
        hqw: (8,), as in an observation.
        max_units: The most rooms that one bid may ask for.
    """

    clients: Array
    holdings: Array
    ask: Array
    hqw: Array
    prices: Prices
    max_units: int = N_CLIENTS
    one_shot: bool = False

    def __post_init__(self) -> None:
        clients, hotels = (N_CLIENTS, CLIENT_FIELDS), (N_HOTELS,)
        check_shapes(self, clients=clients, holdings=(N_GOODS,), ask=hotels, hqw=hotels)
        if not self.prices.n_scenarios:
            raise ValueError("a problem needs the prices of at least one scenario")

    @property
    def open_hotels(self) -> Array:
        """The numbers, 0..7, of the hotels still for sale."""
        return np.isfinite(self.prices.buy_later[0, HOTELS]).nonzero()[0]

    def at(self, prices: Prices) -> "Problem":
        return dataclasses.replace(self, prices=prices)

    def posed(self) -> Posed:
        """Its arrays, in the types that kernels take."""
        prices, whole, real = self.prices, np.int64, np.float64
        clients, holdings, ask, hqw, buy_now, sell_now, buy, sell = map(
            _for_kernels,
            (self.clients, self.holdings, self.ask, self.hqw, *_arrays_of(prices)),
            (whole, whole, real, whole, real, real, real, real),
        )
        return Posed(clients, holdings, ask, hqw, buy_now, sell_now, buy, sell, int(self.max_units))


@dataclass(frozen=True)
class Plan:
    """The first-stage decisions: what to bid in this stage.

    Args:
        hotel_bids: (8, 8): each hotel's unit prices, highest first, with 0 for no offer.
        buy_now: (28,): how many flights and tickets to buy.
        sell_now: (28,): how many tickets to sell.
    """

    hotel_bids: Array
    buy_now: Array
    sell_now: Array

    @classmethod
    def empty(cls) -> "Plan":
        return cls(np.zeros((N_HOTELS, N_CLIENTS)), *np.zeros((2, N_GOODS), np.int64))


class Bidder(Protocol):
    """The optimisation half of an agent.

    Two optional methods serve `BiddingAgent.explain`. `extended(problem)` returns the problem
    with any scenarios that the bidder adds, after the sampled ones. `unit_worths(problem)` returns
    an (8, 28) array, if the bidder has its own way to value each good's first to eighth unit.
    """

    n_scenarios: int
    """How many scenarios to sample for it."""

    def __call__(self, problem: Problem) -> Plan: ...
