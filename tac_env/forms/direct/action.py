"""The direct action: 80 whole numbers that say how many units of each good to order, at what price.

In every entry a higher choice is keener to trade. A choice above `highest_choices` counts as that.
"""

import functools
from typing import Any

import numpy as np

from tac_env.jit import Array, kernel, routine
from tac_env.jit.bits import lowest_bit
from tac_env.jit.lanes import load, store
from tac_env.planning.bidding import rooms_due
from tac_env.planning.orders import send_room_bid
from tac_env.rules.actions import BUY, IF_STILL_HELD, SELL, Action, action_row
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    MAX_PRICE,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
    is_ticket,
)
from tac_env.rules.observation import Observation, empty_observations, observation_layout, row

# A flight has one entry: the units to buy now, at the ask. A hotel has three, and a ticket four.
ROOMS, FIRST_PRICE, LAST_PRICE = range(3)
"""The rooms between the first and the last get prices that fall evenly."""
BUY_UNITS, BUY_PRICE, SELL_UNITS, SELL_PRICE = range(4)
"""With 0 units, that side's standing order is left alone. The price choice 0 withdraws it."""

ABOVE_ASK = np.array(
    [1, 5, 10, 20, 30, 45, 60, 80, 100, 125, 150, 180, 210, 250, 300, 350, 400, 500, 600, 800.0]
)
"""What each price choice adds to a hotel's ask."""
BIDS = np.array(
    [0, 15, 30, 40, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 100, 110, 120, 135, 150, 170, 195.0]
)
OFFERS = np.array([0, *BIDS[:0:-1]])
"""A ticket's prices are in dollars, as it often has no quote. A trade is at the standing price."""

_MOST_BIDS, _MOST_OFFERS = 3, 4
_HOTEL = [N_CLIENTS + 1, len(ABOVE_ASK), len(ABOVE_ASK)]
_TICKET = [_MOST_BIDS + 1, len(BIDS), _MOST_OFFERS + 1, len(OFFERS)]
_PER_TICKET = len(_TICKET)
N_CHOICES = np.array([N_CLIENTS + 1] * N_FLIGHTS + _HOTEL * N_HOTELS + _TICKET * N_TICKETS)
ACTION_SIZE = len(N_CHOICES)
FIRST_ENTRY = np.cumsum([0] + [1] * N_FLIGHTS + [3] * N_HOTELS + [4] * N_TICKETS)
"""Where each good's entries start."""


def _highest_for_a_ticket(most: int, held: int, bidding: int, offering: int) -> list[int]:
    """No more units can be used than there are clients, or sold than are held.

    A standing order can always be withdrawn.
    """
    bids = min(max(min(_MOST_BIDS, N_CLIENTS - held), bidding), most)
    offers = min(max(min(_MOST_OFFERS, held), offering), most)
    return [bids, len(BIDS) - 1 if bids else 0, offers, len(OFFERS) - 1 if offers else 0]


_CASES = _MOST_OFFERS + 1, N_CLIENTS + 1, 2, 2
_TICKET_HIGHEST = np.array([_highest_for_a_ticket(*case) for case in np.ndindex(_CASES)], np.int8)
_TICKET_HIGHEST = _TICKET_HIGHEST.reshape(*_CASES, _PER_TICKET)


@kernel
def highest_choices(seen: Observation, bid_interval: int) -> Array:
    """(seats, 80): each entry's highest choice that does something that no lower one does."""
    highest = np.empty((len(seen.time), ACTION_SIZE), np.int8)
    n_offers = np.empty((N_GOODS, 2), np.int32)
    for seat in range(len(highest)):
        count_offers(row(seen, seat), n_offers)
        find_highest(row(seen, seat), n_offers, bid_interval, highest[seat])
    return highest


@routine
def first_entry(good: int) -> int:
    """`FIRST_ENTRY[good]`, as a sum that the compiler can work out in advance."""
    return good + 2 * max(good - FIRST_HOTEL, 0) + max(good - FIRST_TICKET, 0)


@routine
def find_highest(seen: Observation, n_offers: Array, bid_interval: int, highest: Array) -> None:
    """Write one seat's highest choices. `n_offers[good, side]` counts a standing bid's units.

    A hotel bid is sent only at the end of a minute.
    """
    max_units, most_rooms = seen.buy.shape[1], N_CLIENTS if rooms_due(seen, bid_interval) else 0
    for good in range(FIRST_HOTEL):
        most = max_units if seen.open[good] else 0
        highest[good] = max(min(N_CLIENTS - seen.holdings[good], most), 0)
    for good in range(FIRST_HOTEL, FIRST_TICKET):
        own, rooms = first_entry(good), min(most_rooms, max_units) if seen.open[good] else 0
        highest[own + ROOMS] = rooms
        highest[own + FIRST_PRICE] = highest[own + LAST_PRICE] = len(ABOVE_ASK) - 1 if rooms else 0
    for good in range(FIRST_TICKET, N_GOODS):
        most = max(min(max_units, _MOST_OFFERS), 0) if seen.open[good] else 0
        held = min(max(seen.holdings[good], 0), N_CLIENTS)
        case = most, held, int(n_offers[good, BUY] > 0), int(n_offers[good, SELL] > 0)
        store(highest[first_entry(good) :], load(_TICKET_HIGHEST[case], _PER_TICKET))


