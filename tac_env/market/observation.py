"""The only door from a game's state to an agent."""

from typing import NamedTuple

import numpy as np

from tac_env.jit import Array, inlined, routine
from tac_env.market.state import BUY, SELL, Market
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_TICKET,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
    N_TICKS,
    TICK_SECONDS,
)
from tac_env.rules.trips import CLIENT_FIELDS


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
    return [dict(zip(_DTYPES, arrays, strict=False)) for arrays in zip(*many, strict=False)]


def as_arrays(observation: dict[str, Array]) -> Observation:
    """One agent's observation, with the dtypes that kernels are compiled for."""
    return Observation(
        *[np.ascontiguousarray(observation[key], dtype) for key, dtype in _DTYPES.items()]
    )


_DTYPES = {key: dtype for key, (_, dtype) in observation_layout(Config()).items()}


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


@routine
def observe(market: Market, seat: int, out: Observation) -> None:
    """Write what one agent may know: the published quotes, and its own record."""
    game, agent = market.game, market.agents[seat]
    out.time[0] = game.time
    out.spent[0] = agent.spent / DOLLAR
    for client in range(N_CLIENTS):
        for field in range(CLIENT_FIELDS):
            out.clients[client, field] = agent.clients[client, field]
    for good in range(N_GOODS):
        out.holdings[good] = agent.holdings[good]
        out.ask[good] = game.ask[good] / DOLLAR
        out.bid[good] = game.bid[good] / DOLLAR
        out.last_price[good] = game.last_price[good] / DOLLAR
        out.open[good] = game.open[good]
        out.rejected[good] = agent.rejected[good]
    for hotel in range(N_HOTELS):
        out.hqw[hotel] = agent.hqw[hotel]
    first_tick = min(game.time // TICK_SECONDS, N_TICKS) - len(out.flight_ticks) + 1
    for tick in range(len(out.flight_ticks)):
        for flight in range(N_FLIGHTS):
            fare = game.past_fares[max(0, first_tick + tick), flight]
            out.flight_ticks[tick, flight] = fare / DOLLAR
    _copy_offers(market, seat, BUY, 0, out.buy)
    _copy_offers(market, seat, SELL, FIRST_TICKET, out.sell)


@routine
def _copy_offers(market: Market, seat: int, side: int, first_good: int, out: Array) -> None:
    zero(out)
    for good in range(first_good, N_GOODS):
        for unit in range(min(market.agents[seat].n_offers[good, side], out.shape[1])):
            out[good - first_good, unit] = market.offers[seat, good, side, unit] / DOLLAR


@routine
def zero(array: Array) -> None:
    cells = array.flat
    for index in range(array.size):
        cells[index] = 0
