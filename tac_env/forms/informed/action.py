"""The informed action: 68 choices in -1..1, which the outlook's plan and worths turn into bids."""

import numpy as np

from tac_env.jit import Array, Record, kernel, routine
from tac_env.planning.orders import buy_flights, quote_ticket, send_room_bid, unit_worth
from tac_env.planning.outlook import rooms_due
from tac_env.rules.actions import Action, action_row
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
)
from tac_env.rules.observation import Observation, row

# Each flight has one choice: the share of the lacking units to buy now, with none at 0 or less.
# Each hotel and each ticket then has three.
N_CHOICES = 3
FIRST_ROOM, LAST_ROOM, SPARE_ROOM = range(N_CHOICES)
"""Where to bid, from the ask + 1 up to a room's worth. Other planned rooms fall in between."""
HIGHEST_BID, LOWEST_OFFER, MARGIN = range(N_CHOICES)
"""The limits of a ticket's prices, and how far from each unit's worth they must stay."""
HOTEL_CHOICES = N_FLIGHTS
TICKET_CHOICES = HOTEL_CHOICES + N_CHOICES * N_HOTELS
ACTION_SIZE = TICKET_CHOICES + N_CHOICES * N_TICKETS

_TOP_LIMIT, _WIDEST_MARGIN = 160.0, 60.0


@kernel
def decode(
    choices: Array, seen: Observation, bid_interval: int, memories: Array, actions: Action
) -> None:
    """Write each seat's bids into actions that are all zeros."""
    for seat in range(len(memories)):
        own, action = row(seen, seat), action_row(actions, seat)
        _decode(choices[seat], own, bid_interval, memories[seat].plan, action)


@routine
def _share(choice: float) -> float:
    return (choice + 1.0) / 2


@routine
def _first_choice(good: int) -> int:
    return HOTEL_CHOICES + N_CHOICES * (good - FIRST_HOTEL)


@routine
def _decode(choices: Array, seen: Observation, interval: int, plan: Record, action: Action) -> None:
    for flight in range(N_FLIGHTS):
        lacking = max(plan.use[flight] - seen.holdings[flight], 0)
        buy_flights(seen, action, flight, int(choices[flight] * lacking + 0.5), lacking, interval)
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if seen.open[hotel] and rooms_due(seen, interval):
            own, use, least = choices[_first_choice(hotel) :], plan.use[hotel], seen.ask[hotel] + 1
            for unit in range(min(use + 1, N_CLIENTS, action.buy.shape[1])):
                along = unit / max(use - 1, 1)
                choice = (1 - along) * own[FIRST_ROOM] + along * own[LAST_ROOM]
                share = _share(own[SPARE_ROOM] if unit == use else choice)
                if plan.worth[hotel, unit] >= least and (unit < use or share > 0):
                    action.buy[hotel, unit] = least + share * (plan.worth[hotel, unit] - least)
            send_room_bid(seen, action, hotel)
    for good in range(FIRST_TICKET, N_GOODS):
        own = choices[_first_choice(good) :]
        limits = _TOP_LIMIT * _share(own[HIGHEST_BID]), _TOP_LIMIT * _share(own[LOWEST_OFFER])
        margin = _WIDEST_MARGIN * _share(own[MARGIN])
        quote_ticket(seen, action, good, plan.worth[good], limits, (margin, margin), interval)


@kernel
def approximate(actions: Action, seen: Observation, bid_interval: int, memories: Array) -> Array:
    """The choices nearest to raw bids. Only the plan's units and each side's best price carry over.

    A bid that was not sent is read from the standing offers.
    """
    choices = np.empty((len(memories), ACTION_SIZE), np.float32)
    for seat in range(len(memories)):
        _approximate(action_row(actions, seat), row(seen, seat), memories[seat].plan, choices[seat])
    return choices


@routine
def _choice(value: float, low: float, high: float) -> float:
    return min(max(2 * (value - low) / (high - low) - 1, -1.0), 1.0) if high > low else -1.0


@routine
def _ranked(action: Action, seen: Observation, good: int, rank: int) -> float:
    """The buy price that has `rank` others before it, or 0."""
    best = 0.0
    for unit in range(action.buy.shape[1]):
        price, as_high = _buy_price(action, seen, good, unit), 0
        for other in range(action.buy.shape[1]):
            as_high += _buy_price(action, seen, good, other) >= price
        if as_high > rank:
            best = max(best, price)
    return best


@routine
def _buy_price(action: Action, seen: Observation, good: int, unit: int) -> float:
    return float(action.buy[good, unit] if action.submit[good] else seen.buy[good, unit])


@routine
def _approximate(action: Action, seen: Observation, plan: Record, out: Array) -> None:
    for flight in range(N_FLIGHTS):
        units, lacking = 0, max(plan.use[flight] - seen.holdings[flight], 1)
        for unit in range(action.buy.shape[1]):
            units += _buy_price(action, seen, flight, unit) >= seen.ask[flight]
        out[flight] = min(units / lacking, 1.0) if units else -1.0
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        use = plan.use[hotel]
        for choice, unit in ((FIRST_ROOM, 0), (LAST_ROOM, max(use - 1, 0)), (SPARE_ROOM, use)):
            price, worth = _ranked(action, seen, hotel, unit), unit_worth(plan.worth[hotel], unit)
            out[_first_choice(hotel) + choice] = _choice(price, seen.ask[hotel] + 1.0, worth)
    for good in range(FIRST_TICKET, N_GOODS):
        first, offer = _first_choice(good), _TOP_LIMIT
        for unit in range(action.sell.shape[1]):
            index = good - FIRST_TICKET, unit
            price = float(action.sell[index] if action.submit[good] else seen.sell[index])
            offer = min(offer, price) if price else offer
        out[first + HIGHEST_BID] = _choice(_ranked(action, seen, good, 0), 0.0, _TOP_LIMIT)
        out[first + LOWEST_OFFER] = _choice(offer, 0.0, _TOP_LIMIT)
        out[first + MARGIN] = -1.0