@kernel
def all_in_range(choices: Array) -> bool:
    faults = 0
    for seat in range(len(choices)):
        for entry in range(ACTION_SIZE):
            faults |= choices[seat, entry] | (N_CHOICES[entry] - 1 - choices[seat, entry])
    return faults >= 0


@functools.cache
def by_case(max_units: int) -> Array:
    """[open, rooms due, held, bidding, offering, entry]: the highest choices in every case.

    A direct observation shows each good's case, so a network can look up its own mask.
    """
    cases = np.indices((2, 2, N_CLIENTS + 1, 2, 2))
    is_open, due, held, bidding, offering = cases.reshape(len(cases), -1, 1)
    seen = empty_observations(observation_layout(Config(max_units=max_units)), len(held))
    seen.open[:], seen.time[:], seen.holdings[:] = is_open, due * (60 - 10), held
    seen.buy[..., 0], seen.sell[..., 0] = bidding, offering
    return highest_choices(seen, 10).reshape(*cases.shape[1:], -1)


@kernel
def decode(choices: Array, seen: Observation, bid_interval: int, actions: Action) -> None:
    """Write each seat's bids into actions that are all zeros."""
    allowed, n_offers = np.empty(ACTION_SIZE, np.int8), np.empty((N_GOODS, 2), np.int32)
    for seat in range(len(choices)):
        own, action = row(seen, seat), action_row(actions, seat)
        count_offers(own, n_offers)
        find_highest(own, n_offers, bid_interval, allowed)
        goods = clip_choices(choices[seat], allowed, allowed)
        while goods:
            good = lowest_bit(goods)
            goods &= goods - 1
            if is_ticket(good):
                standing = own.buy[good], own.sell[good - FIRST_TICKET]
                counts: Any = np.int64(n_offers[good, BUY]), np.int64(n_offers[good, SELL])
                out = action.buy[good], action.sell[good - FIRST_TICKET]
                order = order_tickets(allowed, good, own.holdings[good], standing, counts, 1, out)
                action.submit[good] = order[0]
            else:
                order_travel(allowed, good, own, action)


@routine
def clip_choices(choices: Array, highest: Array, out: Array) -> int:
    """Lower the choices to the highest, and return a bit for each good that they ask to trade."""
    for entry in range(ACTION_SIZE):
        out[entry] = min(choices[entry], highest[entry])
    goods = 0
    for good in range(FIRST_TICKET):
        goods |= int(out[first_entry(good)] != 0) << good
    for good in range(FIRST_TICKET, N_GOODS):
        units = out[first_entry(good) + BUY_UNITS] | out[first_entry(good) + SELL_UNITS]
        goods |= int(units != 0) << good
    return goods


@routine
def order_travel(choices: Array, good: int, seen: Observation, action: Action) -> None:
    """Write the bid for a flight or a hotel, from clipped choices, into a row of zeros."""
    own = choices[first_entry(good) :]
    units = own[0]
    if good < FIRST_HOTEL:
        for unit in range(units):
            action.buy[good, unit], action.submit[good] = seen.ask[good], 1
    else:
        first = ABOVE_ASK[own[FIRST_PRICE]]
        fall = (first - min(ABOVE_ASK[own[LAST_PRICE]], first)) / max(units - 1, 1)
        for unit in range(units):  # a cent more keeps it clear of the quote's rounding
            action.buy[good, unit] = seen.ask[good] + 0.01 + first - fall * unit
        send_room_bid(seen, action, good)


