"""How many rooms a crowd of clients wants at given hotel prices.

Prices are counted in 24ths of a cent, so that steps of 1/24 are exact. A client's value for a trip
carries that trip's rooms, inverted, in its lowest eight bits. One `max` over trips then finds both
the best trip and its rooms, and the loop over clients compiles to vector instructions. Ties go to
staying home, then to the cheap hotel, then to the trip that ends first.
"""

from typing import Any

import numpy as np

from tac_env.jit import Array, Record, record_type, routine
from tac_env.rules.config import MAX_AGENTS
from tac_env.rules.goods import HOTELS, N_CLIENTS, N_DAYS, N_HOTELS
from tac_env.rules.trips import (
    DATES,
    MAX_PREMIUM,
    MIN_PREMIUM,
    N_DATES,
    N_TRIPS,
    TRIP_USES,
    trip_value,
    trip_values,
)

SCALE = 2400
MAX_CLIENTS = MAX_AGENTS * N_CLIENTS
TRIP_ROOMS = TRIP_USES[:, HOTELS].copy()
ROOM_BITS = TRIP_ROOMS @ (1 << np.arange(N_HOTELS))
AT_HOME = (1 << N_HOTELS) - 1
"""A surplus of 0, and no rooms."""
_BLOCK = 64
"""Clients are asked so many at a time, and an empty place stays home."""
_CEILING = 3000 * SCALE
"""Above any value, and low enough that 32 bits hold it."""
_BY_DATES = trip_values(np.column_stack([DATES, np.zeros(N_DATES, np.int64)]))
"""(10, 20): the value of each trip, before the premium, for each pair of wanted dates."""

CROWD = record_type(
    size=np.int64,
    value=(np.int32, (MAX_CLIENTS // _BLOCK, N_TRIPS, _BLOCK)),
    n_expected=np.float64,  # how many expected clients there are besides
    extras=(np.float64, N_TRIPS),
    # What `count_demand` finds.
    cost=(np.int32, N_TRIPS),
    demand=(np.float64, N_HOTELS),
    rooms=(np.int32, MAX_CLIENTS),  # after `find_rooms`, a bit for each hotel that a client wants
)


@routine
def scaled(money: float) -> int:
    """Money, rounded to cents, in these units."""
    return round(money * 100) * (SCALE // 100)


@routine
def gather(crowd: Record, clients: Array, n_expected: float, extras: Array) -> None:
    """Make a crowd of clients, for whom each trip is worth `extras` more than its own value."""
    crowd.size, crowd.n_expected = len(clients), n_expected
    for trip in range(N_TRIPS):
        crowd.extras[trip] = scaled(extras[trip])
        for place in range(len(clients), len(clients) + -len(clients) % _BLOCK):
            crowd.value[place // _BLOCK, trip, place % _BLOCK] = 0
    for client in range(len(clients)):
        values = crowd.value[client // _BLOCK, :, client % _BLOCK]
        for trip in range(N_TRIPS):
            value = trip_value(clients[client], trip) * SCALE + int(crowd.extras[trip])
            values[trip] = (min(max(value, 0), _CEILING) << N_HOTELS) + AT_HOME - ROOM_BITS[trip]


@routine
def shut_out(crowd: Record, client: int, hotel: int) -> None:
    values = crowd.value[client // _BLOCK, :, client % _BLOCK]
    for trip in range(N_TRIPS):
        values[trip] *= 1 - TRIP_ROOMS[trip, hotel]


@routine
def cost_rooms(crowd: Record, prices: Array) -> None:
    trip = 0
    for hotel in (0, N_DAYS):
        for arrival in range(N_DAYS):
            cost = 0 * prices[0]
            for night in range(arrival, N_DAYS):
                cost += prices[hotel + night]
                crowd.cost[trip] = int(min(cost, _CEILING)) << N_HOTELS
                trip += 1


@routine
def count_demand(crowd: Record, prices: Array) -> None:
    counts = packed_demand(crowd, prices)
    for hotel in range(N_HOTELS):
        crowd.demand[hotel] = demand_for(counts, hotel)
    if crowd.n_expected:
        _add_expected_demand(crowd)


@routine
def packed_demand(crowd: Record, prices: Array) -> tuple[int, int]:
    """The individual clients' demand, in one number for each hotel's four nights."""
    cost_rooms(crowd, prices)
    all_cheap = all_good = 0
    for block in range(-(-crowd.size // _BLOCK)):
        cheap = good = np.int32(0)
        for place in range(_BLOCK):
            best = _best_surplus(crowd, block, place)
            cheap = np.int32(cheap + _in_bytes(~best))
            good = np.int32(good + _in_bytes(~best >> N_DAYS))
        for night in range(N_DAYS):
            all_cheap += (int(cheap) >> 8 * night & 0xFF) << 16 * night
            all_good += (int(good) >> 8 * night & 0xFF) << 16 * night
    return all_cheap, all_good


@routine
def demand_for(counts: tuple[int, int], hotel: int) -> int:
    return counts[hotel // N_DAYS] >> 16 * (hotel % N_DAYS) & 0xFFFF


@routine
def find_rooms(crowd: Record) -> None:
    """At the prices of the last count."""
    for client in range(crowd.size):
        crowd.rooms[client] = ~_best_surplus(crowd, client // _BLOCK, client % _BLOCK) & AT_HOME


@routine
def _best_surplus(crowd: Record, block: int, place: int) -> np.int32:
    cheap = good = np.int32(AT_HOME)  # two runs side by side, as each step waits for the last
    for trip in range(N_DATES):
        other = N_DATES + trip
        cheap = max(cheap, np.int32(crowd.value[block, trip, place] - crowd.cost[trip]))
        good = max(good, np.int32(crowd.value[block, other, place] - crowd.cost[other]))
    return max(cheap, good)


@routine
def _in_bytes(rooms: Any) -> np.int64:
    """The lowest four bits in a byte each, so that one sum counts a hotel's four nights."""
    return (np.int64(rooms) & 15) * 0x204081 & 0x01010101


@routine
def _add_expected_demand(crowd: Record) -> None:
    """Walverine's expected clients: each pair of dates splits between the hotels by premium."""
    for dates in range(N_DATES):
        cheap, cheap_surplus = _best_trip(crowd, dates, 0)
        good, good_surplus = _best_trip(crowd, dates, N_DATES)
        threshold = (max(cheap_surplus, 0.0) - good_surplus) / SCALE
        share = min(max((threshold - MIN_PREMIUM) / (MAX_PREMIUM - MIN_PREMIUM), 0.0), 1.0)
        for hotel in range(N_HOTELS):
            rooms = share * TRIP_ROOMS[cheap, hotel] * (cheap_surplus > 0)
            rooms += (1 - share) * TRIP_ROOMS[good, hotel]
            crowd.demand[hotel] += rooms * crowd.n_expected / N_DATES


@routine
def _best_trip(crowd: Record, dates: int, first: int) -> tuple[int, float]:
    best, most = first, -np.inf
    for trip in range(first, first + N_DATES):
        surplus = _BY_DATES[dates, trip] * SCALE + crowd.extras[trip]
        surplus -= crowd.cost[trip] >> N_HOTELS
        if surplus > most:
            best, most = trip, surplus
    return best, most
