"""The deal: everything random in a game, drawn before it starts and untouched by play."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from tac_env.jit import Array, kernel, routine
from tac_env.rules.config import MAX_AGENTS, as_count
from tac_env.rules.flight_walk import (
    MAX_FARE,
    MAX_OPENING,
    MAX_TREND,
    MIN_FARE,
    MIN_OPENING,
    MIN_TREND,
    clamp_fare,
    move_range,
)
from tac_env.rules.goods import (
    FIRST_TICKET,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_FLIGHTS,
    N_HOTELS,
    N_TICKETS,
    N_TICKS,
    TICK_SECONDS,
    ticket,
)
from tac_env.rules.streams import as_seed, draw, next_bits, shuffle
from tac_env.rules.trips import (
    ARRIVAL,
    CLIENT_FIELDS,
    DATES,
    DEPARTURE,
    EVENT_VALUE,
    MAX_EVENT_VALUE,
    MAX_PREMIUM,
    MIN_PREMIUM,
    N_DATES,
    PREMIUM,
    whole_numbers,
)

BLOCK = 8
"""Tickets are dealt to this many agents at a time, so that each ticket totals 8 in a block."""


@dataclass(frozen=True, eq=False)
class Deal:
    """All that is random in one game, as read-only integer arrays. Agents never see it whole."""

    clients: Array
    """(agents, 8, 6), each agent's as in its observation."""
    endowments: Array
    """(agents, 12): the tickets that each agent starts with."""
    flight_prices: Array
    """(54, 8): each flight's price at 0, 10, ..., 530 seconds."""
    closing_order: Array
    """(8,): the hotel, 0..7, that closes on each minute."""
    turn_order: Array
    """(54, agents): the order in which agents' bids are applied at 0, 10, ..., 530 seconds."""

    def __post_init__(self) -> None:
        n_agents = as_count("a deal's number of agents", len(self.clients), 2, MAX_AGENTS)
        for name, shape, low, high in (
            ("clients", (n_agents, N_CLIENTS, CLIENT_FIELDS), 0, MAX_EVENT_VALUE),
            ("endowments", (n_agents, N_TICKETS), 0, BLOCK),
            ("flight_prices", (N_TICKS, N_FLIGHTS), MIN_FARE, MAX_FARE),
            ("closing_order", (N_HOTELS,), 0, N_HOTELS - 1),
            ("turn_order", (N_TICKS, n_agents), 0, n_agents - 1),
        ):
            array = getattr(self, name)
            if type(array) is not np.ndarray or array.dtype.kind != "i" or array.shape != shape:
                array = whole_numbers(array, f"a deal's {name}", shape)
            if array.min() < low or array.max() > high:
                raise ValueError(f"a deal's {name} must lie in {low}..{high}")
            if name.endswith("_order") and (np.sort(array) != np.arange(high + 1)).any():
                raise ValueError(f"a deal's {name} must hold each of 0..{high} once")
            array = array.astype(np.int64, order="C")
            array.setflags(write=False)
            object.__setattr__(self, name, array)
        arrival, departure = self.clients[..., ARRIVAL], self.clients[..., DEPARTURE]
        if not ((arrival >= 1) & (arrival < departure) & (departure <= N_DAYS + 1)).all():
            raise ValueError("a deal's clients need 1 <= arrival < departure <= 5")

    @classmethod
    def from_seed(cls, seed: int, n_agents: int = 8) -> "Deal":
        n_agents = as_count("n_agents", n_agents, 2, MAX_AGENTS)
        deal = object.__new__(cls)  # what was drawn needs no checking, which takes longer
        drawn = draw_deal(np.uint64(as_seed(seed)), n_agents)
        for name, array in zip(_FIELDS, drawn, strict=True):
            array.setflags(write=False)
            object.__setattr__(deal, name, array)
        return deal

    @property
    def n_agents(self) -> int:
        return len(self.clients)

    def arrays(self) -> tuple[Array, ...]:
        return (
            self.clients,
            self.endowments,
            self.flight_prices,
            self.closing_order,
            self.turn_order,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Deal) and all(map(np.array_equal, self.arrays(), other.arrays()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Deal, self.arrays()  # so that a copy's arrays are read-only too


_FIELDS = tuple(field.name for field in dataclasses.fields(Deal))


@kernel
def draw_deal(seed: np.uint64, n_agents: int) -> tuple[Array, Array, Array, Array, Array]:
    """The arrays of a `Deal`.

    Each has a stream of its own, so a seed gives the same flights, closing order and first hands
    whatever the number of agents.
    """
    root = np.empty(1, np.uint64)
    root[0] = seed
    stream = np.empty(1, np.uint64)

    stream[0] = next_bits(root)
    clients = np.empty((n_agents, N_CLIENTS, CLIENT_FIELDS), np.int64)
    for agent in range(n_agents):
        for client in range(N_CLIENTS):
            draw_client(stream, clients[agent, client])

    stream[0] = next_bits(root)
    endowments = np.zeros((n_agents, N_TICKETS), np.int64)
    fours, twos = np.empty(BLOCK, np.int64), np.empty(BLOCK, np.int64)
    for first in range(0, n_agents, BLOCK):
        for early, late in ((1, 4), (2, 3)):
            _draw_bundles(stream, early, late, fours, twos)
            for agent in range(first, min(first + BLOCK, n_agents)):
                endowments[agent, fours[agent - first]] = 4
                endowments[agent, twos[agent - first]] = 2

    stream[0] = next_bits(root)
    flight_prices = np.empty((N_TICKS, N_FLIGHTS), np.int64)
    for flight in range(N_FLIGHTS):
        _draw_walk(stream, flight_prices[:, flight])

    stream[0] = next_bits(root)
    closing_order = np.empty(N_HOTELS, np.int64)
    _draw_order(stream, closing_order)

    stream[0] = next_bits(root)
    turn_order = np.empty((N_TICKS, n_agents), np.int64)
    for tick in range(N_TICKS):
        _draw_order(stream, turn_order[tick])
    return clients, endowments, flight_prices, closing_order, turn_order


@routine
def draw_client(stream: Array, client: Array) -> None:
    dates = draw(stream, 0, N_DATES - 1)
    client[ARRIVAL], client[DEPARTURE] = DATES[dates, 0], DATES[dates, 1]
    client[PREMIUM] = draw(stream, MIN_PREMIUM, MAX_PREMIUM)
    for event in range(N_EVENTS):
        client[EVENT_VALUE + event] = draw(stream, 0, MAX_EVENT_VALUE)


@routine
def _draw_bundles(stream: Array, early: int, late: int, fours: Array, twos: Array) -> None:
    """Split the six tickets of two days into eight hands of a four and a two of another event.

    As in the official server's logs, one ticket of each day goes out as 4 + 4, and the other two as
    4 + 2 + 2.
    """
    n_fours = n_twos = 0
    for day in (early, late):
        doubled = draw(stream, 0, N_EVENTS - 1)
        for event in range(N_EVENTS):
            which = ticket(event, day) - FIRST_TICKET
            fours[n_fours] = which
            if event == doubled:
                fours[n_fours + 1] = which
                n_fours += 2
            else:
                twos[n_twos] = twos[n_twos + 1] = which
                n_fours += 1
                n_twos += 2
    shuffle(stream, fours)
    clash = True
    while clash:
        shuffle(stream, twos)
        clash = False
        for hand in range(BLOCK):
            clash |= fours[hand] // N_DAYS == twos[hand] // N_DAYS


@routine
def _draw_walk(stream: Array, prices: Array) -> None:
    prices[0] = draw(stream, MIN_OPENING, MAX_OPENING)
    trend = draw(stream, MIN_TREND, MAX_TREND)
    for tick in range(1, N_TICKS):
        low, high = move_range(tick * TICK_SECONDS, trend)
        prices[tick] = clamp_fare(prices[tick - 1] + draw(stream, low, high))


@routine
def _draw_order(stream: Array, order: Array) -> None:
    for place in range(len(order)):
        order[place] = place
    shuffle(stream, order)
