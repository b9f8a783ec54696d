"""The direct observation: six numbers on the game, a row for each good, and one for each client.

A count is divided by 8. An amount of money x is x / (|x| + h), so it is 0.5 at h.
"""

import numpy as np

from tac_env.forms.direct.action import count_offers
from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.jit.lanes import load, store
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

_CLIENT_ENTRIES = OBSERVATION_SIZE - FIRST_CLIENT
_PER_COUNT = np.full(FIRST_CLIENT, 1 / N_CLIENTS, np.float32)
_PER_COUNT[N_GENERAL + HELD_ON_ALL_DAYS :: N_COLUMNS] /= 2

MARKET_MEMORY = record_type(
    n_ticks=np.int64,
    fares=(np.float32, (N_TICKS, N_FLIGHTS)),
    top_rise=(np.float32, N_FLIGHTS),
    steep_rises=(np.int32, N_FLIGHTS),
    asks=(np.float32, (3, N_GOODS)),  # at the latest quote, and at the two before it
    quoted=(np.int64, 2),  # how many quotes the hotels, and the tickets, have had
)
"""What is the same for every seat of a game."""
SEAT_MEMORY = record_type(
    counts=(np.int8, FIRST_CLIENT),  # the seat's entries that are counts, in their places
    clients=(np.float32, _CLIENT_ENTRIES),
)
MEMORY = record_type(market=MARKET_MEMORY, seat=SEAT_MEMORY)


@kernel
def remember(seen: Observation, ticket_quote_seconds: int, memories: Array) -> None:
    """Take in each seat's next observation."""
    for seat in range(len(memories)):
        if memories[seat].market.n_ticks == 0:
            remember_clients(seen.clients[seat], memories[seat].seat)
        remember_market(row(seen, seat), ticket_quote_seconds, memories[seat].market)


