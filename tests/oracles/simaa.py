"""SimAA as a plain Numba loop: every round asks every client about every trip."""

import numba
import numpy as np

from tests.oracles.packages import PACKAGES, goods_of, utility

# In the order that breaks ties: the cheap hotel first, then by last night, then the shorter stay.
TRIPS = sorted((p for p in PACKAGES if not any(p[3])), key=lambda p: (p[2], p[1], -p[0]))
FIRST_ROOM = np.array([goods_of(trip)[2] - 8 for trip in TRIPS])
NIGHTS = np.array([departure - arrival for arrival, departure, _, _ in TRIPS])
UNIT = 2400
"""Whole 24ths of a cent, so that no comparison is left to rounding."""


def values(clients, fares, bonus_by_nights):
    extras = [
        round(100 * (bonus_by_nights[t[1] - t[0] - 1] - fares[goods_of(t)[:2]].sum())) * 24
        for t in TRIPS
    ]
    return (
        np.array([[utility(client, trip) * UNIT for trip in TRIPS] for client in clients]) + extras
    )


@numba.njit
def ascend(values, start, rooms=16):
    prices, demand, costs = start.copy(), np.zeros(8, np.int64), np.zeros(20, np.int64)
    while True:
        for trip in range(20):
            costs[trip] = 0
            for night in range(NIGHTS[trip]):
                costs[trip] += prices[FIRST_ROOM[trip] + night]
        demand[:] = 0
        for client in range(len(values)):
            best, most = -1, 0
            for trip in range(20):
                if values[client, trip] - costs[trip] > most:
                    best, most = trip, values[client, trip] - costs[trip]
            if best >= 0:
                for night in range(NIGHTS[best]):
                    demand[FIRST_ROOM[best] + night] += 1
        if demand.max() <= rooms:
            return prices / UNIT
        for hotel in range(8):
            prices[hotel] += max(demand[hotel] - rooms, 0) * (UNIT // 24)
