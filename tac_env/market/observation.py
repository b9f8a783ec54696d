"""The only door from a game's state to an agent."""

from tac_env.jit import Array, inlined, routine
from tac_env.jit.bits import lowest_bit
from tac_env.market.state import ASK, BID, LAST_PRICE, Market
from tac_env.rules.actions import BUY, SELL, zero
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_HOTEL,
    FIRST_TICKET,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    TICK_SECONDS,
)
from tac_env.rules.observation import Observation
from tac_env.rules.trips import CLIENT_FIELDS

_TO_DOLLARS = 1 / DOLLAR
"""Multiplying is quicker than dividing, and gives the same float32 for any price of a bid."""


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
        out.ask[good] = game.shown[ASK, good]
        out.bid[good] = game.shown[BID, good]
        out.last_price[good] = game.shown[LAST_PRICE, good]
        out.open[good] = game.open[good]
        out.rejected[good] = agent.rejected[good]
    for hotel in range(N_HOTELS):
        out.hqw[hotel] = agent.hqw[hotel]
    copy_fares(market, out.flight_ticks)
    _copy_offers(market, seat, BUY, 0, out.buy)
    _copy_offers(market, seat, SELL, FIRST_TICKET, out.sell)


@inlined
def glance(market: Market, seat: int, spare: Observation) -> Observation:
    """The same with no copying, for a form to read at once. Most arrays are the market's own.

    It leaves `flight_ticks` to `copy_fares`, and does not fill in `buy` and `sell`.
    """
    game, agent = market.game, market.agents[seat]
    spare.time[0], spare.spent[0] = game.time, agent.spent / DOLLAR
    return Observation(
        spare.time,
        agent.clients,
        agent.holdings,
        spare.spent,
        game.shown[ASK],
        game.shown[BID],
        game.shown[LAST_PRICE],
        game.open,
        agent.hqw,
        spare.flight_ticks,
        spare.buy,
        spare.sell,
        agent.rejected,
    )


@routine
def copy_fares(market: Market, out: Array) -> None:
    first_tick = min(market.game.time // TICK_SECONDS, N_TICKS) - len(out) + 1
    for tick in range(len(out)):
        for flight in range(N_FLIGHTS):
            out[tick, flight] = market.game.past_fares[max(0, first_tick + tick), flight] / DOLLAR


@routine
def copy_best_offers(market: Market, seat: int, out: Array) -> None:
    """Write in `out[side, good]` the best price of each standing bid for rooms or tickets, or 0."""
    counts = market.agents[seat].n_offers
    for good in range(FIRST_HOTEL, N_GOODS):
        best = market.offers[0, BUY, good, seat]
        out[BUY, good] = (best if counts[good, BUY] else 0) * _TO_DOLLARS
    for good in range(FIRST_TICKET, N_GOODS):
        best = market.offers[0, SELL, good, seat]
        out[SELL, good] = (best if counts[good, SELL] else 0) * _TO_DOLLARS


@routine
def _copy_offers(market: Market, seat: int, side: int, first_good: int, out: Array) -> None:
    zero(out)
    goods = 0
    for good in range(N_GOODS):
        goods |= (market.game.bidders[side, good] >> seat & 1) << good
    goods >>= first_good
    while goods:
        place = lowest_bit(goods)
        goods &= goods - 1
        good = first_good + place
        unit, count = 0, market.agents[seat].n_offers[good, side]
        while unit < count and unit < out.shape[1]:
            out[place, unit] = market.offers[unit, side, good, seat] / DOLLAR
            unit += 1
