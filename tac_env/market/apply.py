"""Applying events: the only code that changes a game's state."""

from typing import Any

import numpy as np

from tac_env.jit import Record, routine
from tac_env.market.book import units_at
from tac_env.market.events import NOBODY, Kind
from tac_env.market.state import ASK, BID, LAST_PRICE, Market
from tac_env.rules.actions import BUY, SELL, insert_offer
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_HOTEL,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    TICK_SECONDS,
    is_flight,
    is_hotel,
)
from tac_env.rules.trips import NO_PACKAGE


@routine
def clear(market: Market) -> None:
    """The state before any event: all auctions open, and nobody holding or offering anything."""
    game = market.game
    game.time = game.n_bids = game.n_decided = game.n_applied = 0
    game.n_open = N_GOODS
    for good in range(N_GOODS):
        game.open[good] = True
        game.ask[good] = game.bid[good] = game.last_trade[good] = 0
        game.shown[ASK, good] = game.shown[BID, good] = game.shown[LAST_PRICE, good] = 0
        game.bidders[BUY, good] = game.bidders[SELL, good] = 0
    for flight in range(N_FLIGHTS):
        game.past_fares[0, flight] = 0
    for seat in range(len(market.agents)):
        agent = market.agents[seat]
        agent.spent = agent.scored = agent.utility = agent.penalty = agent.score = 0
        for good in range(N_GOODS):
            agent.holdings[good] = agent.paid[good] = agent.rejected[good] = 0
            agent.n_offers[good, BUY] = agent.n_offers[good, SELL] = agent.bid_number[good] = 0
        for hotel in range(N_HOTELS):
            agent.hqw[hotel] = 0
        for client in range(N_CLIENTS):
            agent.packages[client] = NO_PACKAGE


@routine
def commit_any(market: Market) -> bool:
    """The same as `commit`, but quicker if there are often no events."""
    return market.game.n_applied < market.game.n_decided and commit(market)


@routine
def commit(market: Market) -> bool:
    """Apply the events that have been decided, and say whether there were any."""
    game = market.game
    pending = game.n_applied < game.n_decided
    for index in range(game.n_applied, game.n_decided):
        apply(market, market.journal[index])
    _mark_applied(game)
    return pending


@routine
def commit_bid(market: Market, seat: int, good: int) -> None:
    """The same as `commit`, but quicker, if the events are those of this seat's accepted bid."""
    _accept(market, seat, good)
    for index in range(market.game.n_applied + 1, market.game.n_decided):
        _offer(market, seat, good, market.journal[index])
    _mark_applied(market.game)


@routine
def _mark_applied(game: Record) -> None:
    if not game.keeps_events:
        game.n_decided = 0
    game.n_applied = game.n_decided


@routine
def apply(market: Market, event: Record) -> None:
    game, good, kind = market.game, event.good, event.kind
    if kind == Kind.TICKED:
        _tick(game, event.time)
    elif kind == Kind.QUOTED:
        game.ask[good], game.bid[good] = event.price, event.detail
        game.shown[ASK, good], game.shown[BID, good] = event.price / DOLLAR, event.detail / DOLLAR
        if is_flight(good):
            game.past_fares[min(game.time // TICK_SECONDS, N_TICKS), good] = event.price
        else:
            game.shown[LAST_PRICE, good] = game.last_trade[good] / DOLLAR
    elif kind == Kind.CLOSED:
        _close(market, good)
    elif kind == Kind.FORKED:
        game.server_rules = False
    else:
        agent = market.agents[event.agent]
        if kind == Kind.ACCEPTED:
            _accept(market, event.agent, good)
        elif kind == Kind.OFFERED:
            _offer(market, event.agent, good, event)
        elif kind == Kind.REJECTED:
            agent.rejected[good] = event.detail
        elif kind == Kind.TRADED:
            game.last_trade[good] = event.price
            _settle(market, event.agent, BUY, event)
            if event.detail != NOBODY:
                _settle(market, event.detail, SELL, event)
        elif kind == Kind.HQW:
            agent.hqw[good - FIRST_HOTEL] = event.quantity
        elif kind == Kind.ENDOWED:
            agent.holdings[good] += event.quantity
        elif kind == Kind.ALLOCATED:
            agent.packages[event.quantity] = event.detail
        elif kind == Kind.SCORED:
            agent.scored = True
            agent.utility, agent.penalty, agent.score = event.quantity, event.detail, event.price


@routine
def _tick(game: Record, time: int) -> None:
    for tick in range(game.time // TICK_SECONDS + 1, min(time // TICK_SECONDS, N_TICKS) + 1):
        for flight in range(N_FLIGHTS):
            game.past_fares[tick, flight] = game.ask[flight]
    game.time = time


@routine
def _settle(market: Market, seat: int, side: int, trade: Record) -> None:
    """One party's side of a trade, which uses up its best offers.

    The server uses up the least eager of those that would trade at the price.
    """
    agent, good = market.agents[seat], trade.good
    units = trade.quantity if side == BUY else -trade.quantity
    agent.holdings[good] += units
    agent.paid[good] += units * trade.price
    agent.spent += units * trade.price
    left = max(0, agent.n_offers[good, side] - trade.quantity)
    kept = 0
    if market.game.server_rules:
        kept = max(0, units_at(market, seat, good, side, trade.price) - trade.quantity)
    for unit in range(kept, left):
        later = unit + trade.quantity
        market.offers[unit, side, good, seat] = market.offers[later, side, good, seat]
    _count_offers(market, seat, good, side, left)


@routine
def _accept(market: Market, seat: int, good: int) -> None:
    market.game.n_bids += 1
    market.agents[seat].bid_number[good] = market.game.n_bids
    market.agents[seat].rejected[good] = 0
    for side in range(2):
        _count_offers(market, seat, good, side, 0)


@routine
def _offer(market: Market, seat: int, good: int, offer: Record) -> None:
    side = BUY if offer.quantity > 0 else SELL
    count: Any = np.int64(market.agents[seat].n_offers[good, side])
    stop = count + abs(offer.quantity)
    while count < stop:
        insert_offer(market.offers[:, side, good, seat], count, side, offer.price)
        count += 1
    _count_offers(market, seat, good, side, count)


@routine
def _count_offers(market: Market, seat: int, good: int, side: int, count: int) -> None:
    market.agents[seat].n_offers[good, side] = count
    others = market.game.bidders[side, good] & ~(np.int64(1) << seat)
    market.game.bidders[side, good] = others | np.int64(count > 0) << seat


@routine
def _close(market: Market, good: int) -> None:
    game = market.game
    game.n_open -= game.open[good]
    game.open[good] = False
    game.bidders[BUY, good] = game.bidders[SELL, good] = 0
    if not is_flight(good):
        game.shown[LAST_PRICE, good] = game.last_trade[good] / DOLLAR
    for seat in range(len(market.agents)):
        agent = market.agents[seat]
        agent.n_offers[good, BUY] = agent.n_offers[good, SELL] = 0
        if is_hotel(good):
            agent.hqw[good - FIRST_HOTEL] = 0
