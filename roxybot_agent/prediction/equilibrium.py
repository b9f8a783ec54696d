"""Approximate competitive equilibrium prices for hotels (section 4.2.1 and Algorithm 4)."""

import numpy as np

from roxybot_agent.prediction.demand import (
    CROWD,
    SCALE,
    count_demand,
    find_rooms,
    gather,
    scaled,
    shut_out,
)
from roxybot_agent.prediction.simaa import AUCTION, ascend
from tac_env.jit import Array, Record, kernel, routine
from tac_env.jit.lanes import aligned
from tac_env.rules.goods import N_DAYS, N_HOTELS
from tac_env.rules.streams import draw

METHODS = ("simaa", "tatonnement", "walverine")
_SIMAA, _TATONNEMENT, _WALVERINE = range(3)
_TATONNEMENT_ROUNDS = 10_000
_WALVERINE_START = np.repeat([50.0, 100.0], N_DAYS) * SCALE
_WALVERINE_STEP, _WALVERINE_DECAY, _WALVERINE_ROUNDS = 99 / 256 * SCALE, 0.95, 100
_CLEARED = 1e-3
"""Expected clients come in fractions, and SimAA only ever approaches their equilibrium."""


@kernel
def equilibria(
    method: int,
    step: int,
    clients: Array,
    n_expected: float,
    extras: Array,
    ask: Array,
    distributed: Array,
    rooms: int,
    reserve: float,
    stream: Array,
) -> Array:
    """(scenarios, 8) prices, at least `ask`, for each set of `clients` with the expected ones.

    The rooms of `distributed` hotels are first handed out, and are then free to their holders and
    out of reach for everyone else. Each hotel has so many `rooms`, and sells none under `reserve`.
    """
    crowds, auctions = aligned(np.empty(2, CROWD)), np.empty(1, AUCTION)
    floors, prices = np.empty(N_HOTELS), np.empty(N_HOTELS)
    found = np.empty((len(clients), N_HOTELS))
    crowds[0].supply, n_distributed = rooms, 0
    for hotel in range(N_HOTELS):
        n_distributed += distributed[hotel]
    for scenario in range(len(clients)):
        crowd = crowds[0]
        gather(crowd, clients[scenario], n_expected, extras)
        if n_distributed:
            for hotel in range(N_HOTELS):
                floors[hotel] = scaled(reserve)
            _adjust(method, step, crowd, auctions[0], floors, prices)
            find_rooms(crowd)
            for hotel in range(N_HOTELS):
                if distributed[hotel]:
                    distribute(crowd, hotel, stream)
        for hotel in range(N_HOTELS):
            floors[hotel] = 0 if distributed[hotel] else scaled(max(ask[hotel], reserve))
        _adjust(method, step, crowd, auctions[0], floors, prices)
        for hotel in range(N_HOTELS):
            found[scenario, hotel] = ask[hotel] if distributed[hotel] else prices[hotel] / SCALE
    return found


@routine
def distribute(crowd: Record, hotel: int, stream: Array) -> None:
    """Algorithm 4: a hotel's rooms go to the clients who demand them, and the rest at random."""
    left = min(crowd.supply, crowd.size)
    for client in range(crowd.size):
        crowd.holds[client] = left > 0 and crowd.rooms[client] >> hotel & 1
        left -= int(crowd.holds[client])
    while left > 0:
        client = draw(stream, 0, crowd.size - 1)
        left -= not crowd.holds[client]
        crowd.holds[client] = 1
    shut_out(crowd, hotel)


@routine
def _adjust(
    method: int, step: int, crowd: Record, auction: Record, floors: Array, prices: Array
) -> None:
    """Move prices by excess demand: SimAA only up, and tatonnement both ways."""
    for hotel in range(N_HOTELS):
        prices[hotel] = max(floors[hotel], _WALVERINE_START[hotel] if method == _WALVERINE else 0)
    if method == _SIMAA and not crowd.n_expected:
        ascend(crowd, auction, prices, step)
        return
    rate = _WALVERINE_STEP if method == _WALVERINE else step
    rounds = 0
    while True:
        count_demand(crowd, prices)
        over_demanded = False
        for hotel in range(N_HOTELS):
            over_demanded |= crowd.demand[hotel] > crowd.supply + _CLEARED
        if method == _WALVERINE:
            if rounds == _WALVERINE_ROUNDS:
                return
        elif not over_demanded or (method == _TATONNEMENT and rounds == _TATONNEMENT_ROUNDS):
            return
        for hotel in range(N_HOTELS):
            change = rate * (crowd.demand[hotel] - crowd.supply)
            least = prices[hotel] if method == _SIMAA else floors[hotel]
            prices[hotel] = max(prices[hotel] + change, least)
        if method == _WALVERINE:
            rate *= _WALVERINE_DECAY
        rounds += 1
