"""A scripted trader that plans afresh from each observation, in a few microseconds.

It gives clients their best trips one at a time at rule-of-thumb prices, bids part of each trip's
surplus on its rooms, buys flights once the hotels have closed, and haggles over tickets.
"""

import numpy as np

from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.planning.bidding import lift_to_quote
from tac_env.policies.compiled import CompiledPolicy
from tac_env.rules.actions import BUY, Action, insert_offer
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MINUTE,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    N_HOTELS,
    TICKET_QUOTE_SECONDS,
    is_hotel,
    ticket,
)
from tac_env.rules.observation import Observation
from tac_env.rules.trips import (
    BARE_PACKAGE,
    DATES,
    EVENT_VALUE,
    HOME,
    N_DATES,
    N_TRIPS,
    PACKAGE_GOODS,
    PACKAGE_SIZE,
    trip_value,
)

_USUAL_ROOM_PRICE = np.array([25.0, 70.0, 70.0, 25.0, 65.0, 115.0, 115.0, 65.0])
_FUN = np.array([0.0, 70.0, 100.0, 110.0, 110.0])
"""What tickets add to a stay of so many nights."""
_HELD_ROOM = 0.5
"""A room already won is charged this share of its usual price, so that it is not squandered."""
_SURPLUS_BID = 0.15
"""The share of a trip's surplus that is offered for its rooms, on top of their expected price."""
_OUT_OF_REACH = 1e4
_LAST_CLOSING = N_HOTELS * MINUTE

NOTES = record_type(
    spare=(np.int64, N_GOODS),  # units held and not yet given to a client
    price=(np.float64, N_GOODS),
    value=(np.float64, (N_CLIENTS, N_TRIPS)),
    cost=(np.float64, N_TRIPS),
    trip=(np.int64, N_CLIENTS),
    n_wanted=(np.int64, N_GOODS),
    busy=(np.int8, (N_CLIENTS, N_DAYS + 1)),
    seen=(np.int8, (N_CLIENTS, N_EVENTS)),
)
"""Scratch space for one decision."""


@kernel
def _bid(seen: Observation, action: Action, memory: Record) -> None:
    _decide(seen, action, memory.bid_interval, np.empty(1, NOTES))


class Greedy(CompiledPolicy):
    """A simple script that buys the best trips first, at rule-of-thumb prices."""

    decide = staticmethod(_bid)


@routine
def _decide(seen: Observation, action: Action, bid_interval: int, scratch: Array) -> None:
    time, notes = seen.time[0], scratch[0]
    one_shot = not seen.open[0]
    rooms_due = one_shot or (time + bid_interval) % MINUTE == 0
    if not (rooms_due or time % TICKET_QUOTE_SECONDS == 0):
        return
    _plan_trips(seen, action, notes)
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if rooms_due and seen.open[hotel]:
            hqw = seen.hqw[hotel - FIRST_HOTEL]
            action.submit[hotel] = lift_to_quote(action.buy[hotel], seen.ask[hotel], hqw)
    if not one_shot:
        _trade_tickets(seen, action, notes)


@routine
def _plan_trips(seen: Observation, action: Action, notes: Record) -> None:
    """Again and again, book the client and trip with the greatest surplus."""
    for good in range(N_GOODS):
        notes.spare[good] = seen.holdings[good]
        notes.n_wanted[good] = 0
        notes.price[good] = seen.ask[good] if seen.open[good] else _OUT_OF_REACH
        if is_hotel(good) and seen.open[good]:
            usual = _USUAL_ROOM_PRICE[good - FIRST_HOTEL]
            notes.price[good] = max(usual, 1.1 * seen.ask[good] + 10)
    for client in range(N_CLIENTS):
        notes.trip[client] = HOME
        for trip in range(N_TRIPS):
            nights = DATES[trip % N_DATES, 1] - DATES[trip % N_DATES, 0]
            fun = _FUN[nights] if seen.open[FIRST_TICKET] else 0.0
            notes.value[client, trip] = trip_value(seen.clients[client], trip) + fun
    for _ in range(N_CLIENTS):
        for trip in range(N_TRIPS):
            cost = 0.0
            for index in range(PACKAGE_SIZE[BARE_PACKAGE[trip]]):
                good = PACKAGE_GOODS[BARE_PACKAGE[trip], index]
                if notes.spare[good] <= 0:
                    cost += notes.price[good]
                elif is_hotel(good):
                    cost += _HELD_ROOM * _USUAL_ROOM_PRICE[good - FIRST_HOTEL]
            notes.cost[trip] = cost
        traveller, choice, surplus = -1, HOME, 0.0
        for client in range(N_CLIENTS):
            if notes.trip[client] == HOME:
                for trip in range(N_TRIPS):
                    if notes.value[client, trip] - notes.cost[trip] > surplus:
                        traveller, choice = client, trip
                        surplus = notes.value[client, trip] - notes.cost[trip]
        if traveller < 0:
            return
        notes.trip[traveller] = choice
        _book(seen, action, notes, BARE_PACKAGE[choice], surplus)


