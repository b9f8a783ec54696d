"""Entertainment tickets: continuous double auctions with price, then time priority."""

from tac_env.jit import routine
from tac_env.market.book import any_offer_at, best_offer, units_at
from tac_env.market.events import NOBODY, Kind
from tac_env.market.state import Market, decide
from tac_env.rules.actions import BUY, SELL


@routine
def decide_ticket_trade(market: Market, seat: int, ticket: int) -> None:
    """The next trade, if any, of an agent's new bid: at the standing offer's price.

    Only the server's rules let a bid cross itself, and so let both sides of a later bid trade.
    """
    for side, other_side in ((SELL, BUY), (BUY, SELL)):
        if market.agents[seat].n_offers[ticket, side] == 0:
            continue
        if not any_offer_at(market, ticket, other_side, market.offers[0, side, ticket, seat]):
            continue
        other, price = best_offer(market, ticket, other_side, seat)
        if other != NOBODY:
            units = min(
                units_at(market, seat, ticket, side, price),
                units_at(market, other, ticket, other_side, price),
            )
            if units:
                buyer, seller = (seat, other) if side == BUY else (other, seat)
                decide(market, Kind.TRADED, buyer, ticket, units, price, seller)
                return


@routine
def decide_ticket_quote(market: Market, ticket: int) -> None:
    _, ask = best_offer(market, ticket, SELL, NOBODY)
    _, bid = best_offer(market, ticket, BUY, NOBODY)
    decide(market, Kind.QUOTED, NOBODY, ticket, 0, ask, bid)
