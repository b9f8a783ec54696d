"""A bid's way through the market: accepted or rejected, then traded as far as it can be."""

from tac_env.jit import Array, routine
from tac_env.market.apply import commit, commit_any
from tac_env.market.events import Kind
from tac_env.market.flights import decide_purchase
from tac_env.market.hotels import beats_quote
from tac_env.market.state import Market, decide
from tac_env.market.tickets import decide_ticket_quote, decide_ticket_trade
from tac_env.rules.goods import is_flight, is_hotel, is_ticket
from tac_env.rules.observation import Rejection


@routine
def place_bid(market: Market, seat: int, good: int, buys: Array, sells: Array) -> None:
    """Send a bid: unit prices to buy, highest first, and to sell, lowest first."""
    accepted = decide_bid(market, seat, good, buys, sells)
    commit(market)
    while accepted:
        decide_trade(market, seat, good)
        if not commit_any(market):
            break
    if market.game.server_rules and accepted and is_ticket(good):
        decide_ticket_quote(market, good)
        commit(market)


@routine
def decide_bid(market: Market, seat: int, good: int, buys: Array, sells: Array) -> bool:
    """Accept or reject a bid, and say which."""
    reason = _rejection(market, seat, good, buys, sells)
    accepted = reason == Rejection.NONE
    head = market.journal[market.game.n_decided]
    decide(market, Kind.ACCEPTED if accepted else Kind.REJECTED, seat, good, 0, 0, reason)
    for prices, sign in ((buys, 1), (sells, -1)):
        for unit in range(len(prices)):
            if unit == 0 or prices[unit] != prices[unit - 1]:
                kind = Kind.OFFERED if accepted else Kind.LISTED
                decide(market, kind, seat, good, 0, prices[unit], 0)
                head.quantity += 1
            market.journal[market.game.n_decided - 1].quantity += sign
    return accepted


@routine
def decide_trade(market: Market, seat: int, good: int) -> None:
    """The next trade, if any, of a bid that has just been accepted."""
    if is_flight(good):
        decide_purchase(market, seat, good)
    elif is_ticket(good):
        decide_ticket_trade(market, seat, good)


@routine
def _rejection(market: Market, seat: int, good: int, buys: Array, sells: Array) -> Rejection:
    if not market.game.open[good]:
        return Rejection.CLOSED
    if len(sells) and len(buys):
        if market.game.server_rules:
            crosses = buys[0] >= sells[len(sells) - 1]
        else:
            crosses = buys[0] >= sells[0] and is_ticket(good)
        if crosses:
            return Rejection.CROSSES_ITSELF
    if len(sells) and not is_ticket(good):
        return Rejection.NO_RESALE
    if is_hotel(good) and not beats_quote(market, seat, good, buys):
        return Rejection.BELOW_QUOTE
    return Rejection.NONE
