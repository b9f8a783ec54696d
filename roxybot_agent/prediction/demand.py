"""How many rooms a crowd of clients wants at given hotel prices.

Prices are counted in 24ths of a cent, so that steps of 1/24 are exact. A client's value for a trip
carries that trip's rooms, inverted, in its lowest eight bits. One `max` over trips then finds both
the best trip and its rooms, for many clients at once. Ties go to staying home, then to the cheap
hotel, then to the trip that ends first.
"""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine
from tac_env.jit.lanes import Lanes, converted, count, load, maximum, minimum, repeat, store, where
from tac_env.rules.config import MAX_AGENTS
from tac_env.rules.goods import HOTELS, N_CLIENTS, N_DAYS, N_HOTELS
from tac_env.rules.trips import (
    ARRIVAL,
    DATES,
    DAY_PENALTY,
    DEPARTURE,
    MAX_PREMIUM,
    MIN_PREMIUM,
    N_DATES,
    N_TRIPS,
    PREMIUM,
    TRIP_USES,
    TRIP_VALUE,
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
_PADDED = 24
"""The 20 trips, filled out to whole vectors."""
_NEEDS = np.pad(TRIP_ROOMS.T, ((0, 0), (0, _PADDED - N_TRIPS))).copy(order="C")
_BY_DATES = trip_values(np.column_stack([DATES, np.zeros(N_DATES, np.int64)]))
"""(10, 20): the value of each trip, before the premium, for each pair of wanted dates."""

CROWD = record_type(
    value=(np.int32, (MAX_CLIENTS // _BLOCK, N_TRIPS, _BLOCK)),
    wishes=(np.int64, (PREMIUM + 1, _BLOCK)),  # scratch space: a block's dates and premiums
    refund=(np.int32, _PADDED),  # each trip's cost, negated, as adding saves an instruction
    size=np.int64,
    n_expected=np.float64,  # how many expected clients there are besides
    supply=np.int64,  # the rooms in each hotel
    extras=(np.float64, N_TRIPS),
    # What `count_demand` finds.
    demand=(np.float64, N_HOTELS),
    rooms=(np.uint8, MAX_CLIENTS),  # after `find_rooms`, a bit for each hotel that a client wants
    holds=(np.uint8, MAX_CLIENTS),  # for `shut_out`: 1 for each client who has a room
)
_PLACES = np.arange(_BLOCK)


@routine
def _n_blocks(crowd: Record) -> int:
    return (crowd.size + _BLOCK - 1) // _BLOCK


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
    for block in range(_n_blocks(crowd)):
        present = clients[block * _BLOCK : (block + 1) * _BLOCK]
        for place in range(len(present)):
            for field in (ARRIVAL, DEPARTURE, PREMIUM):
                crowd.wishes[field, place] = present[place, field]
        for trip in range(N_TRIPS):
            value = _trip_values(crowd.wishes, trip) * SCALE + int(crowd.extras[trip])
            value = minimum(maximum(value, 0), _CEILING) * (1 << N_HOTELS)
            value = where(
                load(_PLACES, _BLOCK) < len(present), value + AT_HOME - ROOM_BITS[trip], 0
            )
            store(crowd.value[block, trip], converted(value, np.int32))


@routine
def _trip_values(wishes: Array, trip: int) -> Lanes:
    """`trip_value` for a block of clients."""
    early = load(wishes[ARRIVAL], _BLOCK) - DATES[trip % N_DATES, 0]
    late = load(wishes[DEPARTURE], _BLOCK) - DATES[trip % N_DATES, 1]
    value = TRIP_VALUE - DAY_PENALTY * (maximum(early, 0 - early) + maximum(late, 0 - late))
    return value + load(wishes[PREMIUM], _BLOCK) if trip >= N_DATES else value


@routine
def shut_out(crowd: Record, hotel: int) -> None:
    """Take the trips that need a hotel from all the clients but those marked in `holds`."""
    for block in range(_n_blocks(crowd)):
        holds = load(crowd.holds[block * _BLOCK :], _BLOCK) != 0
        for trip in range(N_TRIPS):
            if TRIP_ROOMS[trip, hotel]:
                values = crowd.value[block, trip]
                store(values, where(holds, load(values, _BLOCK), 0))


@routine
def cost_rooms(crowd: Record, prices: Array) -> None:
    """Set what each trip's rooms cost, at whole or fractional prices."""
    costs = repeat(0 * prices[0], _PADDED)
    for hotel in range(N_HOTELS):
        costs = where(load(_NEEDS[hotel], _PADDED) != 0, costs + prices[hotel], costs)
    store(crowd.refund, converted(minimum(costs, _CEILING), np.int32) * -(1 << N_HOTELS))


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
    for block in range(_n_blocks(crowd)):
        unwanted = _unwanted_rooms(crowd, block)
        for night in range(N_DAYS):
            all_cheap += count(unwanted & 1 << night == 0) << 16 * night
            all_good += count(unwanted & 1 << N_DAYS + night == 0) << 16 * night
    return all_cheap, all_good


@routine
def demand_for(counts: tuple[int, int], hotel: int) -> int:
    return counts[hotel // N_DAYS] >> 16 * (hotel % N_DAYS) & 0xFFFF


@routine
def find_rooms(crowd: Record) -> None:
    """At the prices of the last count."""
    for block in range(_n_blocks(crowd)):
        store(crowd.rooms[block * _BLOCK :], AT_HOME - _unwanted_rooms(crowd, block))


@routine
def _unwanted_rooms(crowd: Record, block: int) -> Lanes:
    """For each client of a block, a bit for each hotel that its best trip does not use."""
    cheap = good = repeat(np.int32(AT_HOME), _BLOCK)
    for trip in range(N_DATES):  # two runs side by side, as each step waits for the last
        other = N_DATES + trip
        cheap = maximum(cheap, load(crowd.value[block, trip], _BLOCK) + crowd.refund[trip])
        good = maximum(good, load(crowd.value[block, other], _BLOCK) + crowd.refund[other])
    return converted(maximum(cheap, good), np.uint8)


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
        surplus += crowd.refund[trip] >> N_HOTELS
        if surplus > most:
            best, most = trip, surplus
    return best, most
