"""The linear relaxation of choosing eight clients' packages at given marginal costs.

    maximise    the clients' values  -  the cost of the units used
    subject to  one package, or home, for each client

A good's cost is convex: `price[good, k]` is what its k-th unit costs, and never falls with k. There
is a row for each good (units in packages = units used) and for each client, and the package columns
are generated on demand from the dual prices. Twenty more goods, all free, tally the clients on each
trip, so that a search can branch on those numbers too.

Whatever is impossible is merely expensive here: a unit that cannot be had costs UNAVAILABLE, and
branching subtracts as much from an option's value. So every basis is feasible for every problem,
and after any change of prices or values the primal simplex method carries on from where it was.
"""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine
from tac_env.jit.bits import lowest_bit
from tac_env.jit.lanes import Lanes, load, maximum, repeat, store
from tac_env.rules.goods import (
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    flight_in,
    flight_out,
    room,
    ticket,
)
from tac_env.rules.trips import (
    BARE_PACKAGE,
    DATES,
    EVENT_VALUE,
    HOME,
    N_DATES,
    N_TRIPS,
    NO_PACKAGE,
    PACKAGE_USES,
    PACKAGES,
    TRIPS,
    trip_value,
)

UNAVAILABLE = 1e5
MAX_USE = N_CLIENTS
"""Eight clients can use at most eight units of a good."""
N_COUNTS = N_GOODS + N_TRIPS
N_ROWS = N_COUNTS + N_CLIENTS
N_CHOICES = 1 + N_EVENTS
"""A package is four choices: the trip (0..19, or HOME), then each event's day (1..4, or 0)."""
TRIP = 0
N_OPTIONS = N_TRIPS + 1
NOBODY = -1

PACKAGE_OPTIONS = np.array(
    [
        (TRIPS.index(trip._replace(event_days=(0, 0, 0))), *trip.event_days)
        if trip
        else (HOME, 0, 0, 0)
        for trip in PACKAGES
    ],
    np.uint8,
)
"""(393, 4): the option that each package takes in each choice."""
_COLUMNS = np.hstack([PACKAGE_USES, PACKAGE_OPTIONS[:, [TRIP]] == np.arange(N_TRIPS)])
COLUMN_SIZE = _COLUMNS.sum(axis=1)
COLUMN_ROWS = np.argsort(-_COLUMNS, axis=1, kind="stable")[:, : COLUMN_SIZE.max()]
COLUMN_ROWS = COLUMN_ROWS.astype(np.uint8, order="C")
_FIRST_DATES = np.searchsorted(DATES[:, 0], range(N_DAYS + 1)).astype(np.uint8)
"""For each day of arrival, its first pair of dates."""
_NEAR = 1e-6
"""Far more than an estimate of a surplus can be out by."""

FAR = 1e9
"""A bound that is never met."""
_SLACK = 1e-6 * (1 + (np.arange(N_COUNTS) * 0.6180339887498949) % 1)
"""A sliver of extra supply, different for each good, which keeps the method from cycling."""

PROGRAM = record_type(  # each field fills whole cache lines
    # The problem.
    value=(np.float64, (N_CHOICES, N_OPTIONS, N_CLIENTS)),
    price=(np.float64, (N_COUNTS, MAX_USE)),
    # Each place in the basis holds a client's package, or (with NOBODY) the units used of a good.
    client=(np.int64, N_ROWS),
    item=(np.int64, N_ROWS),
    level=(np.float64, N_ROWS),
    low=(np.float64, N_ROWS),
    high=(np.float64, N_ROWS),
    inverse=(np.float64, (N_ROWS, N_ROWS)),  # [row, place]
    support=(np.int64, N_ROWS),  # a bit for each entry of a row that is not 0
    dual=(np.float64, N_ROWS),
    used=(np.int64, N_COUNTS),  # where a good outside the basis rests
    # Scratch space.
    direction=(np.float64, N_ROWS),
    last_price=(np.float64, N_COUNTS),  # of the units on each side of `used`; infinite in the basis
    next_price=(np.float64, N_COUNTS),
    # What `survey` finds for each client.
    gain=(np.float64, (N_EVENTS, N_DAYS + 1, N_CLIENTS)),
    bare=(np.float64, (N_TRIPS, N_CLIENTS)),  # its surplus on a trip, before any event
    by_dates=(np.float64, (N_DATES, N_CLIENTS)),  # about its best surplus on each pair of dates
    estimate=(np.float64, N_CLIENTS),  # about its best surplus of all
    # These share the last line.
    resting=np.int64,  # a bit for each good that is outside the basis
    pivots=np.int64,
    unused=(np.int64, 6),
)


@routine
def set_clients(lp: Record, clients: Array) -> None:
    """Pose the whole problem but for the prices of the 28 real goods."""
    for tally in range(N_GOODS, N_COUNTS):
        for unit in range(MAX_USE):
            lp.price[tally, unit] = 0
    for client in range(N_CLIENTS):
        for trip in range(N_TRIPS):
            lp.value[TRIP, trip, client] = trip_value(clients[client], trip)
        lp.value[TRIP, HOME, client] = 0
        for event in range(N_EVENTS):
            lp.value[1 + event, 0, client] = 0
            for day in range(1, N_DAYS + 1):
                lp.value[1 + event, day, client] = clients[client, EVENT_VALUE + event]


