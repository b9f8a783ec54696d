"""An action made for learning: 37 strategic choices in -1..1, which completion turns into bids.

The choices set prices. The optimal completion at those prices says what to buy and sell, and the
bids for it are always legal and never sell short.
"""

import numpy as np

from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.jit.lanes import aligned
from tac_env.planning.bidding import lift_to_quote
from tac_env.rules.actions import BUY, Action, action_row, insert_offer
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MAX_PRICE,
    MINUTE,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
    is_hotel,
    is_ticket,
)
from tac_env.rules.observation import Observation, row
from tac_env.rules.trips import MAX_EVENT_VALUE, PACKAGE_USES
from tac_env.solver.completion import units_used
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import MAX_USE, UNAVAILABLE, package_value, restart, set_clients

# Where each group of choices starts.
ROOM_PRICE = 0
"""How far above its ask each hotel will close: from 0, through 50 at the middle, to 200."""
EAGERNESS = ROOM_PRICE + N_HOTELS
"""How much of a trip's surplus, from none to all, to bid for its rooms on top of those prices."""
FLIGHT_TIME = EAGERNESS + N_HOTELS
"""From when, between the start and the last step, to buy each flight that is needed."""
TICKET_WORTH = FLIGHT_TIME + N_FLIGHTS
"""What each ticket is worth, from 0 to 200."""
TICKET_MARGIN = TICKET_WORTH + N_TICKETS
"""How far below its worth to bid for a ticket, and above it to offer one: from 0 to 40."""
SIZE = TICKET_MARGIN + 1

HIGHEST_RISE, WIDEST_MARGIN = 200.0, 40.0
_RESOLUTION = 1.0
"""Prices are rounded to whole dollars for the completion, which makes this exact."""

_COMPLETION = record_type(
    solver=SOLVER,
    buy=(np.float64, N_GOODS),
    sell=(np.float64, N_GOODS),
    short=(np.int64, N_GOODS),  # the units that the completion lacks; negative for spare ones
    n_offers=(np.int64, N_GOODS),
)


@kernel
def decode(choices: Array, seen: Observation, bid_interval: int, actions: Action) -> None:
    """Write each agent's bids into actions that are all zeros."""
    completion = aligned(np.empty(2, _COMPLETION))
    for agent in range(len(choices)):
        _decode(
            choices[agent],
            row(seen, agent),
            bid_interval,
            action_row(actions, agent),
            completion[0],
        )


@routine
def _share(choice: float) -> float:
    return (choice + 1) / 2


@routine
def _decode(
    choices: Array, seen: Observation, interval: int, action: Action, completion: Record
) -> None:
    _complete(choices, seen, completion)
    one_shot = not seen.open[0]
    if one_shot or (seen.time[0] + interval) % MINUTE == 0:
        _bid_on_rooms(choices, seen, action, completion)
    if one_shot:
        return
    for flight in range(N_FLIGHTS):
        if seen.time[0] >= (GAME_SECONDS - interval) * _share(choices[FLIGHT_TIME + flight]):
            for unit in range(min(completion.short[flight], action.buy.shape[1])):
                action.buy[flight, unit], action.submit[flight] = seen.ask[flight], 1
    for good in range(FIRST_TICKET, N_GOODS):
        # A standing order may be filled in the step that replaces it, so it counts as a unit.
        bidding, offering = seen.buy[good, 0] > 0, seen.sell[good - FIRST_TICKET, 0] > 0
        if completion.short[good] > bidding:
            action.buy[good, 0] = completion.buy[good]
        elif -completion.short[good] > offering:
            action.sell[good - FIRST_TICKET, 0] = completion.sell[good]
        action.submit[good] = bidding or offering or completion.short[good] != 0


@routine
def _complete(choices: Array, seen: Observation, completion: Record) -> None:
    """A ticket is valued at its worth whether it is held or not, and traded a margin from there."""
    solver = completion.solver
    margin = WIDEST_MARGIN * _share(choices[TICKET_MARGIN])
    for good in range(N_GOODS):
        price, held_price = float(seen.ask[good]), 0.0
        if not seen.open[good]:
            price = UNAVAILABLE
        elif is_hotel(good):
            price += 1 + HIGHEST_RISE * _share(choices[ROOM_PRICE + good - FIRST_HOTEL]) ** 2
        elif is_ticket(good):
            price = held_price = MAX_EVENT_VALUE * _share(
                choices[TICKET_WORTH + good - FIRST_TICKET]
            )
        completion.buy[good] = max(price - margin, 1.0) if is_ticket(good) else price
        completion.sell[good] = max(price + margin, 1.0)
        for unit in range(MAX_USE):
            solver.price[good, unit] = round(held_price if unit < seen.holdings[good] else price)
    set_clients(solver.lp, seen.clients)
    restart(solver.lp)
    solve(solver, _RESOLUTION)
    for good in range(N_GOODS):
        completion.short[good] = units_used(solver, good) - seen.holdings[good]


@routine
def _bid_on_rooms(choices: Array, seen: Observation, action: Action, completion: Record) -> None:
    solver = completion.solver
    for good in range(N_GOODS):
        completion.n_offers[good] = 0
    for client in range(N_CLIENTS):
        package = solver.packages[client]
        surplus, n_rooms = package_value(solver.lp, client, package), 0
        for good in range(N_GOODS):
            if PACKAGE_USES[package, good]:
                surplus -= solver.price[
                    good, max(0, completion.short[good] + seen.holdings[good] - 1)
                ]
                n_rooms += is_hotel(good) and seen.open[good]
        for hotel in range(FIRST_HOTEL, FIRST_TICKET):
            room_in_bid = completion.n_offers[hotel] < action.buy.shape[1]
            if PACKAGE_USES[package, hotel] and seen.open[hotel] and room_in_bid:
                eagerness = _share(choices[EAGERNESS + hotel - FIRST_HOTEL])
                price = round(completion.buy[hotel] + eagerness * max(surplus, 0.0) / n_rooms)
                insert_offer(
                    action.buy[hotel], completion.n_offers[hotel], BUY, min(price, MAX_PRICE)
                )
                completion.n_offers[hotel] += 1
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if seen.open[hotel]:
            hqw = seen.hqw[hotel - FIRST_HOTEL]
            action.submit[hotel] = lift_to_quote(action.buy[hotel], seen.ask[hotel], hqw)
