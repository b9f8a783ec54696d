"""Hotel price scenarios from simulated markets of clients (section 4.2)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from roxybot_agent.prediction.simaa import (
    AUCTION,
    OUT_OF_REACH,
    SCALE,
    TRIP_ROOMS,
    ascend,
    ranked,
    scaled,
)
from tac_env.jit import Array, Record, kernel, routine
from tac_env.rules.deal import draw_client
from tac_env.rules.goods import FLIGHTS, N_HOTELS, ROOMS
from tac_env.rules.streams import draw
from tac_env.rules.trips import CLIENT_FIELDS, N_TRIPS, NIGHTS, TRIP_USES, trip_value

ENTERTAINMENT_BONUS = np.array([71.5, 101.9, 108.4, 108.4])[NIGHTS - 1]
"""For each trip, a client's expected surplus from tickets that cost 80."""


@dataclass(frozen=True)
class HotelMarket:
    """What an agent knows when it predicts hotel prices."""

    clients: Array
    """(clients, 6): those whose preferences are known, usually the agent's own eight."""
    n_unknown: int
    """How many other clients there are."""
    flight_prices: Array
    """(8,): what flights are expected to cost."""
    ask: Array
    """(8,): each hotel's ask, or its closing price."""
    open: Array
    """(8,) booleans."""
    bonus: Array
    """(20,): what entertainment adds to each trip, for every client."""

    @property
    def trip_extras(self) -> Array:
        """(20,): each trip's bonus less the cost of its flights."""
        return self.bonus - (TRIP_USES[:, FLIGHTS] * self.flight_prices).sum(axis=1)


class HotelPredictor(Protocol):
    def __call__(self, market: HotelMarket, n_scenarios: int, stream: Array) -> Array:
        """(n_scenarios, 8) closing prices. Those of closed hotels are ignored."""


def simaa_scenarios(
    market: HotelMarket, n_scenarios: int, stream: Array, *, distribute: bool = True
) -> Array:
    """RoxyBot's predictor: SimAA on the known clients and fresh random ones for each scenario.

    Closed hotels' rooms are distributed to clients (Algorithm 4); or else they stay in the
    simulation, with their closing prices as floors.
    """
    clients = draw_clients(np.array(market.clients, np.int64), market.n_unknown, n_scenarios, stream)
    closed = ~np.asarray(market.open, bool) & distribute
    return _simulate(clients, market.trip_extras, np.array(market.ask, np.float64), closed, stream)


@kernel
def draw_clients(known: Array, n_unknown: int, n_scenarios: int, stream: Array) -> Array:
    """(scenarios, clients, 6): the known clients, then random ones."""
    clients = np.empty((n_scenarios, len(known) + n_unknown, CLIENT_FIELDS), np.int64)
    for scenario in range(n_scenarios):
        for client in range(len(known)):
            for field in range(CLIENT_FIELDS):
                clients[scenario, client, field] = known[client, field]
        for client in range(len(known), len(known) + n_unknown):
            draw_client(stream, clients[scenario, client])
    return clients


@kernel
def _simulate(clients: Array, extras: Array, ask: Array, closed: Array, stream: Array) -> Array:
    auctions = np.empty(1, AUCTION)
    held = np.empty((clients.shape[1], N_HOTELS), np.bool_)
    prices = np.empty((len(clients), N_HOTELS))
    for scenario in range(len(clients)):
        auction = auctions[0]
        _open_auction(auction, clients[scenario], extras)
        if closed.any():
            ascend(auction)
            distribute_rooms(auction.choice[: len(held)], closed, stream, held)
            _exclude(auction, closed, held)
        for hotel in range(N_HOTELS):
            auction.price[hotel] = 0 if closed[hotel] else scaled(ask[hotel])
        ascend(auction)
        for hotel in range(N_HOTELS):
            prices[scenario, hotel] = ask[hotel] if closed[hotel] else auction.price[hotel] / SCALE
    return prices


@routine
def _open_auction(auction: Record, clients: Array, extras: Array) -> None:
    auction.n_clients = len(clients)
    for trip in range(N_TRIPS):
        extra = ranked(scaled(extras[trip]), trip)
        for client in range(len(clients)):
            auction.value[client, trip] = trip_value(clients[client], trip) * SCALE + extra
    for hotel in range(N_HOTELS):
        auction.price[hotel] = 0


@routine
def distribute_rooms(choice: Array, closed: Array, stream: Array, held: Array) -> None:
    """Algorithm 4: a closed hotel's rooms go to clients whose trips need them, then at random."""
    for hotel in range(N_HOTELS):
        left = min(ROOMS, len(choice)) if closed[hotel] else 0
        for client in range(len(choice)):
            held[client, hotel] = left > 0 and TRIP_ROOMS[choice[client], hotel] == 1
            left -= held[client, hotel]
        while left > 0:
            client = draw(stream, 0, len(choice) - 1)
            left -= not held[client, hotel]
            held[client, hotel] = True


@routine
def _exclude(auction: Record, closed: Array, held: Array) -> None:
    for hotel in range(N_HOTELS):
        for client in range(auction.n_clients):
            if closed[hotel] and not held[client, hotel]:
                for trip in range(N_TRIPS):
                    if TRIP_ROOMS[trip, hotel]:
                        auction.value[client, trip] = OUT_OF_REACH