@routine
def _book(seen: Observation, action: Action, notes: Record, package: int, surplus: float) -> None:
    """Set aside a trip's goods, and bid for those that are missing."""
    missing_rooms = 0
    for index in range(PACKAGE_SIZE[package]):
        good = PACKAGE_GOODS[package, index]
        missing_rooms += is_hotel(good) and notes.spare[good] <= 0
    for index in range(PACKAGE_SIZE[package]):
        good = PACKAGE_GOODS[package, index]
        notes.spare[good] -= 1
        if notes.spare[good] >= 0 or notes.n_wanted[good] == action.buy.shape[1]:
            continue
        if is_hotel(good):
            price = round(notes.price[good] + _SURPLUS_BID * surplus / missing_rooms)
            insert_offer(action.buy[good], notes.n_wanted[good], BUY, price)
            notes.n_wanted[good] += 1
        elif _needs_flights(seen):
            action.buy[good, notes.n_wanted[good]] = seen.ask[good]
            action.submit[good] = 1
            notes.n_wanted[good] += 1


@routine
def _needs_flights(seen: Observation) -> bool:
    """Flights are bought once the last hotel has closed, and later only if a bid was too short."""
    if seen.time[0] == _LAST_CLOSING:
        return True
    return seen.time[0] > _LAST_CLOSING and seen.buy.shape[1] < N_CLIENTS


@routine
def _trade_tickets(seen: Observation, action: Action, notes: Record) -> None:
    """Offer one spare ticket, or bid for one that a client lacks, conceding as time runs out."""
    for client in range(N_CLIENTS):
        for event in range(N_EVENTS):
            notes.seen[client, event] = False
        for day in range(N_DAYS + 1):
            dates = notes.trip[client] % N_DATES
            in_town = notes.trip[client] != HOME and DATES[dates, 0] <= day < DATES[dates, 1]
            notes.busy[client, day] = not in_town
    lateness = seen.time[0] / GAME_SECONDS
    asking, offering = round(120 - 65 * lateness), round(40 + 50 * lateness)
    while True:
        client, event, day, value = _keenest(seen, notes, True, asking / 2)
        if client < 0:
            break
        notes.spare[ticket(event, day)] -= 1
        notes.seen[client, event] = notes.busy[client, day] = True
    for good in range(FIRST_TICKET, N_GOODS):
        action.submit[good] = seen.buy[good, 0] > 0 or seen.sell[good - FIRST_TICKET, 0] > 0
        # A standing offer may be taken in the step that replaces it: never offer one ticket twice.
        if notes.spare[good] > (seen.sell[good - FIRST_TICKET, 0] > 0):
            action.sell[good - FIRST_TICKET, 0] = asking
            action.submit[good] = 1
    while True:
        client, event, day, value = _keenest(seen, notes, False, offering)
        if client < 0:
            break
        notes.n_wanted[ticket(event, day)] = 1
        notes.seen[client, event] = notes.busy[client, day] = True
        action.buy[ticket(event, day), 0] = min(offering, round(0.75 * value))
        action.submit[ticket(event, day)] = 1


@routine
def _keenest(
    seen: Observation, notes: Record, held: bool, least: float
) -> tuple[int, int, int, float]:
    """The client, event, day and value of the best use, above `least`, of one more ticket.

    The ticket is a spare one if `held`, and otherwise one that is neither spare nor bid for.
    """
    best = (-1, 0, 0, float(least))
    for client in range(N_CLIENTS):
        for event in range(N_EVENTS):
            value = float(seen.clients[client, EVENT_VALUE + event])
            if value > best[3] and not notes.seen[client, event]:
                for day in range(1, N_DAYS + 1):
                    good = ticket(event, day)
                    fits = (notes.spare[good] > 0) == held and not notes.n_wanted[good]
                    if fits and not notes.busy[client, day]:
                        best = (client, event, day, value)
                        break
    return best
