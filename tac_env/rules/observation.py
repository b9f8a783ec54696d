"""What a player sees."""

import operator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tac_env.jit import Array, inlined
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
)
from tac_env.rules.trips import CLIENT_FIELDS


class Rejection(IntEnum):
    """Why a bid was rejected: the values of an observation's `rejected`."""

    NONE = 0
    CLOSED = 1
    """The auction has closed."""
    NO_RESALE = 2
    """Flights and rooms cannot be sold."""
    CROSSES_ITSELF = 3
    """The bid's highest buy offer is at or above its lowest sell offer."""
    BELOW_QUOTE = 4
    """A hotel bid needs max(1, HQW) units at the ask + 1 or more."""
    UNEXPLAINED = 5
    """Only under the server's rules, as when a replaceBid names a bid that has since changed."""


WHY_REJECTED = {
    Rejection.CLOSED: "the auction had closed",
    Rejection.NO_RESALE: "flights and rooms cannot be sold",
    Rejection.CROSSES_ITSELF: "a buy offer was at or above the bid's own sell offer",
    Rejection.BELOW_QUOTE: "a hotel bid needs max(1, HQW) units at the ask + 1 or more",
    Rejection.UNEXPLAINED: "the server refused it, most likely as the bid it replaced had traded",
}


class Observation(NamedTuple):
    """An observation's arrays, as kernels take them: one agent's, or many with a leading axis."""

    time: Array
    clients: Array
    holdings: Array
    spent: Array
    ask: Array
    bid: Array
    last_price: Array
    open: Array
    hqw: Array
    flight_ticks: Array
    buy: Array
    sell: Array
    rejected: Array


Layout = dict[str, tuple[tuple[int, ...], type[np.generic]]]


def observation_layout(config: Config) -> Layout:
    """Each key's shape and dtype. Money is float32 and everything else is int32."""
    units = config.max_units
    return {
        "time": ((1,), np.int32),
        "clients": ((N_CLIENTS, CLIENT_FIELDS), np.int32),
        "holdings": ((N_GOODS,), np.int32),
        "spent": ((1,), np.float32),
        "ask": ((N_GOODS,), np.float32),
        "bid": ((N_GOODS,), np.float32),
        "last_price": ((N_GOODS,), np.float32),
        "open": ((N_GOODS,), np.int32),
        "hqw": ((N_HOTELS,), np.int32),
        "flight_ticks": ((config.ticks_per_step, N_FLIGHTS), np.float32),
        "buy": ((N_GOODS, units), np.float32),
        "sell": ((N_TICKETS, units), np.float32),
        "rejected": ((N_GOODS,), np.int32),
    }


def empty_observations(layout: Layout, count: int) -> Observation:
    return Observation(*[np.empty((count, *shape), dtype) for shape, dtype in layout.values()])


def as_dicts(many: Observation) -> list[dict[str, Array]]:
    """Each agent's observation. Naming the keys is twice as fast as zipping them in."""
    return [
        {
            "time": time,
            "clients": clients,
            "holdings": holdings,
            "spent": spent,
            "ask": ask,
            "bid": bid,
            "last_price": last,
            "open": is_open,
            "hqw": hqw,
            "flight_ticks": ticks,
            "buy": buy,
            "sell": sell,
            "rejected": rejected,
        }
        for (
            time, clients, holdings, spent, ask, bid, last, is_open, hqw, ticks, buy, sell, rejected
        ) in zip(*many, strict=False)
    ]  # fmt: skip


def as_arrays(observation: dict[str, Array]) -> Observation:
    """One agent's observation, with the dtypes that kernels are compiled for."""
    return Observation._make(map(np.ascontiguousarray, _arrays_of(observation), _DTYPES))


_arrays_of = operator.itemgetter(*Observation._fields)
_DTYPES = [np.dtype(dtype) for _, dtype in observation_layout(Config()).values()]


@inlined
def row(many: Observation, index: int) -> Observation:
    return Observation(
        many.time[index],
        many.clients[index],
        many.holdings[index],
        many.spent[index],
        many.ask[index],
        many.bid[index],
        many.last_price[index],
        many.open[index],
        many.hqw[index],
        many.flight_ticks[index],
        many.buy[index],
        many.sell[index],
        many.rejected[index],
    )
