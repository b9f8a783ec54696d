"""The direct observation: six numbers on the game, a row for each good, and one for each client.

A count is divided by 8. An amount of money x is x / (|x| + h), so it is 0.5 at h.
"""

import numpy as np

from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.planning.bidding import hotels_open, rooms_due
from tac_env.rules.actions import BUY, SELL
from tac_env.rules.goods import (
    CHEAP_HOTEL,
    FIRST_HOTEL,
    FIRST_TICKET,
    FLIGHT_OUT,
    GAME_SECONDS,
    GOOD_HOTEL,
    MINUTE,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    TICK_SECONDS,
)
from tac_env.rules.observation import Observation, row
from tac_env.rules.trips import ARRIVAL, CLIENT_FIELDS, DEPARTURE, EVENT_VALUE, PREMIUM

TIME, ENDGAME, DUE, LAST_STEP, HOTELS_LEFT, SPENT = range(6)
N_GENERAL = SPENT + 1
SPENT_SCALE = 20_000

# Every good's row starts alike. A flight's night is the first after it lands, or the last
# before it leaves.
OPEN, ASK, HELD, HELD_ON_ALL_DAYS, WANTED = range(5)
"""WANTED counts the clients whose preferred trip has this flight, or this night."""
STAYING, FLOWN_IN, ROOMS_HELD, ROOMS_WINNING, NIGHT_OPEN, TICKETS_HELD = range(5, 11)
"""Of the night: clients who prefer to be there; flights in so far minus flights out so far; and
rooms held, HQW, open auctions and tickets held, over both hotels and all three events."""
# The rest depends on the kind of good.
SINCE_START, LAST_MOVE, IN_A_MINUTE, IN_TWO_MINUTES, TOP_RISE, TOP_FALL = range(11, 17)
"""How a fare has moved. The last two are its largest single moves in the last two minutes."""
BID, OWN_BIDS, OWN_BID, ASK_MOVE = range(11, 15)
"""For a hotel or a ticket: the bid quote, the units and best price of the standing bid, and the
ask's change at the last quote."""
MOVE_BEFORE, HQW = range(15, 17)
ONE_NIGHT, TWO_NIGHTS, PREMIUM_OVER = range(17, 20)
"""For a flight or a hotel, among WANTED: stays of at most so long, and premiums over 75, 100 and
125."""
LAST_PRICE, OWN_OFFERS, OWN_OFFER, VALUE_OVER, ANYONES_OVER = 15, 16, 17, 18, 21
"""For a ticket: its event's values over 50, 100 and 150, among WANTED and among all clients."""
TOP_RISE_EVER, STEEP_RISES = 22, 23
"""For a flight: its fare's largest single rise so far, and how many rises were of over 10."""
N_COLUMNS = 24

FIRST_CLIENT = N_GENERAL + N_GOODS * N_COLUMNS
OBSERVATION_SIZE = FIRST_CLIENT + N_CLIENTS * CLIENT_FIELDS

_PRICE, _MOVE, _FARE_MOVE = np.float32(100), np.float32(30), np.float32(20)
_USUAL_FARE, _STEEP = 325, 10
_MINUTE = MINUTE // TICK_SECONDS

MEMORY = record_type(
    n_ticks=np.int64,
    fares=(np.float32, (N_TICKS, N_FLIGHTS)),
    asks=(np.float32, (3, N_GOODS)),  # at the latest quote, and at the two before it
    quoted=(np.int64, 2),  # how many quotes the hotels, and the tickets, have had
    lasting=(np.float32, OBSERVATION_SIZE),  # the entries that seldom change
)


@kernel
def remember(seen: Observation, ticket_quote_seconds: int, memories: Array) -> None:
    """Take in each seat's next observation."""
    for seat in range(len(memories)):
        if memories[seat].n_ticks == 0:
            count_clients(seen.clients[seat], memories[seat].lasting)
        remember_market(row(seen, seat), ticket_quote_seconds, memories[seat])


