"""A bid's way through the market: accepted or rejected, then traded as far as it can be."""

from tac_env.jit import Array, routine
from tac_env.market.apply import commit, commit_any, commit_bid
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
    if not decide_bid(market, seat, good, buys, sells):
        commit(market)
        return
    commit_bid(market, seat, good)
    decide_trade(market, seat, good)
    while commit_any(market):
        decide_trade(market, seat, good)
    if market.game.server_rules and is_ticket(good):
        decide_ticket_quote(market, good)
        commit(market)


@routine
def decide_bid(market: Market, seat: int, good: int, buys: Array, sells: Array) -> bool:
    """Accept or reject a bid, and say which."""
    reason = _rejection(market, seat, good, buys, sells)
    accepted = reason == Rejection.NONE
    head = market.journal[market.game.n_decided]
    decide(market, Kind.ACCEPTED if accepted else Kind.REJECTED, seat, good, 0, 0, reason)
    kind = Kind.OFFERED if accepted else Kind.LISTED
    head.quantity += _decide_offers(market, kind, seat, good, buys, 1)
    head.quantity += _decide_offers(market, kind, seat, good, sells, -1)
    return accepted


@routine
def _decide_offers(
    market: Market, kind: int, seat: int, good: int, prices: Array, sign: int
) -> int:
    """An event for each run of equal prices. Returns their number."""
    first = count = 0
    for unit in range(len(prices)):
        if unit + 1 == len(prices) or prices[unit + 1] != prices[unit]:
            decide(market, kind, seat, good, sign * (unit + 1 - first), prices[unit], 0)
            first, count = unit + 1, count + 1
    return count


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
