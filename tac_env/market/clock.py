"""What the market does by itself: the opening, and each tick's price moves, quotes and closings."""

from typing import Any

import numpy as np

from tac_env.jit import Array, routine
from tac_env.market.apply import clear, commit, commit_any
from tac_env.market.events import NOBODY, Kind
from tac_env.market.flights import decide_standing_purchase
from tac_env.market.hotels import decide_hotel_closing, decide_hotel_quote
from tac_env.market.state import Market, decide
from tac_env.market.tickets import decide_ticket_quote
from tac_env.rules.actions import BUY
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MINUTE,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    TICK_SECONDS,
    is_flight,
    is_hotel,
    is_ticket,
)
from tac_env.rules.trips import CLIENT_FIELDS


@routine
def open_market(
    market: Market,
    clients: Array,
    endowments: Array,
    flight_prices: Array,
    closing_order: Array,
    turn_order: Array,
) -> None:
    """Start a game on a deal's arrays."""
    game = market.game
    clear(market)
    schedule(market, flight_prices, closing_order, turn_order)
    for seat in range(len(market.agents)):
        for client in range(N_CLIENTS):
            for field in range(CLIENT_FIELDS):
                market.agents[seat].clients[client, field] = clients[seat, client, field]
        for good in range(N_GOODS):
            if game.one_shot:
                units = N_CLIENTS if is_flight(good) else 0
            else:
                units = endowments[seat, good - FIRST_TICKET] if is_ticket(good) else 0
            if units:
                decide(market, Kind.ENDOWED, seat, good, units, 0, 0)
                commit(market)
    if game.rules.reserve:
        for hotel in range(FIRST_HOTEL, FIRST_TICKET):
            decide_hotel_quote(market, hotel)
            commit(market)
    if game.one_shot:
        _close_all_but_hotels(market)
    else:
        _post_fares(market)


@routine
def schedule(market: Market, flight_prices: Array, closing_order: Array, turn_order: Array) -> None:
    """Tell the market the part of a deal that it reveals over time."""
    game = market.game
    for tick in range(N_TICKS):
        for flight in range(N_FLIGHTS):
            game.dealt_fares[tick, flight] = flight_prices[tick, flight] * DOLLAR
        for turn in range(len(market.agents)):
            market.turn_order[tick, turn] = turn_order[tick, turn]
    for place in range(N_HOTELS):
        game.closing_times[closing_order[place]] = int(game.rules.closing_minutes[place]) * MINUTE


@routine
def advance(market: Market) -> None:
    """Run the clock for one bid interval."""
    game = market.game
    if game.one_shot:
        _tick(market, MINUTE)
        for hotel in range(FIRST_HOTEL, FIRST_TICKET):
            _call_hotel(market, hotel, True)
        return
    for _ in range(game.bid_interval // TICK_SECONDS):
        _tick(market, (game.time // TICK_SECONDS + 1) * TICK_SECONDS)
        if game.time < GAME_SECONDS:
            _post_fares(market)
        if game.time % MINUTE == 0 and game.time < GAME_SECONDS:
            for hotel in range(FIRST_HOTEL, FIRST_TICKET):
                closes = game.time == game.closing_times[hotel - FIRST_HOTEL]
                if game.open[hotel] and (closes or game.rules.hotel_quotes):
                    _call_hotel(market, hotel, closes)
        if game.time % game.rules.ticket_quote_seconds == 0 and not game.server_rules:
            for ticket in range(FIRST_TICKET, N_GOODS):
                decide_ticket_quote(market, ticket)
            commit(market)
    if game.time == GAME_SECONDS:
        _close_all_but_hotels(market)


@routine
def _tick(market: Market, time: int) -> None:
    decide(market, Kind.TICKED, NOBODY, NOBODY, 0, 0, 0)
    market.journal[market.game.n_decided - 1].time = time
    commit(market)


@routine
def _post_fares(market: Market) -> None:
    for flight in range(N_FLIGHTS):
        fare: Any = np.int64(market.game.dealt_fares[market.game.time // TICK_SECONDS, flight])
        decide(market, Kind.QUOTED, NOBODY, flight, 0, fare, 0)
        while market.game.bidders[BUY, flight] and commit_any(market):
            decide_standing_purchase(market, flight)
    commit(market)


@routine
def _call_hotel(market: Market, hotel: int, closes: bool) -> None:
    decide_hotel_quote(market, hotel)
    commit(market)
    if closes:
        decide_hotel_closing(market, hotel)
        commit(market)


@routine
def _close_all_but_hotels(market: Market) -> None:
    for good in range(N_GOODS):
        if not is_hotel(good):
            decide(market, Kind.CLOSED, NOBODY, good, 0, 0, 0)
            commit(market)
