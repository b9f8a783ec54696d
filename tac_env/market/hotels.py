"""Hotels: ascending auctions in which the 16 highest units win and all pay the 16th price."""

from tac_env.jit import Array, routine
from tac_env.market.book import units_at
from tac_env.market.events import NOBODY, Kind
from tac_env.market.state import Market, decide
from tac_env.rules.actions import BUY
from tac_env.rules.goods import DOLLAR, FIRST_HOTEL, ROOMS

_ABOVE_ALL = 2**62
SERVER_INCREMENT = DOLLAR * 99 // 100


@routine
def beats_quote(market: Market, seat: int, hotel: int, buys: Array) -> bool:
    """Whether a bid, highest unit first, has max(1, HQW) units at the published ask + 1 or more."""
    needed = max(1, market.agents[seat].hqw[hotel - FIRST_HOTEL])
    increment = SERVER_INCREMENT if market.game.server_rules else DOLLAR
    return len(buys) >= needed and buys[needed - 1] >= market.game.ask[hotel] + increment


@routine
def clearing_prices(market: Market, hotel: int) -> tuple[int, int]:
    """The 16th and 17th highest unit bids, each 0 if there is none.

    With no 17th, the server repeats its last bid quote.
    """
    ask, price, units, offered = 0, _ABOVE_ALL, 0, 0
    for seat in range(len(market.agents)):
        offered += market.agents[seat].n_offers[hotel, BUY]
    while offered >= ROOMS and units <= ROOMS:
        price, count = _next_price_down(market, hotel, price)
        if count == 0:
            break
        if units < ROOMS <= units + count:
            ask = price
        units += count
    if units <= ROOMS:
        price = market.game.bid[hotel] if market.game.server_rules else 0
    return ask, price


@routine
def _next_price_down(market: Market, hotel: int, ceiling: int) -> tuple[int, int]:
    """The highest price bid below `ceiling`, and the number of units at it."""
    best = count = 0
    for seat in range(len(market.agents)):
        for unit in range(market.agents[seat].n_offers[hotel, BUY]):
            price = market.offers[unit, BUY, hotel, seat]
            if price < best:
                break
            if price < ceiling:
                count = count + 1 if price == best else 1
                best = price
    return best, count


@routine
def rooms_won(market: Market, seat: int, hotel: int, ask: int) -> int:
    """An agent's units among the top 16. Units tied at the ask go to the earlier bid."""
    above = units_at(market, seat, hotel, BUY, ask + 1)
    tied = units_at(market, seat, hotel, BUY, ask) - above
    if tied == 0:
        return above
    left = ROOMS
    for other in range(len(market.agents)):
        earlier = market.agents[other].bid_number[hotel] < market.agents[seat].bid_number[hotel]
        left -= units_at(market, other, hotel, BUY, ask if earlier else ask + 1)
    return above + min(tied, max(left, 0))


@routine
def decide_hotel_quote(market: Market, hotel: int) -> None:
    ask, bid = clearing_prices(market, hotel)
    decide(market, Kind.QUOTED, NOBODY, hotel, 0, ask, bid)
    for seat in range(len(market.agents)):
        if market.agents[seat].n_offers[hotel, BUY]:
            decide(market, Kind.HQW, seat, hotel, rooms_won(market, seat, hotel, ask), 0, 0)


@routine
def decide_hotel_closing(market: Market, hotel: int) -> None:
    ask, _ = clearing_prices(market, hotel)
    for seat in range(len(market.agents)):
        rooms = rooms_won(market, seat, hotel, ask)
        if rooms:
            decide(market, Kind.TRADED, seat, hotel, rooms, ask, NOBODY)
    decide(market, Kind.CLOSED, NOBODY, hotel, 0, 0, 0)
