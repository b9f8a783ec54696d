"""A short summary of an observation, in -1..1, that does not depend on the order of the clients."""

import numpy as np

from tac_env.jit import Array, kernel
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
    is_flight,
)
from tac_env.rules.observation import Observation
from tac_env.rules.trips import ARRIVAL, DEPARTURE, EVENT_VALUE, PREMIUM

# Where each part starts.
_TIME, _SPENT, _PREMIUM, _EVENT_VALUES = range(4)
_ARRIVALS = _EVENT_VALUES + N_EVENTS
_DEPARTURES = _ARRIVALS + N_DAYS
_NIGHTS = _DEPARTURES + N_DAYS
_HOLDINGS = _NIGHTS + N_DAYS
_ASKS = _HOLDINGS + N_GOODS
_TICKET_BIDS = _ASKS + N_GOODS
_HOTELS_OPEN = _TICKET_BIDS + N_TICKETS
_HQW = _HOTELS_OPEN + N_HOTELS
SIZE = _HQW + N_HOTELS


@kernel
def encode(seen: Observation) -> Array:
    vectors = np.zeros((len(seen.time), SIZE), np.float32)
    for agent in range(len(vectors)):
        out = vectors[agent]
        out[_TIME] = 2 * seen.time[agent, 0] / GAME_SECONDS - 1
        out[_SPENT] = seen.spent[agent, 0] / 10_000
        for number in range(N_CLIENTS):
            client = seen.clients[agent, number]
            out[_PREMIUM] += (client[PREMIUM] - 100) / 200
            for event in range(N_EVENTS):
                out[_EVENT_VALUES + event] += (client[EVENT_VALUE + event] - 100) / 400
            for day in range(1, N_DAYS + 1):
                out[_ARRIVALS + day - 1] += (client[ARRIVAL] == day) / N_CLIENTS
                out[_DEPARTURES + day - 1] += (client[DEPARTURE] == day + 1) / N_CLIENTS
                out[_NIGHTS + day - 1] += (client[ARRIVAL] <= day < client[DEPARTURE]) / N_CLIENTS
        for good in range(N_GOODS):
            out[_HOLDINGS + good] = seen.holdings[agent, good] / N_CLIENTS
            ask = seen.ask[agent, good]
            out[_ASKS + good] = (ask - 325) / 250 if is_flight(good) else ask / 400
        for ticket in range(N_TICKETS):
            out[_TICKET_BIDS + ticket] = seen.bid[agent, FIRST_TICKET + ticket] / 400
        for hotel in range(N_HOTELS):
            out[_HOTELS_OPEN + hotel] = seen.open[agent, FIRST_HOTEL + hotel]
            out[_HQW + hotel] = seen.hqw[agent, hotel] / N_CLIENTS
        for index in range(SIZE):
            out[index] = min(max(out[index], -1), 1)
    return vectors
