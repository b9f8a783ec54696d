"""What passes from prediction to optimisation, and from optimisation to the bidding cycle."""

import dataclasses
import operator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from tac_env.jit import Array, routine
from tac_env.rules.goods import HOTELS, N_CLIENTS, N_GOODS, N_HOTELS
from tac_env.rules.trips import CLIENT_FIELDS


@dataclass(frozen=True)
class Prices:
    """The linear prices of Table 7. What cannot be bought costs inf; what cannot be sold, 0."""

    buy_now: Array
    """(28,): flights and tickets in this stage, the paper's M."""
    sell_now: Array
    """(28,): tickets in this stage, N."""
    buy_later: Array
    """(scenarios, 28): hotels' closing prices, and flights and tickets after this stage, Y."""
    sell_later: Array
    """(scenarios, 28): tickets after this stage, Z."""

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
    """One stage's bidding problem (Definition 5.8)."""

    clients: Array
    """(8, 6)."""
    holdings: Array
    """(28,)."""
    ask: Array
    """(8,): the hotels' last quotes."""
    hqw: Array
    """(8,)."""
    prices: Prices
    max_units: int = N_CLIENTS
    """The most rooms that one bid may ask for."""
    one_shot: bool = False

    @property
    def open_hotels(self) -> Array:
        """The numbers, 0..7, of the hotels still for sale."""
        return np.isfinite(self.prices.buy_later[0, HOTELS]).nonzero()[0]

    def at(self, prices: Prices) -> "Problem":
        return dataclasses.replace(self, prices=prices)

    def posed(self) -> Posed:
        """Raises ValueError for a wrong shape, as kernels check no index."""
        prices, whole, real = self.prices, np.int64, np.float64
        clients, holdings, ask, hqw, buy_now, sell_now, buy, sell = map(
            _for_kernels,
            (self.clients, self.holdings, self.ask, self.hqw, *_arrays_of(prices)),
            (whole, whole, real, whole, real, real, real, real),
        )
        rows = {holdings.shape, buy_now.shape, sell_now.shape, buy.shape[1:]}
        if rows != {(N_GOODS,)} or sell.shape != buy.shape or not len(buy):
            raise ValueError(
                f"a problem needs {N_GOODS} holdings, and as many prices in each scenario"
            )
        if not hqw.shape == ask.shape == (N_HOTELS,):
            raise ValueError(f"a problem needs an ask and an HQW for each of the {N_HOTELS} hotels")
        if clients.shape != (N_CLIENTS, CLIENT_FIELDS):
            raise ValueError(f"a problem needs clients in the shape {N_CLIENTS, CLIENT_FIELDS}")
        return Posed(clients, holdings, ask, hqw, buy_now, sell_now, buy, sell, int(self.max_units))


@dataclass(frozen=True)
class Plan:
    """The first-stage decisions: what to bid in this stage."""

    hotel_bids: Array
    """(8, 8): each hotel's unit prices, highest first, with 0 for no offer."""
    buy_now: Array
    """(28,): how many flights and tickets to buy."""
    sell_now: Array
    """(28,): how many tickets to sell."""

    @classmethod
    def empty(cls) -> "Plan":
        return cls(np.zeros((N_HOTELS, N_CLIENTS)), *np.zeros((2, N_GOODS), np.int64))


class Bidder(Protocol):
    """The optimisation half of an agent."""

    n_scenarios: int
    """How many scenarios to sample for it."""

    def __call__(self, problem: Problem) -> Plan: ...
