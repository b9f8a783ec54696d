"""How far each hotel's ask has yet to rise: a log-linear model of what the quotes have shown."""

import math

import numpy as np

from tac_env.jit import Array, Record, routine
from tac_env.planning.fares import lowest_fare
from tac_env.planning.outlook import hotels_open
from tac_env.rules.goods import FIRST_HOTEL, N_CLIENTS, N_DAYS, N_HOTELS, flight_in, flight_out
from tac_env.rules.observation import Observation
from tac_env.rules.trips import ARRIVAL, DEPARTURE

N_STAGES, N_SIGNS = 4, 19
FIELDS = {
    "weights": (np.float64, (N_STAGES, N_SIGNS)),
    "signs": (np.float64, (N_HOTELS, N_SIGNS)),
    "forecast": (np.float64, N_HOTELS),  # of the rise
}
_LARGEST_RISE = 600.0


@routine
def stage(minute: int) -> int:
    """Each of the first three minutes has weights of its own."""
    return min(minute, N_STAGES - 1)


@routine
def forecast_rises(memory: Record, seen: Observation) -> None:
    for hotel in range(N_HOTELS):
        signs = memory.signs[hotel]
        _read_signs(memory, seen, hotel, signs)
        total = 0.0
        for sign in range(N_SIGNS):
            total += memory.weights[stage(memory.asks.minute), sign] * signs[sign]
        memory.forecast[hotel] = min(math.exp(total), _LARGEST_RISE)


@routine
def _level(money: float) -> float:
    return math.log1p(max(money, 0.0) / 20)


@routine
def _read_signs(memory: Record, seen: Observation, hotel: int, signs: Array) -> None:
    asks, good = memory.asks, FIRST_HOTEL + hotel
    night, twin = hotel % N_DAYS + 1, (hotel + N_DAYS) % N_HOTELS
    for sign in range(N_SIGNS):
        signs[sign] = 0
    # Which hotel it is.
    signs[0], signs[1], signs[2] = 1, hotel >= N_DAYS, 1 < night < N_DAYS
    signs[3] = signs[1] * signs[2]
    # Its own quotes.
    signs[4], signs[5] = _level(asks.latest[hotel]), _level(asks.rise[hotel])
    signs[6], signs[7] = _level(asks.rise_before[hotel]), _level(seen.ask[good] - seen.bid[good])
    signs[8] = asks.latest[hotel] <= 1
    # The other hotel on the same night.
    signs[9], signs[10] = _level(asks.latest[twin]), _level(asks.rise[twin])
    signs[11] = seen.open[FIRST_HOTEL + twin]
    # The whole field, and the same hotel on the nights beside.
    signs[12] = math.log(max(hotels_open(seen), 1))
    for other in range(N_HOTELS):
        signs[13] += _level(asks.latest[other]) / N_HOTELS
        signs[14] += _level(asks.rise[other]) / N_HOTELS
        if abs(other - hotel) == 1 and other // N_DAYS == hotel // N_DAYS:
            signs[15] += _level(asks.latest[other]) / 2
            signs[16] += (1 - seen.open[FIRST_HOTEL + other]) / 2
    # What everyone would save in fares by staying this night, and our own clients' wish to.
    fares = memory.fares
    if night < N_DAYS:
        signs[17] += lowest_fare(fares, flight_in(night + 1)) - lowest_fare(fares, flight_in(night))
    if night > 1:
        signs[17] += lowest_fare(fares, flight_out(night))
        signs[17] -= lowest_fare(fares, flight_out(night + 1))
    signs[17] = math.tanh(signs[17] / 200)
    for client in range(N_CLIENTS):
        wanted = seen.clients[client, ARRIVAL] <= night < seen.clients[client, DEPARTURE]
        signs[18] += wanted / N_CLIENTS
