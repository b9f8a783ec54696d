"""The informed observation: six numbers on the game, a row for each good, and the clients."""

import numpy as np

from tac_env.jit import Array, Record, kernel, routine
from tac_env.jit.lanes import aligned
from tac_env.planning.orders import unit_worth
from tac_env.planning.outlook import OUTLOOK, hotels_open, look, rooms_due
from tac_env.planning.plan import DESK
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MINUTE,
    N_CLIENTS,
    N_GOODS,
    N_HOTELS,
    OVERSELL_PENALTY,
    is_flight,
    is_hotel,
)
from tac_env.rules.observation import Observation, row
from tac_env.rules.trips import CLIENT_FIELDS, PREMIUM

MEMORY = OUTLOOK

TIME, ENDGAME, DUE, LAST_STEP, HOTELS_LEFT, PROSPECT = range(6)
N_GENERAL = PROSPECT + 1
PROSPECT_SCALE = 10_000
"""PROSPECT is the score that the plan expects, divided by this."""

# The columns of a good's row. The last five depend on its kind.
OPEN, HELD, LACKING, ONE_MORE, ONE_FEWER, LAST_PLANNED, ASK = range(7)
TO_LOWEST, IN_A_MINUTE, TO_THE_END, FIRST_GAIN, LAST_GAIN = range(7, 12)
FORECAST, RISE, RISE_BEFORE, HQW, QUOTE_GAP = range(7, 12)
BID, LAST_PRICE, OWN_BID, OWN_OFFER, TWO_FEWER = range(7, 12)
N_COLUMNS = 12

FIRST_CLIENT = N_GENERAL + N_GOODS * N_COLUMNS
OBSERVATION_SIZE = FIRST_CLIENT + N_CLIENTS * CLIENT_FIELDS


@kernel
def remember(seen: Observation, bid_interval: int, memories: Array) -> None:
    """Take in each seat's next observation."""
    desk = aligned(np.empty(2, DESK))
    for seat in range(len(memories)):
        look(memories[seat], desk[0], row(seen, seat), bid_interval, 1.0)


@kernel
def encode(seen: Observation, bid_interval: int, memories: Array) -> Array:
    vectors = np.empty((len(memories), OBSERVATION_SIZE), np.float32)
    for seat in range(len(memories)):
        _encode(row(seen, seat), bid_interval, memories[seat], vectors[seat])
    return vectors


@routine
def _squashed(value: float, half: float) -> float:
    """Into -1..1, with `half` at 0.5."""
    return value / (abs(value) + half)


@routine
def _encode(seen: Observation, bid_interval: int, outlook: Record, out: Array) -> None:
    left = max(0, GAME_SECONDS - bid_interval - seen.time[0])  # until the last step
    out[TIME] = 2 * seen.time[0] / GAME_SECONDS - 1
    out[ENDGAME] = max(0.0, 1 - left / MINUTE)
    out[DUE], out[LAST_STEP] = rooms_due(seen, bid_interval), left == 0
    out[HOTELS_LEFT] = hotels_open(seen) / N_HOTELS
    prospect = outlook.plan.surplus - seen.spent[0]
    for good in range(N_GOODS):
        first = N_GENERAL + good * N_COLUMNS
        _encode_good(seen, outlook, good, out[first : first + N_COLUMNS])
        if good >= FIRST_TICKET:  # the plan was charged for not selling the tickets that it uses
            held = seen.holdings[good]
            prospect += held * (outlook.plan.price[good, 0] if held > 0 else OVERSELL_PENALTY)
        elif is_flight(good):  # and it pays for flights bought since it was made
            for unit in range(min(seen.holdings[good], outlook.plan.use[good])):
                prospect += outlook.plan.price[good, unit]
    out[PROSPECT] = min(max(prospect / PROSPECT_SCALE, -1.0), 1.0)
    for client in range(N_CLIENTS):
        for field in range(CLIENT_FIELDS):
            value = seen.clients[client, field]
            scaled = (value - 3) / 2 if field < PREMIUM else (value - 100) / 100
            out[FIRST_CLIENT + client * CLIENT_FIELDS + field] = min(max(scaled, -1.0), 1.0)


@routine
def _encode_good(seen: Observation, outlook: Record, good: int, out: Array) -> None:
    held, use, worth = seen.holdings[good], outlook.plan.use[good], outlook.plan.worth[good]
    half = 300.0 if is_flight(good) else 100.0
    one_more = unit_worth(worth, held)
    last_planned = unit_worth(worth, use - 1) if use else 0.0
    out[OPEN] = seen.open[good]
    out[HELD], out[LACKING] = _squashed(held, 2.0), _squashed(use - held, 2.0)
    out[ONE_MORE] = _squashed(one_more, half)
    out[ONE_FEWER] = _squashed(unit_worth(worth, held - 1), half) if held else 0.0
    out[LAST_PLANNED] = _squashed(last_planned, half)
    out[ASK] = _squashed(seen.ask[good], half)
    if is_flight(good):
        fares = outlook.fares
        out[TO_LOWEST] = _squashed(fares.to_lowest[good], 3.0)
        out[IN_A_MINUTE] = _squashed(fares.in_a_minute[good], 10.0)
        out[TO_THE_END] = _squashed(fares.to_the_end[good], 60.0)
        out[FIRST_GAIN] = _squashed(one_more - seen.ask[good], 100.0)
        out[LAST_GAIN] = _squashed(last_planned - seen.ask[good], 100.0)
    elif is_hotel(good):
        hotel = good - FIRST_HOTEL
        out[FORECAST] = _squashed(outlook.forecast[hotel], half)
        out[RISE] = _squashed(outlook.asks.rise[hotel], 30.0)
        out[RISE_BEFORE] = _squashed(outlook.asks.rise_before[hotel], 30.0)
        out[HQW] = _squashed(seen.hqw[hotel], 2.0)
        out[QUOTE_GAP] = _squashed(seen.ask[good] - seen.bid[good], 30.0)
    else:
        out[BID] = _squashed(seen.bid[good], half)
        out[LAST_PRICE] = _squashed(seen.last_price[good], half)
        out[OWN_BID] = _squashed(seen.buy[good, 0], half)
        out[OWN_OFFER] = _squashed(seen.sell[good - FIRST_TICKET, 0], half)
        out[TWO_FEWER] = _squashed(unit_worth(worth, held - 2), half) if held > 1 else 0.0
