"""Hotels: ascending auctions in which the highest units win, if they are at the reserve or above.

In the standard game 16 units win, and all pay the 16th price.
"""

from tac_env.jit import Array, routine
from tac_env.market.book import units_at
from tac_env.market.events import NOBODY, Kind
from tac_env.market.state import Market, decide
from tac_env.rules.actions import BUY
from tac_env.rules.config import HOTEL_PRICES
from tac_env.rules.goods import DOLLAR, FIRST_HOTEL

_ABOVE_ALL = 2**62
SERVER_INCREMENT = DOLLAR * 99 // 100
_HIGHEST_LOSING = HOTEL_PRICES.index("highest_losing")
_PAY_AS_BID = HOTEL_PRICES.index("pay_as_bid")


@routine
def beats_quote(market: Market, seat: int, hotel: int, buys: Array) -> bool:
    """Whether a bid, highest unit first, has max(1, HQW) units at the published ask + 1 or more."""
    needed = max(1, market.agents[seat].hqw[hotel - FIRST_HOTEL])
    increment = SERVER_INCREMENT if market.game.server_rules else DOLLAR
    return len(buys) >= needed and buys[needed - 1] >= market.game.ask[hotel] + increment


@routine
def clearing_prices(market: Market, hotel: int) -> tuple[int, int]:
    """The ask and the bid quote: the lowest winning unit bid, and the highest losing one.

    Units under the reserve do not count. If rooms are left over, the ask is the reserve. If no
    unit loses, the bid quote is 0, though the server repeats its last.
    """
    game, rooms, reserve = market.game, market.game.rules.rooms, _reserve(market)
    ask, price, units, offered = reserve, _ABOVE_ALL, 0, 0
    for seat in range(len(market.agents)):
        offered += market.agents[seat].n_offers[hotel, BUY]
    while offered >= rooms and units <= rooms:
        price, count = _next_price_down(market, hotel, price)
        if count == 0 or price < reserve:
            break
        if units < rooms <= units + count:
            ask = price
        units += count
    if units <= rooms:
        price = game.bid[hotel] if game.server_rules else 0
    return ask, price


@routine
def _reserve(market: Market) -> int:
    return int(market.game.rules.reserve * DOLLAR + 0.5)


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
    """An agent's winning units. Units tied at the ask go to the earlier bid."""
    above = units_at(market, seat, hotel, BUY, ask + 1)
    tied = units_at(market, seat, hotel, BUY, ask) - above
    if tied == 0:
        return above
    left = int(market.game.rules.rooms)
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
    ask, bid = clearing_prices(market, hotel)
    if market.game.rules.hotel_price == _PAY_AS_BID:
        _decide_sales_as_bid(market, hotel, ask)
    elif market.game.rules.hotel_price == _HIGHEST_LOSING:
        _decide_sales_at(market, hotel, ask, max(bid, _reserve(market)))
    else:
        _decide_sales_at(market, hotel, ask, ask)
    decide(market, Kind.CLOSED, NOBODY, hotel, 0, 0, 0)


@routine
def _decide_sales_at(market: Market, hotel: int, ask: int, price: int) -> None:
    for seat in range(len(market.agents)):
        rooms = rooms_won(market, seat, hotel, ask)
        if rooms:
            decide(market, Kind.TRADED, seat, hotel, rooms, price, NOBODY)


@routine
def _decide_sales_as_bid(market: Market, hotel: int, ask: int) -> None:
    """A trade for each price and buyer. The dearest are first, so the last price is the lowest."""
    price, count = _next_price_down(market, hotel, _ABOVE_ALL)
    while count and price >= ask:
        for seat in range(len(market.agents)):
            rooms = min(
                units_at(market, seat, hotel, BUY, price), rooms_won(market, seat, hotel, ask)
            )
            rooms -= units_at(market, seat, hotel, BUY, price + 1)
            if rooms:
                decide(market, Kind.TRADED, seat, hotel, rooms, price, NOBODY)
        price, count = _next_price_down(market, hotel, price)
