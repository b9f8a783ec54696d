"""The only door from a game's state to an agent."""

from tac_env.jit import Array, routine
from tac_env.jit.bits import lowest_bit
from tac_env.market.state import ASK, BID, LAST_PRICE, Market
from tac_env.policies.actions import BUY, SELL, zero
from tac_env.policies.observation import Observation
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_TICKET,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    TICK_SECONDS,
)
from tac_env.rules.trips import CLIENT_FIELDS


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