@routine
def remember_market(seen: Observation, ticket_quote_seconds: int, memory: Record) -> None:
    """The part of a memory that is the same for every seat of a game."""
    now = min(seen.time[0] // TICK_SECONDS, N_TICKS - 1)
    for tick in range(memory.n_ticks, now + 1):  # a tick that was missed gets the first one seen
        index = max(len(seen.flight_ticks) - 1 - (seen.time[0] // TICK_SECONDS - tick), 0)
        for flight in range(N_FLIGHTS):
            fare = memory.fares[tick, flight] = seen.flight_ticks[index, flight]
            move, own = (
                fare - memory.fares[max(tick - 1, 0), flight],
                N_GENERAL + flight * N_COLUMNS,
            )
            lasting = memory.lasting[own:]
            lasting[TOP_RISE_EVER] = max(lasting[TOP_RISE_EVER], _money(move, _FARE_MOVE))
            lasting[STEEP_RISES] = min(lasting[STEEP_RISES] + _count(move > _STEEP), 1.0)
    memory.n_ticks = now + 1
    if seen.time[0] == 0:  # a hotel's ask moves from the reserve
        for hotel in range(FIRST_HOTEL, FIRST_TICKET):
            for quote in range(len(memory.asks)):
                memory.asks[quote, hotel] = seen.ask[hotel]
    _note_quotes(seen, memory, 0, MINUTE, FIRST_HOTEL, FIRST_TICKET)
    _note_quotes(seen, memory, 1, ticket_quote_seconds, FIRST_TICKET, N_GOODS)


@routine
def _note_quotes(
    seen: Observation, memory: Record, kind: int, seconds: int, first: int, stop: int
) -> None:
    if seen.time[0] // seconds > memory.quoted[kind]:
        memory.quoted[kind], asks = seen.time[0] // seconds, memory.asks
        for good in range(first, stop):
            asks[2, good], asks[1, good] = asks[1, good], asks[0, good]
            asks[0, good] = seen.ask[good]


@routine
def count_clients(clients: Array, out: Array) -> None:
    """The entries that never change in a game, which must be zeros."""
    for number in range(N_CLIENTS):
        client = clients[number]
        for field in range(CLIENT_FIELDS):
            scaled = (client[field] - 3) / 2 if field < PREMIUM else (client[field] - 100) / 100
            out[FIRST_CLIENT + number * CLIENT_FIELDS + field] = min(max(scaled, -1.0), 1.0)
        for good in range(N_GOODS):
            own, night = out[N_GENERAL + good * N_COLUMNS :], good % N_DAYS + 1
            wanted = staying = client[ARRIVAL] <= night < client[DEPARTURE]
            if good < FIRST_HOTEL:
                wanted = night == (client[ARRIVAL] if good < FLIGHT_OUT else client[DEPARTURE] - 1)
            own[STAYING] += _count(staying)
            own[WANTED] += _count(wanted)
            for level in range(3):
                if good < FIRST_TICKET:
                    high = client[PREMIUM] > 75 + 25 * level
                    own[PREMIUM_OVER + level] += _count(wanted and high)
                else:
                    high = client[EVENT_VALUE + (good - FIRST_TICKET) // N_DAYS] > 50 + 50 * level
                    own[VALUE_OVER + level] += _count(wanted and high)
                    own[ANYONES_OVER + level] += _count(high)
            if wanted and good < FIRST_TICKET:
                own[ONE_NIGHT] += _count(client[DEPARTURE] - client[ARRIVAL] <= 1)
                own[TWO_NIGHTS] += _count(client[DEPARTURE] - client[ARRIVAL] <= 2)


@kernel
def encode(seen: Observation, bid_interval: int, memories: Array) -> Array:
    vectors = np.empty((len(memories), OBSERVATION_SIZE), np.float32)
    n_offers = np.empty((N_GOODS, 2), np.int32)
    for seat in range(len(memories)):
        own, memory, out = row(seen, seat), memories[seat], vectors[seat]
        for index in range(OBSERVATION_SIZE):
            out[index] = memory.lasting[index]
        encode_market(own, bid_interval, memory, out)
        for good in range(FIRST_HOTEL, N_GOODS):
            n_offers[good, BUY] = _units(own.buy[good])
            if good >= FIRST_TICKET:
                n_offers[good, SELL] = _units(own.sell[good - FIRST_TICKET])
        encode_seat(own, n_offers, out)
    return vectors


@routine
def _count(units: int) -> np.float32:
    return np.float32(min(max(int(units), -N_CLIENTS), N_CLIENTS)) / np.float32(N_CLIENTS)


@routine
def _money(amount: np.float32, half: np.float32) -> np.float32:
    return amount / (abs(amount) + half)


@routine
def _units(prices: Array) -> int:
    units = 0
    while units < len(prices) and prices[units] > 0:
        units += 1
    return units


@routine
def encode_market(seen: Observation, bid_interval: int, memory: Record, out: Array) -> None:
    """The entries that are the same for every seat of a game."""
    left = max(0, GAME_SECONDS - bid_interval - seen.time[0])  # until the last step
    out[TIME] = 2 * seen.time[0] / GAME_SECONDS - 1
    out[ENDGAME] = max(0.0, 1 - left / MINUTE)
    out[DUE], out[LAST_STEP] = rooms_due(seen, bid_interval), left == 0
    out[HOTELS_LEFT] = hotels_open(seen) / N_HOTELS
    for good in range(N_GOODS):
        own, day = out[N_GENERAL + good * N_COLUMNS :], good % N_DAYS
        own[OPEN] = seen.open[good]
        own[NIGHT_OPEN] = (seen.open[CHEAP_HOTEL + day] + seen.open[GOOD_HOTEL + day]) / 2
        if good < FIRST_HOTEL:
            _encode_fare(memory.fares[: memory.n_ticks, good], own)
        else:
            _encode_quotes(seen, memory.asks[:, good], good, own)


@routine
def encode_seat(seen: Observation, n_offers: Array, out: Array) -> None:
    """The entries on a seat's own goods and bids. `n_offers[good, side]` counts a bid's units."""
    out[SPENT] = min(max(seen.spent[0] / SPENT_SCALE, -1.0), 1.0)
    _encode_nights(seen, out)
    for first in range(0, N_GOODS, N_DAYS):
        on_all_days = 0
        for good in range(first, first + N_DAYS):
            on_all_days += seen.holdings[good]
        share = min(max(on_all_days, -2 * N_CLIENTS), 2 * N_CLIENTS) / (2 * N_CLIENTS)
        for good in range(first, first + N_DAYS):
            own = N_GENERAL + good * N_COLUMNS
            out[own + HELD], out[own + HELD_ON_ALL_DAYS] = _count(seen.holdings[good]), share
    for good in range(FIRST_HOTEL, N_GOODS):
        own = N_GENERAL + good * N_COLUMNS
        out[own + OWN_BIDS] = _count(n_offers[good, BUY])
        out[own + OWN_BID] = _money(seen.buy[good, 0], _PRICE)
        if good < FIRST_TICKET:
            out[own + HQW] = _count(seen.hqw[good - FIRST_HOTEL] * seen.open[good])
        else:
            out[own + OWN_OFFERS] = _count(n_offers[good, SELL])
            out[own + OWN_OFFER] = _money(seen.sell[good - FIRST_TICKET, 0], _PRICE)


@routine
def _encode_nights(seen: Observation, out: Array) -> None:
    flown = 0
    for day in range(N_DAYS):
        flown += seen.holdings[day] - (seen.holdings[FLIGHT_OUT + day - 1] if day else 0)
        rooms = winning = tickets = 0
        for hotel in (CHEAP_HOTEL + day, GOOD_HOTEL + day):
            rooms += seen.holdings[hotel]
            winning += seen.hqw[hotel - FIRST_HOTEL] * seen.open[hotel]
        for event in range(N_EVENTS):
            tickets += seen.holdings[FIRST_TICKET + event * N_DAYS + day]
        for series in range(N_GOODS // N_DAYS):
            own = N_GENERAL + (series * N_DAYS + day) * N_COLUMNS
            out[own + FLOWN_IN], out[own + ROOMS_HELD] = _count(flown), _count(rooms)
            out[own + ROOMS_WINNING], out[own + TICKETS_HELD] = _count(winning), _count(tickets)


@routine
def _encode_fare(fares: Array, out: Array) -> None:
    now = len(fares) - 1
    fare, rise, fall = fares[now], np.float32(0), np.float32(0)
    for tick in range(max(now - 2 * _MINUTE, 0), now):
        move = fares[tick + 1] - fares[tick]
        rise, fall = max(rise, move), min(fall, move)
    out[ASK] = _money(np.float32(fare - _USUAL_FARE), _PRICE)
    out[SINCE_START] = _money(fare - fares[0], _PRICE)
    out[LAST_MOVE] = _money(fare - fares[max(now - 1, 0)], _FARE_MOVE)
    out[IN_A_MINUTE] = _money(fare - fares[max(now - _MINUTE, 0)], _MOVE)
    out[IN_TWO_MINUTES] = _money(fare - fares[max(now - 2 * _MINUTE, 0)], _MOVE)
    out[TOP_RISE], out[TOP_FALL] = _money(rise, _FARE_MOVE), _money(fall, _FARE_MOVE)


@routine
def _encode_quotes(seen: Observation, asks: Array, good: int, out: Array) -> None:
    out[ASK], out[BID] = _money(seen.ask[good], _PRICE), _money(seen.bid[good], _PRICE)
    out[ASK_MOVE] = _money(asks[0] - asks[1], _MOVE)
    if good < FIRST_TICKET:
        out[MOVE_BEFORE] = _money(asks[1] - asks[2], _MOVE)
    else:
        out[LAST_PRICE] = _money(seen.last_price[good], _PRICE)