@routine
def restart(lp: Record) -> None:
    """Start from the basis in which every client stays home."""
    for row in range(N_ROWS):
        lp.support[row] = 1 << row
        store(lp.inverse[row], repeat(0.0, N_ROWS))
    for good in range(N_COUNTS):
        lp.inverse[good, good] = -1
        lp.client[good], lp.item[good], lp.level[good] = NOBODY, good, -_SLACK[good]
    for client in range(N_CLIENTS):
        row = N_COUNTS + client
        lp.inverse[row, row] = 1
        lp.client[row], lp.item[row], lp.level[row] = client, NO_PACKAGE, 1
        lp.low[row], lp.high[row] = 0, FAR
    lp.resting = lp.pivots = 0


@routine
def package_value(lp: Record, client: int, package: int) -> float:
    value = 0.0
    for choice in range(N_CHOICES):
        value += lp.value[choice, PACKAGE_OPTIONS[package, choice], client]
    return value


@routine
def survey(lp: Record, prices: Array) -> None:
    """Estimate every client's best surplus at unit prices, and prepare `best_package` for them.

    An estimate adds the same numbers as `best_package` in another order, so it may differ in the
    last bits. Each lane is a client.
    """
    no_events = repeat(0.0, N_CLIENTS)
    for event in range(N_EVENTS):
        no_events += load(lp.value[1 + event, 0], N_CLIENTS)
        store(lp.gain[event, 0], load(lp.value[1 + event, 0], N_CLIENTS))
        for day in range(1, N_DAYS + 1):
            value = load(lp.value[1 + event, day], N_CLIENTS)
            store(lp.gain[event, day], value - prices[ticket(event, day)])
    estimate = load(lp.value[TRIP, HOME], N_CLIENTS) + no_events
    for arrival in range(1, N_DAYS + 1):
        estimate = maximum(estimate, _arrive(lp, prices, no_events, arrival))
    store(lp.estimate, estimate)


@routine
def _arrive(lp: Record, prices: Array, no_events: Lanes, arrival: int) -> Lanes:
    """Fill in `by_dates` for the stays that start on a day, and return the best of them."""
    # The most that events can add in the days so far. `ab` is for the first two, and so on.
    a = b = c = ab = ac = bc = abc = repeat(0.0, N_CLIENTS)
    best = repeat(-np.inf, N_CLIENTS)
    for day in range(1, N_DAYS + 1):  # a loop of a fixed length is unrolled
        if day >= arrival:
            x, y, z = _added(lp, 0, day), _added(lp, 1, day), _added(lp, 2, day)
            abc = maximum(maximum(abc, bc + x), maximum(ac + y, ab + z))
            ab = maximum(ab, maximum(a + y, b + x))
            ac = maximum(ac, maximum(a + z, c + x))
            bc = maximum(bc, maximum(b + z, c + y))
            a, b, c = maximum(a, x), maximum(b, y), maximum(c, z)
            dates = _FIRST_DATES[arrival] + day - arrival
            surplus = _weigh_hotels(lp, prices, dates, arrival, day + 1) + no_events + abc
            store(lp.by_dates[dates], surplus)
            best = maximum(best, surplus)
    return best


@routine
def _added(lp: Record, event: int, day: int) -> Lanes:
    """What each client gains by an event on a day, against not going to it."""
    return load(lp.gain[event, day], N_CLIENTS) - load(lp.gain[event, 0], N_CLIENTS)


@routine
def _weigh_hotels(lp: Record, prices: Array, dates: int, arrival: int, departure: int) -> Lanes:
    """Fill in `bare` for a pair of dates, and return each client's in its better hotel."""
    cheap = good = prices[flight_in(arrival)] + prices[flight_out(departure)]
    for night in range(1, N_DAYS + 1):
        if arrival <= night < departure:
            cheap += prices[room(0, night)]
            good += prices[room(1, night)]
    other = N_DATES + dates
    in_cheap = load(lp.value[TRIP, dates], N_CLIENTS) - (cheap + prices[N_GOODS + dates])
    in_good = load(lp.value[TRIP, other], N_CLIENTS) - (good + prices[N_GOODS + other])
    store(lp.bare[dates], in_cheap)
    store(lp.bare[other], in_good)
    return maximum(in_cheap, in_good)


@routine
def best_package(lp: Record, client: int, to_beat: float) -> tuple[int, float]:
    """After `survey`: a client's best package and its surplus, or (-1, to_beat) if none wins."""
    gain = lp.gain
    ticket_bound = 0.0
    at_home = lp.value[TRIP, HOME, client]
    for event in range(N_EVENTS):
        most = gain[event, 0, client]
        at_home += most
        for day in range(1, N_DAYS + 1):
            most = max(most, gain[event, day, client])
        ticket_bound += most
    best, surplus = (NO_PACKAGE, at_home) if at_home > to_beat else (-1, to_beat)
    candidates = 0
    for dates in range(N_DATES - 1, -1, -1):
        candidates = 2 * candidates + (lp.by_dates[dates, client] > lp.estimate[client] - _NEAR)
    while candidates:
        dates = lowest_bit(candidates)
        candidates &= candidates - 1
        cheap, good = lp.bare[dates, client], lp.bare[N_DATES + dates, client]
        base = max(cheap, good)
        if base + ticket_bound <= surplus:
            continue
        offset = BARE_PACKAGE[N_DATES] if good > cheap else 0
        for package in range(BARE_PACKAGE[dates], BARE_PACKAGE[dates + 1]):
            total = base
            for event in range(N_EVENTS):
                total += gain[event, PACKAGE_OPTIONS[np.uint64(package), 1 + event], client]
            if total > surplus:
                best, surplus = offset + package, total
    return best, surplus