@routine
def remember_market(seen: Observation, ticket_quote_seconds: int, memory: Record) -> None:
    now = min(seen.time[0] // TICK_SECONDS, N_TICKS - 1)
    for tick in range(memory.n_ticks, now + 1):  # a tick that was missed gets the first one seen
        index = max(len(seen.flight_ticks) - 1 - (seen.time[0] // TICK_SECONDS - tick), 0)
        for flight in range(N_FLIGHTS):
            fare = memory.fares[tick, flight] = seen.flight_ticks[index, flight]
            move = fare - memory.fares[max(tick - 1, 0), flight]
            memory.top_rise[flight] = max(memory.top_rise[flight], _money(move, _FARE_MOVE))
            memory.steep_rises[flight] += move > _STEEP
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
def remember_clients(clients: Array, memory: Record) -> None:
    """Fill in the entries that never change in a game, in a `SEAT_MEMORY` of zeros."""
    for number in range(N_CLIENTS):
        client = clients[number]
        for field in range(CLIENT_FIELDS):
            scaled = (client[field] - 3) / 2 if field < PREMIUM else (client[field] - 100) / 100
            memory.clients[number * CLIENT_FIELDS + field] = min(max(scaled, -1.0), 1.0)
        for good in range(N_GOODS):
            own, night = memory.counts[_row(good) :], good % N_DAYS + 1
            wanted = staying = client[ARRIVAL] <= night < client[DEPARTURE]
            if good < FIRST_HOTEL:
                wanted = night == (client[ARRIVAL] if good < FLIGHT_OUT else client[DEPARTURE] - 1)
            own[STAYING] += staying
            own[WANTED] += wanted
            for level in range(3):
                if good < FIRST_TICKET:
                    own[PREMIUM_OVER + level] += wanted & (client[PREMIUM] > 75 + 25 * level)
                else:
                    high = client[EVENT_VALUE + (good - FIRST_TICKET) // N_DAYS] > 50 + 50 * level
                    own[VALUE_OVER + level] += wanted & high
                    own[ANYONES_OVER + level] += high
            if good < FIRST_TICKET:
                own[ONE_NIGHT] += wanted & (client[DEPARTURE] - client[ARRIVAL] <= 1)
                own[TWO_NIGHTS] += wanted & (client[DEPARTURE] - client[ARRIVAL] <= 2)


@kernel
def encode(seen: Observation, bid_interval: int, memories: Array) -> Array:
    vectors = np.empty((len(memories), OBSERVATION_SIZE), np.float32)
    shared, n_offers = np.zeros(FIRST_CLIENT, np.float32), np.empty((N_GOODS, 2), np.int32)
    best = np.zeros((2, N_GOODS), np.float32)
    for seat in range(len(memories)):
        own = row(seen, seat)
        encode_market(own, bid_interval, memories[seat].market, shared)
        count_offers(own, n_offers)
        for good in range(N_GOODS):
            best[BUY, good] = own.buy[good, 0]
        for good in range(FIRST_TICKET, N_GOODS):
            best[SELL, good] = own.sell[good - FIRST_TICKET, 0]
        encode_seat(own, n_offers, best, shared, memories[seat].seat, vectors[seat])
    return vectors


@routine
def _row(good: int) -> int:
    """Where a good's row starts."""
    return N_GENERAL + good * N_COLUMNS


@routine
def _clipped(units: int, most: int) -> int:
    return min(max(units, -most), most)


@routine
def _money(amount: np.float32, half: np.float32) -> np.float32:
    return amount / (abs(amount) + half)


@routine
def encode_market(seen: Observation, bid_interval: int, memory: Record, out: Array) -> None:
    """Write the entries that are the same for every seat of a game. The others must be zeros."""
    left = max(0, GAME_SECONDS - bid_interval - seen.time[0])  # until the last step
    out[TIME] = 2 * seen.time[0] / GAME_SECONDS - 1
    out[ENDGAME] = max(0.0, 1 - left / MINUTE)
    out[DUE], out[LAST_STEP] = rooms_due(seen, bid_interval), left == 0
    out[HOTELS_LEFT] = hotels_open(seen) / N_HOTELS
    for good in range(N_GOODS):
        own, day = _row(good), good % N_DAYS
        out[own + OPEN] = seen.open[good]
        out[own + NIGHT_OPEN] = (seen.open[CHEAP_HOTEL + day] + seen.open[GOOD_HOTEL + day]) / 2
    for flight in range(N_FLIGHTS):
        _encode_fare(memory, flight, out[_row(flight) :])
    for good in range(FIRST_HOTEL, N_GOODS):
        _encode_quotes(seen, memory.asks[:, good], good, out[_row(good) :])


@routine
def encode_seat(
    seen: Observation, n_offers: Array, best: Array, shared: Array, memory: Record, out: Array
) -> None:
    """Write a seat's whole observation, given what `encode_market` has written in `shared`.

    `n_offers[good, side]` counts a standing bid's units, and `best[side, good]` is its best price.
    That is overwritten.
    """
    _count_holdings(seen, memory.counts)
    _count_nights(seen, memory.counts)
    for side in range(2):
        prices = load(best[side], N_GOODS)
        store(best[side], prices / (abs(prices) + _PRICE))
    for good in range(FIRST_HOTEL, N_GOODS):
        memory.counts[_row(good) + OWN_BIDS] = min(n_offers[good, BUY], N_CLIENTS)
    for good in range(FIRST_TICKET, N_GOODS):
        memory.counts[_row(good) + OWN_OFFERS] = min(n_offers[good, SELL], N_CLIENTS)
    for entry in range(FIRST_CLIENT):  # one of the two is always 0
        out[entry] = shared[entry] + np.float32(memory.counts[entry]) * _PER_COUNT[entry]
    store(out[FIRST_CLIENT:], load(memory.clients, _CLIENT_ENTRIES))
    out[SPENT] = min(max(seen.spent[0] / SPENT_SCALE, -1.0), 1.0)
    for good in range(FIRST_HOTEL, N_GOODS):
        out[_row(good) + OWN_BID] = best[BUY, good]
    for good in range(FIRST_TICKET, N_GOODS):
        out[_row(good) + OWN_OFFER] = best[SELL, good]


@routine
def _count_holdings(seen: Observation, counts: Array) -> None:
    for series in range(N_GOODS // N_DAYS):
        first, on_all_days = series * N_DAYS, 0
        for day in range(N_DAYS):
            on_all_days += seen.holdings[first + day]
            counts[_row(first + day) + HELD] = _clipped(seen.holdings[first + day], N_CLIENTS)
        for day in range(N_DAYS):
            counts[_row(first + day) + HELD_ON_ALL_DAYS] = _clipped(on_all_days, 2 * N_CLIENTS)


@routine
def _count_nights(seen: Observation, counts: Array) -> None:
    flown = 0
    for day in range(N_DAYS):
        flown += seen.holdings[day] - (seen.holdings[FLIGHT_OUT + day - 1] if day else 0)
        rooms = winning = tickets = 0
        for kind in range(N_HOTELS // N_DAYS):
            hotel = FIRST_HOTEL + kind * N_DAYS + day
            hqw = seen.hqw[hotel - FIRST_HOTEL] if seen.open[hotel] else 0
            counts[_row(hotel) + HQW] = min(hqw, N_CLIENTS)
            rooms += seen.holdings[hotel]
            winning += hqw
        for event in range(N_EVENTS):
            tickets += seen.holdings[FIRST_TICKET + event * N_DAYS + day]
        for series in range(N_GOODS // N_DAYS):
            own = _row(series * N_DAYS + day)
            counts[own + FLOWN_IN] = _clipped(flown, N_CLIENTS)
            counts[own + ROOMS_HELD] = _clipped(rooms, N_CLIENTS)
            counts[own + ROOMS_WINNING] = _clipped(winning, N_CLIENTS)
            counts[own + TICKETS_HELD] = _clipped(tickets, N_CLIENTS)


@routine
def _encode_fare(memory: Record, flight: int, out: Array) -> None:
    fares, now = memory.fares[:, flight], max(memory.n_ticks - 1, 0)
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
    out[TOP_RISE_EVER] = memory.top_rise[flight]
    out[STEEP_RISES] = min(memory.steep_rises[flight], N_CLIENTS) / N_CLIENTS


@routine
def _encode_quotes(seen: Observation, asks: Array, good: int, out: Array) -> None:
    out[ASK], out[BID] = _money(seen.ask[good], _PRICE), _money(seen.bid[good], _PRICE)
    out[ASK_MOVE] = _money(asks[0] - asks[1], _MOVE)
    if good < FIRST_TICKET:
        out[MOVE_BEFORE] = _money(asks[1] - asks[2], _MOVE)
    else:
        out[LAST_PRICE] = _money(seen.last_price[good], _PRICE)