@routine
def order_tickets(
    choices: Array,
    good: int,
    held: int,
    standing: tuple[Array, Array],
    counts: tuple[int, int],
    dollar: int,
    out: tuple[Array, Array],
) -> tuple[int, int, int]:
    """Write a ticket's prices, from clipped choices. Returns `submit`, and each side's units.

    The pairs are for buying and selling: the `standing` bid's prices, its `counts` of units, and
    the new prices. All prices are in the caller's money, of which a dollar is `dollar`. An order
    that is already standing is not sent again, so it keeps its place in the queue.
    """
    own = first_entry(good)
    bids, bid = choices[own + BUY_UNITS], int(BIDS[choices[own + BUY_PRICE]]) * dollar
    offers, offer = choices[own + SELL_UNITS], int(OFFERS[choices[own + SELL_PRICE]]) * dollar
    n_buys, n_sells = counts
    if bids:
        n_buys = max(min(bids, N_CLIENTS - held), 0) if bid else 0
    if offers:
        n_sells = max(min(offers, held), 0) if offer else 0
    changed = (n_buys != counts[BUY]) | (n_sells != counts[SELL])
    for unit in range(n_buys):
        out[BUY][unit] = bid if bids else standing[BUY][unit]
        changed |= out[BUY][unit] != standing[BUY][unit]
    top_bid = out[BUY][0] if n_buys else 0
    for unit in range(n_sells):
        price = offer if offers else standing[SELL][unit]
        if price <= top_bid:  # an agent may not trade with itself
            price = min(top_bid + dollar, MAX_PRICE * dollar)
        out[SELL][unit] = price
        changed |= price != standing[SELL][unit]
    submit = IF_STILL_HELD if counts[SELL] and n_sells else 1
    return submit if changed else 0, n_buys, n_sells


@routine
def count_offers(seen: Observation, n_offers: Array) -> None:
    """Write in `n_offers[good, side]` the units of each standing bid for rooms or tickets."""
    for good in range(FIRST_HOTEL, N_GOODS):
        n_offers[good, BUY] = _units(seen.buy[good])
    for good in range(FIRST_TICKET, N_GOODS):
        n_offers[good, SELL] = _units(seen.sell[good - FIRST_TICKET])


@routine
def _units(prices: Array) -> int:
    units = 0
    while units < len(prices) and prices[units] > 0:
        units += 1
    return units


@kernel
def approximate(actions: Action, seen: Observation, bid_interval: int) -> Array:
    """The choices nearest to raw bids. None is above `highest_choices`."""
    choices = np.zeros((len(seen.time), ACTION_SIZE), np.int64)
    highest, n_offers = np.empty(ACTION_SIZE, np.int8), np.empty((N_GOODS, 2), np.int32)
    for seat in range(len(choices)):
        count_offers(row(seen, seat), n_offers)
        find_highest(row(seen, seat), n_offers, bid_interval, highest)
        _approximate(action_row(actions, seat), row(seen, seat), highest, choices[seat])
    return choices


@routine
def _approximate(action: Action, seen: Observation, highest: Array, choices: Array) -> None:
    for good in range(N_GOODS):
        own, most = choices[FIRST_ENTRY[good] :], highest[FIRST_ENTRY[good] :]
        bids = most[0]
        sent, ask = action.submit[good], seen.ask[good]
        if good < FIRST_HOTEL:
            own[0] = min(_between(action.buy[good], ask - 0.005, MAX_PRICE)[0] * sent, bids)
        elif good < FIRST_TICKET:  # a bid from earlier in the minute is still standing
            prices = action.buy[good] if sent else seen.buy[good]
            units, lowest, best = _between(prices, ask + 0.995, MAX_PRICE)
            if units and bids:
                own[ROOMS] = min(units, bids)
                own[FIRST_PRICE] = _nearest(ABOVE_ASK, best - ask, 0)
                own[LAST_PRICE] = _nearest(ABOVE_ASK, lowest - ask, 0)
        elif sent:
            ticket, offers = good - FIRST_TICKET, most[SELL_UNITS]
            _round_side(action.buy[good], seen.buy[good], bids, BIDS, own[BUY_UNITS:])
            _round_side(action.sell[ticket], seen.sell[ticket], offers, OFFERS, own[SELL_UNITS:])


@routine
def _round_side(prices: Array, standing: Array, most: int, ladder: Array, out: Array) -> None:
    """The best price carries over, with the units that are within ten dollars of it."""
    units, lowest, highest = _between(prices, 0.005, MAX_PRICE)
    best = highest if ladder[1] < ladder[2] else lowest
    out[0] = min(_between(prices, max(best - 10, 0.005), best + 10)[0], most)
    out[1] = _nearest(ladder, best, 1) if out[0] else 0
    if not units and standing[0]:
        out[0] = min(1, most)


@routine
def _between(prices: Array, low: float, high: float) -> tuple[int, float, float]:
    """How many prices lie in a range, and the lowest and highest of them."""
    count, lowest, highest = 0, float(high), float(low)
    for price in prices:
        if low <= price <= high:
            count, lowest, highest = count + 1, min(lowest, price), max(highest, price)
    return count, lowest, highest


@routine
def _nearest(ladder: Array, price: float, first: int) -> int:
    best = first
    for choice in range(first, len(ladder)):
        if abs(ladder[choice] - price) < abs(ladder[best] - price):
            best = choice
    return best
