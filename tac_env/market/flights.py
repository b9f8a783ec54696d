"""Flights: unlimited seats at a posted price."""

from tac_env.jit import routine
from tac_env.market.book import best_offer, units_at
from tac_env.market.events import NOBODY, Kind
from tac_env.market.state import Market, decide
from tac_env.rules.actions import BUY


@routine
def decide_purchase(market: Market, seat: int, flight: int) -> None:
    """A new bid's units at or above the ask are bought at once, at the ask."""
    ask = market.game.ask[flight]
    units = units_at(market, seat, flight, BUY, ask)
    if units:
        decide(market, Kind.TRADED, seat, flight, units, ask, NOBODY)


@routine
def decide_standing_purchase(market: Market, flight: int) -> None:
    """The best standing units, if the ask has fallen to them, are bought at their own price."""
    seat, price = best_offer(market, flight, BUY, NOBODY)
    if seat != NOBODY and price >= market.game.ask[flight]:
        units = units_at(market, seat, flight, BUY, price)
        decide(market, Kind.TRADED, seat, flight, units, price, NOBODY)
