"""Reading the standing offers in an auction."""

import numpy as np

from tac_env.jit import routine
from tac_env.jit.bits import lowest_bit
from tac_env.market.events import NOBODY
from tac_env.market.state import Market
from tac_env.rules.actions import BUY


@routine
def best_offer(market: Market, good: int, side: int, but: int = NOBODY) -> tuple[int, int]:
    """The agent and price at the head of one side, by price and then time; or (NOBODY, 0).

    The offers of the agent `but` are passed over.
    """
    sign = 1 if side == BUY else -1
    best, best_price = NOBODY, 0
    seats = market.game.bidders[side, good]
    while seats:
        seat = lowest_bit(seats)
        seats &= seats - 1
        price = market.offers[0, side, good, seat]
        better = best == NOBODY or sign * price > sign * best_price
        if price == best_price and not better:
            better = market.agents[seat].bid_number[good] < market.agents[best].bid_number[good]
        if better and seat != but:
            best, best_price = seat, price
    return best, best_price


@routine
def any_offer_at(market: Market, good: int, side: int, price: int) -> bool:
    """Whether any offer on one side would trade at `price`. It is quicker than `best_offer`."""
    sign, prices = 1 if side == BUY else -1, market.offers[0, side, good]
    seats = np.int64(0)
    for seat in range(len(prices)):
        seats |= np.int64(sign * prices[seat] >= sign * price) << seat
    return bool(seats & market.game.bidders[side, good])


@routine
def units_at(market: Market, seat: int, good: int, side: int, price: int) -> int:
    """How many of an agent's standing units would trade at `price`."""
    sign = 1 if side == BUY else -1
    units = 0
    while (
        units < market.agents[seat].n_offers[good, side]
        and sign * market.offers[units, side, good, seat] >= sign * price
    ):
        units += 1
    return units
