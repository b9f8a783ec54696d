"""The direct action: 80 whole numbers that say how many units of each good to order, at what price.

In every entry a higher choice is keener to trade. A choice above `highest_choices` counts as that.
"""

import functools

import numpy as np

from tac_env.jit import Array, kernel, routine
from tac_env.planning.bidding import rooms_due
from tac_env.planning.orders import send_room_bid
from tac_env.rules.actions import IF_STILL_HELD, Action, action_row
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
N_CHOICES = np.array([N_CLIENTS + 1] * N_FLIGHTS + _HOTEL * N_HOTELS + _TICKET * N_TICKETS)
ACTION_SIZE = len(N_CHOICES)
FIRST_ENTRY = np.cumsum([0] + [1] * N_FLIGHTS + [3] * N_HOTELS + [4] * N_TICKETS)
"""Where each good's entries start."""


@kernel
def highest_choices(seen: Observation, bid_interval: int) -> Array:
    """(seats, 80): each entry's highest choice that does something that no lower one does."""
    highest = np.empty((len(seen.time), ACTION_SIZE), np.int8)
    for seat in range(len(highest)):
        find_highest(row(seen, seat), bid_interval, highest[seat])
    return highest


@routine
def find_highest(seen: Observation, bid_interval: int, highest: Array) -> None:
    for good in range(FIRST_HOTEL):
        highest[good] = _most_units(seen, good, bid_interval)[0]
    for good in range(FIRST_HOTEL, FIRST_TICKET):
        own, rooms = highest[FIRST_ENTRY[good] :], _most_units(seen, good, bid_interval)[0]
        own[ROOMS] = rooms
        own[FIRST_PRICE] = own[LAST_PRICE] = len(ABOVE_ASK) - 1 if rooms else 0
    for good in range(FIRST_TICKET, N_GOODS):
        own, (bids, offers) = highest[FIRST_ENTRY[good] :], _most_units(seen, good, bid_interval)
        own[BUY_UNITS], own[BUY_PRICE] = bids, len(BIDS) - 1 if bids else 0
        own[SELL_UNITS], own[SELL_PRICE] = offers, len(OFFERS) - 1 if offers else 0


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


@routine
def _most_units(seen: Observation, good: int, bid_interval: int) -> tuple[int, int]:
    """To buy and to sell. No more can be used than there are clients, or sold than are held.

    A standing order can always be withdrawn. A hotel bid is sent only just before a closing.
    """
    held, most = seen.holdings[good], seen.buy.shape[1] * seen.open[good]
    if good < FIRST_HOTEL:
        return max(min(N_CLIENTS - held, most), 0), 0
    if good < FIRST_TICKET:
        return min(N_CLIENTS, most) * rooms_due(seen, bid_interval), 0
    bids = max(min(_MOST_BIDS, N_CLIENTS - held), int(seen.buy[good, 0] > 0))
    offers = max(min(_MOST_OFFERS, held), int(seen.sell[good - FIRST_TICKET, 0] > 0))
    return min(bids, most), min(offers, most)


@kernel
def decode(choices: Array, seen: Observation, bid_interval: int, actions: Action) -> None:
    """Write each seat's bids into actions that are all zeros."""
    for seat in range(len(choices)):
        own, action = row(seen, seat), action_row(actions, seat)
        for good in range(N_GOODS):
            decode_good(choices[seat], own, bid_interval, action, good)


@routine
def goods_ordered(choices: Array) -> int:
    """A bit for each good of which the choices ask to buy or sell any units."""
    goods = 0
    for good in range(N_GOODS - 1, -1, -1):
        first = FIRST_ENTRY[good]
        units = choices[first] | choices[first + SELL_UNITS * (good >= FIRST_TICKET)]
        goods = 2 * goods + (units != 0)
    return goods


@routine
def decode_good(
    choices: Array, seen: Observation, bid_interval: int, action: Action, good: int
) -> None:
    own, most = choices[FIRST_ENTRY[good] :], _most_units(seen, good, bid_interval)
    units = min(own[0], most[0])
    if good < FIRST_HOTEL:
        for unit in range(units):
            action.buy[good, unit], action.submit[good] = seen.ask[good], 1
    elif good >= FIRST_TICKET:
        _order_tickets(own, units, min(own[SELL_UNITS], most[1]), seen, action, good)
    elif units:
        first = ABOVE_ASK[own[FIRST_PRICE]]
        fall = (first - min(ABOVE_ASK[own[LAST_PRICE]], first)) / max(units - 1, 1)
        for unit in range(units):  # a cent more keeps it clear of the quote's rounding
            action.buy[good, unit] = seen.ask[good] + 0.01 + first - fall * unit
        send_room_bid(seen, action, good)


@routine
def _order_tickets(
    own: Array, bids: int, offers: int, seen: Observation, action: Action, good: int
) -> None:
    """An order that is already standing is not sent again, so it keeps its place in the queue."""
    if not (bids or offers):
        return
    ticket, held = good - FIRST_TICKET, seen.holdings[good]
    for unit in range(action.buy.shape[1]):
        bid, offer = seen.buy[good, unit], seen.sell[ticket, unit]
        if bids:
            bid = BIDS[own[BUY_PRICE]] if unit < min(bids, N_CLIENTS - held) else 0.0
        if offers:
            offer = OFFERS[own[SELL_PRICE]] if unit < min(offers, held) else 0.0
        if not (bid or offer or seen.buy[good, unit] or seen.sell[ticket, unit]):
            break
        action.buy[good, unit] = bid
        if 0 < offer <= action.buy[good, 0]:  # an agent may not trade with itself
            offer = min(action.buy[good, 0] + 1, MAX_PRICE)
        action.sell[ticket, unit] = offer
        if (bid != seen.buy[good, unit]) | (offer != seen.sell[ticket, unit]):
            action.submit[good] = 1
    if action.submit[good] and seen.sell[ticket, 0] and action.sell[ticket, 0]:
        action.submit[good] = IF_STILL_HELD


@kernel
def approximate(actions: Action, seen: Observation, bid_interval: int) -> Array:
    """The choices nearest to raw bids. None is above `highest_choices`."""
    choices = np.zeros((len(seen.time), ACTION_SIZE), np.int64)
    for seat in range(len(choices)):
        _approximate(action_row(actions, seat), row(seen, seat), bid_interval, choices[seat])
    return choices


@routine
def _approximate(action: Action, seen: Observation, bid_interval: int, choices: Array) -> None:
    for good in range(N_GOODS):
        own, (bids, offers) = choices[FIRST_ENTRY[good] :], _most_units(seen, good, bid_interval)
        sent, ask = action.submit[good], seen.ask[good]
        if good < FIRST_HOTEL:
            own[0] = min(_between(action.buy[good], ask - 0.005, MAX_PRICE)[0] * sent, bids)
        elif good < FIRST_TICKET:  # a bid from earlier in the minute is still standing
            prices = action.buy[good] if sent else seen.buy[good]
            units, lowest, highest = _between(prices, ask + 0.995, MAX_PRICE)
            if units and bids:
                own[ROOMS] = min(units, bids)
                own[FIRST_PRICE] = _nearest(ABOVE_ASK, highest - ask, 0)
                own[LAST_PRICE] = _nearest(ABOVE_ASK, lowest - ask, 0)
        elif sent:
            ticket = good - FIRST_TICKET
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
