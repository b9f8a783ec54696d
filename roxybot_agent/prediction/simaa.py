"""Simultaneous ascending auctions among individual clients, without asking everyone every round.

Prices only rise, so a client keeps its trip at least until that trip has gone up by its lead over
the runner-up. A survey puts the clients with the smallest leads on a panel, and only they are asked
until a trip may have risen by more. The prices are exactly those of the plain process.
"""

from typing import Any

import numpy as np

from roxybot_agent.prediction.demand import AT_HOME, MAX_CLIENTS, SCALE, cost_rooms
from tac_env.jit import Array, Record, record_type, routine
from tac_env.rules.goods import N_DAYS, N_HOTELS, ROOMS
from tac_env.rules.trips import N_TRIPS

_PANEL = 16
"""As many clients as one vector instruction can ask."""
_SHORT_LEAD, _LONGEST_LEAD = SCALE << N_HOTELS, 32 * SCALE << N_HOTELS

AUCTION = record_type(
    best=(np.int32, MAX_CLIENTS),  # each client's surplus at the survey
    lead=(np.int32, MAX_CLIENTS),
    members=(np.int64, _PANEL + 1),
    value=(np.int32, (N_TRIPS, _PANEL)),  # the panel's columns of the crowd's
    cost=(np.int32, N_TRIPS),
    excess=(np.int64, N_HOTELS),  # the others' demand, less the rooms for sale
    # The panel's demand in the last odd and even rounds, and how far it moved the prices.
    demand=(np.int64, 2),
    move=(np.int64, (2, N_HOTELS)),
    rise=(np.int64, N_HOTELS),  # since the survey, in the units of a surplus
)


@routine
def ascend(crowd: Record, auction: Record, prices: Array, step: int) -> None:
    """Raise `prices` until no hotel is over-demanded, and leave each client's rooms in `crowd`."""
    raised, lead = True, _LONGEST_LEAD
    while raised:
        cost_rooms(crowd, prices)
        _survey(crowd, auction)
        lead = _choose_panel(crowd, auction, min(2 * lead + _SHORT_LEAD, _LONGEST_LEAD))
        _count_others(crowd, auction, lead)
        _play_rounds(crowd, auction, lead, step << N_HOTELS)
        raised = False
        for hotel in range(N_HOTELS):
            prices[hotel] += auction.rise[hotel] >> N_HOTELS
            raised |= auction.rise[hotel] > 0
    for client in range(crowd.size):
        crowd.rooms[client] = ~auction.best[client] & AT_HOME


@routine
def _survey(crowd: Record, auction: Record) -> None:
    for client in range(crowd.size):
        best, second = np.int32(AT_HOME), np.int32(-_LONGEST_LEAD)
        for trip in range(N_TRIPS):
            surplus = np.int32(crowd.value[trip, client] - crowd.cost[trip])
            second = max(second, min(best, surplus))
            best = max(best, surplus)
        auction.best[client], auction.lead[client] = best, best - second


@routine
def _choose_panel(crowd: Record, auction: Record, lead: int) -> int:
    """Fill the panel, and return a lead, at most the one given, that all the others have."""
    while True:
        count = np.int32(0)
        for client in range(crowd.size):
            count = np.int32(count + (auction.lead[client] < np.int32(lead)))
        if count <= _PANEL:
            break
        lead = lead * 5 // 8
    place = 0
    for client in range(crowd.size):
        auction.members[place] = client
        place += auction.lead[client] < lead
    for trip in range(N_TRIPS):
        for member in range(_PANEL):
            auction.value[trip, member] = 0  # an empty place stays home
    for member in range(place):
        client = auction.members[member]
        for trip in range(N_TRIPS):
            auction.value[trip, member] = crowd.value[trip, client]
    return lead


@routine
def _count_others(crowd: Record, auction: Record, lead: int) -> None:
    cheap = good = np.int64(0)
    for client in range(crowd.size):
        rooms = ~auction.best[client] if auction.lead[client] >= lead else 0
        cheap += _spread(rooms, 16)
        good += _spread(rooms >> N_DAYS, 16)
    for night in range(N_DAYS):
        auction.excess[night] = (cheap >> 16 * night & 0xFFFF) - ROOMS
        auction.excess[N_DAYS + night] = (good >> 16 * night & 0xFFFF) - ROOMS


@routine
def _play_rounds(crowd: Record, auction: Record, lead: int, step: int) -> None:
    """Play one round, and more until they clear or may have changed the others' minds."""
    for hotel in range(N_HOTELS):
        auction.rise[hotel] = 0
    for trip in range(N_TRIPS):
        auction.cost[trip] = crowd.cost[trip]
    auction.demand[0] = auction.demand[1] = -1
    parity = 0
    while True:
        demand, parity = _ask_panel(auction), parity ^ 1
        # Demand mostly repeats, and on that guess the processor starts the next round early.
        if demand != auction.demand[parity]:
            auction.demand[parity] = demand
            for hotel in range(N_HOTELS):
                excess = auction.excess[hotel] + (demand >> 8 * hotel & 0xFF)
                auction.move[parity, hotel] = step * max(excess, 0)
        raised = cheap = good = 0
        for hotel in range(N_HOTELS):
            auction.rise[hotel] += auction.move[parity, hotel]
            raised |= auction.move[parity, hotel]
        for night in range(N_DAYS):
            cheap += auction.rise[night]
            good += auction.rise[N_DAYS + night]
        if not raised or max(cheap, good) >= lead:
            return
        trip = 0
        for hotel in (0, N_DAYS):
            for arrival in range(N_DAYS):
                rise = 0
                for night in range(arrival, N_DAYS):
                    rise += auction.rise[hotel + night]
                    auction.cost[trip] = crowd.cost[trip] + rise
                    trip += 1


@routine
def _ask_panel(auction: Record) -> np.int64:
    """The panel's demand, in one byte for each hotel."""
    cheap = good = np.int32(0)
    for member in range(_PANEL):
        best = np.int32(AT_HOME)
        for trip in range(N_TRIPS):
            best = max(best, np.int32(auction.value[trip, member] - auction.cost[trip]))
        cheap = np.int32(cheap + _spread(~best, 8))
        good = np.int32(good + _spread(~best >> N_DAYS, 8))
    return np.int64(cheap) | np.int64(good) << 8 * N_DAYS


@routine
def _spread(rooms: Any, width: int) -> np.int64:
    """The lowest four bits moved `width` apart, so that one sum counts a hotel's four nights."""
    copies = 1 | 1 << width - 1 | 1 << 2 * (width - 1) | 1 << 3 * (width - 1)
    return (np.int64(rooms) & 15) * copies & (1 | 1 << width | 1 << 2 * width | 1 << 3 * width)
