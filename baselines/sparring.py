"""A sparring partner near RoxyBot's strength, cheap enough to train against in a batch.

Twice a minute it solves one completion, at Bayesian fares and a rule-of-thumb hotel forecast. It
bids marginal utilities for rooms, buys flights that are about to rise, and quotes both sides of
every ticket. Its play is frozen, as `travel-bench-v2` depends on it.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from tac_env.jit import Array, Record, kernel, routine
from tac_env.jit.lanes import aligned
from tac_env.planning.orders import buy_flights, quote_ticket, send_room_bid
from tac_env.planning.outlook import OUTLOOK, hotels_open, look, rooms_due
from tac_env.planning.plan import DESK
from tac_env.policies.compiled import CompiledPolicy
from tac_env.rules.actions import Action
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    TICKET_QUOTE_SECONDS,
)
from tac_env.rules.observation import Observation
from tac_env.rules.streams import draw

_RANGES = {
    "boldness": (0, 10),
    "fear": (0, 10),
    "haste": (-500, 500),
    "trade_from": (0, GAME_SECONDS),
    "patience": (0, 100),
    "concession": (0, 80),
    "margin": (1, 200),
    "noise": (0, 1),
}
_SHADE, _PRICE_IMPACT, _SPARE_ROOM = 0.65, 9.0, 0.4
"""A bid binds, so at first it leaves out this share of a room's worth above the forecast. Each
room raises the price of the others by so much. One room beyond the plan gets this share.
"""
_USUAL_TICKET, _OPENING_SPREAD = 73.0, 15.0
"""Ticket quotes start this far on the safe side of the usual price."""
_SAFE_SURPLUS, _WORTH_OF_A_RISE = 75.0, 4.0
"""At first a flight must beat its fare by this, less so many times the next minute's rise."""


@kernel
def _decide(seen: Observation, action: Action, memory: Record) -> None:
    _think(seen, action, memory, aligned(np.empty(2, DESK)))


@routine
def _think(seen: Observation, action: Action, memory: Record, desks: Array) -> None:
    if memory.outlook.planned_until == 0:
        for good in range(N_GOODS):
            memory.error[good] = 1 + memory.noise * draw(memory.stream, -1000, 1000) / 1000
    look(memory.outlook, desks[0], seen, memory.bid_interval, memory.fear)
    _bid(seen, action, memory)


@dataclass
class Sparring(CompiledPolicy):
    """`sparring`. The defaults play well; the options make other styles, for a varied pool."""

    boldness: float = 1.0
    """Hotel bids, as a multiple of what the rooms are worth."""
    fear: float = 1.0
    """How far it expects hotel prices to rise, as a multiple of the usual."""
    haste: float = 1.0
    """How much it would pay to have a flight now. 500 buys all at once, and -500 at the end."""
    trade_from: float = 0
    """The second at which it starts to trade tickets."""
    patience: float = 2.0
    """At 0 it comes to the usual ticket price at once, at 1 evenly, and the higher the later."""
    concession: float = 20.0
    """How far beyond the usual price of a ticket it goes on the last step."""
    margin: float = 12.0
    """The least that it wants to gain on a ticket. By the end it takes half."""
    noise: float = 0.0
    """By up to what share it misjudges each hotel's worth and each ticket's price, for a game."""

    decide = _decide
    fields: ClassVar[dict[str, Any]] = {
        "outlook": OUTLOOK,
        "error": (np.float64, N_GOODS),
        **dict.fromkeys(_RANGES, np.float64),
    }

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            number = isinstance(value, Real) and not isinstance(value, bool)
            if not (number and low <= float(value) <= high):
                raise ValueError(f"{name} must be a number from {low} to {high}, not {value!r}")

    def prepare(self, memories: Array) -> None:
        for name in _RANGES:
            memories[name] = getattr(self, name)


@routine
def _bid(seen: Observation, action: Action, memory: Record) -> None:
    for flight in range(N_FLIGHTS):
        lacking = memory.outlook.plan.use[flight] - seen.holdings[flight]
        units = _flights_to_buy(seen, memory, flight)
        buy_flights(seen, action, flight, units, lacking, memory.bid_interval)
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if seen.open[hotel] and rooms_due(seen, memory.bid_interval):
            _bid_on_rooms(seen, action, memory, hotel)
    if seen.time[0] >= memory.trade_from:
        _trade_tickets(seen, action, memory)


@routine
def _bid_on_rooms(seen: Observation, action: Action, memory: Record, hotel: int) -> None:
    plan, forecast = memory.outlook.plan, memory.outlook.forecast[hotel - FIRST_HOTEL]
    shade = _SHADE * (hotels_open(seen) - 1) / (N_HOTELS - 1) * (not memory.one_shot)
    for unit in range(min(plan.use[hotel] + 1, N_CLIENTS, action.buy.shape[1])):
        price = plan.worth[hotel, unit]
        if unit == plan.use[hotel]:
            price *= _SPARE_ROOM
        elif price > forecast:
            price -= shade * (price - forecast) + _PRICE_IMPACT * unit
        action.buy[hotel, unit] = price * memory.boldness * memory.error[hotel]
    send_room_bid(seen, action, hotel)


@routine
def _trade_tickets(seen: Observation, action: Action, memory: Record) -> None:
    left = GAME_SECONDS - memory.bid_interval - seen.time[0]  # seconds until the last step
    gone = seen.time[0] - memory.trade_from
    lateness = gone / (gone + left) if left else 1.0
    edge = _OPENING_SPREAD * (1 - lateness**memory.patience)
    edge -= memory.concession * max(0.0, 1 - left / TICKET_QUOTE_SECONDS) ** 2
    margin = memory.margin * (1 - lateness**8 / 2)
    for good in range(FIRST_TICKET, N_GOODS):
        usual, worth = _USUAL_TICKET * memory.error[good], memory.outlook.plan.worth[good]
        limits = usual - edge, usual + edge
        quote_ticket(seen, action, good, worth, limits, (margin, margin), memory.bid_interval)


@routine
def _flights_to_buy(seen: Observation, memory: Record, flight: int) -> int:
    """Those that will not get cheaper, and whose need is too sure, or rise too steep, to wait."""
    fares, plan = memory.outlook.fares, memory.outlook.plan
    if fares.to_lowest[flight] + memory.haste < 0:
        return 0
    urge = _WORTH_OF_A_RISE * (fares.in_a_minute[flight] + memory.haste)
    doubt = _SAFE_SURPLUS * hotels_open(seen) / N_HOTELS
    units = 0
    for unit in range(seen.holdings[flight], plan.use[flight]):
        units += plan.worth[flight, unit] - fares.fare[flight] + urge >= doubt
    return units
