"""A seat's bids for one step, in the market's own money, as they wait for its turn."""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine
from tac_env.jit.bits import lowest_bit
from tac_env.rules.actions import BUY, SELL, Action, insert_offer
from tac_env.rules.config import MAX_UNITS
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, N_GOODS, is_ticket

_CENTS = 100

ORDERS = record_type(
    count=np.int64,
    good=(np.uint8, N_GOODS),
    submit=(np.int64, N_GOODS),  # 1, or IF_STILL_HELD
    units=(np.int64, (N_GOODS, 2)),  # to BUY and to SELL
    prices=(np.int64, (N_GOODS, 2, MAX_UNITS)),  # on each side, the best first
)
"""Each array has a row for each of `count` bids, in the order of their goods."""


@routine
def read_action(action: Action, orders: Record) -> None:
    """Make a well-formed action a seat's orders."""
    orders.count = goods = 0
    for good in range(N_GOODS):
        goods |= int(action.submit[good] != 0) << good
    while goods:
        read_bid(action, lowest_bit(goods), orders)
        goods &= goods - 1


@routine
def read_bid(action: Action, good: int, orders: Record) -> None:
    """Add an action's bid for one good to the orders."""
    prices = orders.prices[orders.count]
    n_buys, n_sells = _read_offers(action.buy[good], BUY, prices[BUY]), 0
    if is_ticket(good):
        n_sells = _read_offers(action.sell[good - FIRST_TICKET], SELL, prices[SELL])
    add_bid(orders, good, int(action.submit[good]), n_buys, n_sells)


@routine
def add_bid(orders: Record, good: int, submit: int, n_buys: int, n_sells: int) -> None:
    """Add the bid whose prices have been written in the next row."""
    index = orders.count
    orders.good[index], orders.submit[index] = good, submit
    orders.units[index, BUY], orders.units[index, SELL] = n_buys, n_sells
    orders.count += 1


@routine
def _read_offers(prices: Array, side: int, offers: Array) -> int:
    """Round a row of prices to cents, and put those above 0 in order. Returns their number."""
    count = 0
    for price in prices:
        cents = int(np.float64(price) * _CENTS + 0.5) if price else 0
        if cents:
            insert_offer(offers, count, side, cents * (DOLLAR // _CENTS))
            count += 1
    return count
