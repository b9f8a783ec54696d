"""Bids from what goods are worth over many futures, shaded as the auctions' order demands."""

import functools
import json
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from baselines.ace import forecast, scenarios
from baselines.ace.knobs import KNOBS, SCHEDULES, TIMES
from baselines.ace.scenarios import MAX_SCENARIOS, imagine
from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.jit.lanes import aligned
from tac_env.planning.fares import FARES, watch_fares
from tac_env.planning.orders import buy_flights, quote_ticket, send_room_bid, unit_worth
from tac_env.planning.outlook import ASKS, TICKET_PRICE, hotels_open, rooms_due, watch_asks
from tac_env.planning.plan import DESK
from tac_env.policies.compiled import CompiledPolicy
from tac_env.rules.actions import Action
from tac_env.rules.config import as_count
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
)
from tac_env.rules.observation import Observation

FITTED = Path(__file__).with_name("fitted.json")
_TIMES = np.array(TIMES)
_HIGHEST_BID, _LOWEST_OFFER, _BID_MARGIN, _OFFER_MARGIN, _LATER_BUY, _LATER_SALE = range(6)


@kernel
def _decide(seen: Observation, action: Action, memory: Record) -> None:
    _think(seen, action, memory, aligned(np.empty(2, DESK)))


class Ace(CompiledPolicy):
    """`scenarios` is how many futures it plans for. Other knobs and weights come from a fit."""

    decide = _decide
    fields: ClassVar[dict[str, Any]] = {
        "knobs": record_type(**dict.fromkeys(KNOBS, np.float64)),
        "schedules": (np.float64, (len(SCHEDULES), len(TIMES))),
        "fares": FARES,
        "asks": ASKS,
        **forecast.FIELDS,
        **scenarios.FIELDS,
    }

    def __init__(self, scenarios: int = MAX_SCENARIOS) -> None:
        self.n_scenarios = as_count("scenarios", scenarios, 1, MAX_SCENARIOS)

    def prepare(self, memories: Array) -> None:
        memories["n_scenarios"] = self.n_scenarios
        memories["weights"] = _fitted()["weights"]
        set_knobs(memories, _fitted()["knobs"])


@functools.cache
def _fitted() -> dict[str, Any]:
    return json.loads(FITTED.read_bytes())


def set_knobs(memories: Array, knobs: dict[str, Any]) -> None:
    """Each knob's value is one number, or one for each seat."""
    for name, value in knobs.items():
        memories["knobs"][name] = value
    for row, name in enumerate(SCHEDULES):
        for column, time in enumerate(TIMES):
            memories["schedules"][:, row, column] = memories["knobs"][f"{name}_{time}"]


@routine
def _scheduled(memory: Record, seen: Observation, row: int) -> float:
    """The last step counts as the last of TIMES, whatever the bid interval."""
    last_step = seen.time[0] + memory.bid_interval >= GAME_SECONDS
    time, after = _TIMES[-1] if last_step else seen.time[0], 1
    while _TIMES[after] < time:
        after += 1
    along = (time - _TIMES[after - 1]) / (_TIMES[after] - _TIMES[after - 1])
    value = (1 - along) * memory.schedules[row, after - 1] + along * memory.schedules[row, after]
    return max(value, 0.0)


@routine
def _think(seen: Observation, action: Action, memory: Record, desks: Array) -> None:
    desk = desks[0]
    watch_fares(memory.fares, seen)
    watch_asks(memory.asks, seen)
    buy, sell = _scheduled(memory, seen, _LATER_BUY), _scheduled(memory, seen, _LATER_SALE)
    imagine(memory, desk, seen, buy, sell)
    early = max(hotels_open(seen) - 1, 0) / (N_HOTELS - 1)
    for flight in range(N_FLIGHTS):
        _buy_flights(seen, action, memory, flight, early)
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if seen.open[hotel] and rooms_due(seen, memory.bid_interval):
            _bid_on_rooms(seen, action, memory, hotel, early * seen.open[0])
    for good in range(FIRST_TICKET, N_GOODS):
        _trade_ticket(seen, action, memory, good)


@routine
def _buy_flights(
    seen: Observation, action: Action, memory: Record, flight: int, early: float
) -> None:
    """Buy a flight that will not get cheaper, if its rise outweighs the chance of regretting it."""
    knobs, fares, held = memory.knobs, memory.fares, seen.holdings[flight]
    lacking, units = memory.plans[0].use[flight] - held, 0
    if fares.to_lowest[flight] + knobs.haste >= 0:
        caution = max(knobs.caution + knobs.caution_early * early, 0.0)
        for unit in range(held, held + lacking):
            regret = memory.regret[flight, unit] - knobs.free_regret
            units += not hotels_open(seen) or caution * regret <= fares.in_a_minute[flight]
    buy_flights(seen, action, flight, units, lacking, memory.bid_interval)


@routine
def _bid_on_rooms(
    seen: Observation, action: Action, memory: Record, hotel: int, early: float
) -> None:
    """A bid wins now only if this hotel is the one to close; otherwise it binds, and lifts the ask.

    So the more hotels are open, the less of a room's worth is bid.
    """
    knobs, least = memory.knobs, seen.ask[hotel] + 1.0
    rise = memory.forecast[hotel - FIRST_HOTEL]
    for unit in range(min(N_CLIENTS, action.buy.shape[1])):
        gain = memory.worth[hotel, unit] * (1 - knobs.later_share * unit) - least
        gain -= knobs.later_rooms * unit
        if gain < 0:
            break
        share = knobs.below + early * (knobs.below_early + knobs.spare_early * (gain < rise))
        price = least + max(share, 0.0) * min(gain, rise)
        price += max(knobs.above + early * knobs.above_early, 0.0) * max(gain - rise, 0.0)
        action.buy[hotel, unit] = price + 0.01  # clear of rounding in the quote
    send_room_bid(seen, action, hotel)


@routine
def _trade_ticket(seen: Observation, action: Action, memory: Record, good: int) -> None:
    knobs, worth, held = memory.knobs, memory.worth[good], seen.holdings[good]
    shift = knobs.follow * (seen.last_price[good] - TICKET_PRICE) * (seen.last_price[good] > 0)
    highest = _scheduled(memory, seen, _HIGHEST_BID) + shift
    lowest = _scheduled(memory, seen, _LOWEST_OFFER) + shift
    highest += knobs.keenness * max(unit_worth(worth, held) - highest, 0.0)
    lowest -= knobs.glut * min(max(held - memory.plans[0].use[good] - 1, 0), 4)
    if 0 < seen.ask[good] <= highest + knobs.take:
        highest = max(highest, seen.ask[good] + 0.5)
    if seen.bid[good] > 0 and seen.bid[good] >= lowest - knobs.take:
        lowest = min(lowest, seen.bid[good] - 0.5)
    margins = _scheduled(memory, seen, _BID_MARGIN), _scheduled(memory, seen, _OFFER_MARGIN)
    quote_ticket(seen, action, good, worth, (highest, lowest), margins, memory.bid_interval)
