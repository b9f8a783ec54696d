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
    ]
)
"""(393, 4): the option that each package takes in each choice."""
_COLUMNS = np.hstack([PACKAGE_USES, PACKAGE_OPTIONS[:, [TRIP]] == np.arange(N_TRIPS)])
COLUMN_SIZE = _COLUMNS.sum(axis=1)
COLUMN_ROWS = np.argsort(-_COLUMNS, axis=1, kind="stable")[:, : COLUMN_SIZE.max()]
COLUMN_ROWS = COLUMN_ROWS.astype(np.uint8, order="C")
_EVENT_DAYS = np.ascontiguousarray(PACKAGE_OPTIONS[:, 1:], dtype=np.uint8)
_DAYS = np.arange(N_DAYS + 1)
_AWAY = np.where((DATES[:, :1] <= _DAYS) & (DATES[:, 1:] > _DAYS), 0, -np.inf)
"""(10, 5): for each pair of dates, 0 on the days in town."""

FAR = 1e9
"""A bound that is never met."""
_SLACK = 1e-6 * (1 + (np.arange(N_COUNTS) * 0.6180339887498949) % 1)
"""A sliver of extra supply, different for each good, which keeps the method from cycling."""

PROGRAM = record_type(
    # The problem.
    value=(np.float64, (N_CLIENTS, N_CHOICES, N_OPTIONS)),
    price=(np.float64, (N_COUNTS, MAX_USE)),
    # Each place in the basis holds a client's package, or (with NOBODY) the units used of a good.
    client=(np.int64, N_ROWS),
    item=(np.int64, N_ROWS),
    level=(np.float64, N_ROWS),
    low=(np.float64, N_ROWS),
    high=(np.float64, N_ROWS),
    inverse=(np.float64, (N_ROWS, N_ROWS)),  # [row, place]
    support=(np.int64, N_ROWS),  # a bit for each entry of a row that is not 0; or 0 if not known
    dual=(np.float64, N_ROWS),
    in_basis=(np.int8, N_COUNTS),
    used=(np.int64, N_COUNTS),  # where a good outside the basis rests
    pivots=np.int64,
    # Scratch space.
    direction=(np.float64, N_ROWS),
    ratio=(np.float64, N_ROWS),
    last_price=(np.float64, N_COUNTS),  # of the units on each side of `used`; infinite in the basis
    next_price=(np.float64, N_COUNTS),
    trip_cost=(np.float64, N_TRIPS),
    gain=(np.float64, (N_EVENTS, N_DAYS + 1)),
)


@routine
def set_clients(lp: Record, clients: Array) -> None:
    """Pose the whole problem but for the prices of the 28 real goods."""
    for tally in range(N_GOODS, N_COUNTS):
        for unit in range(MAX_USE):
            lp.price[tally, unit] = 0
    for client in range(N_CLIENTS):
        for trip in range(N_TRIPS):
            lp.value[client, TRIP, trip] = trip_value(clients[client], trip)
        lp.value[client, TRIP, HOME] = 0
        for event in range(N_EVENTS):
            lp.value[client, 1 + event, 0] = 0
            for day in range(1, N_DAYS + 1):
                lp.value[client, 1 + event, day] = clients[client, EVENT_VALUE + event]


@routine
def restart(lp: Record) -> None:
    """Start from the basis in which every client stays home."""
    for row in range(N_ROWS):
        lp.support[row] = 1 << row
        for place in range(N_ROWS):
            lp.inverse[row, place] = 0
    for good in range(N_COUNTS):
        lp.inverse[good, good] = -1
        lp.client[good], lp.item[good], lp.level[good] = NOBODY, good, -_SLACK[good]
        lp.in_basis[good] = True
    for client in range(N_CLIENTS):
        row = N_COUNTS + client
        lp.inverse[row, row] = 1
        lp.client[row], lp.item[row], lp.level[row] = client, NO_PACKAGE, 1
        lp.low[row], lp.high[row] = 0, FAR
    lp.pivots = 0


@routine
def package_value(lp: Record, client: int, package: int) -> float:
    value = 0.0
    for choice in range(N_CHOICES):
        value += lp.value[client, choice, PACKAGE_OPTIONS[package, choice]]
    return value


@routine
def cost_trips(lp: Record, prices: Array) -> None:
    """Prepare `best_package` for these unit prices."""
    for dates in range(N_DATES):
        arrival, departure = DATES[dates, 0], DATES[dates, 1]
        cheap = good = prices[flight_in(arrival)] + prices[flight_out(departure)]
        for night in range(1, N_DAYS + 1):
            if arrival <= night < departure:
                cheap += prices[room(0, night)]
                good += prices[room(1, night)]
        lp.trip_cost[dates] = cheap + prices[N_GOODS + dates]
        lp.trip_cost[N_DATES + dates] = good + prices[N_GOODS + N_DATES + dates]


@routine
def best_package(lp: Record, client: int, prices: Array, to_beat: float) -> tuple[int, float]:
    """A client's best package at unit prices and its surplus, or (-1, to_beat) if none is above."""
    gain = lp.gain
    ticket_bound = 0.0
    at_home = lp.value[client, TRIP, HOME]
    for event in range(N_EVENTS):
        most = gain[event, 0] = lp.value[client, 1 + event, 0]
        at_home += most
        for day in range(1, N_DAYS + 1):
            gain[event, day] = lp.value[client, 1 + event, day] - prices[ticket(event, day)]
            most = max(most, gain[event, day])
        ticket_bound += most
    best, surplus = (NO_PACKAGE, at_home) if at_home > to_beat else (-1, to_beat)
    for dates in range(N_DATES):
        cheap = lp.value[client, TRIP, dates] - lp.trip_cost[dates]
        good = lp.value[client, TRIP, N_DATES + dates] - lp.trip_cost[N_DATES + dates]
        base = max(cheap, good)
        if base + ticket_bound <= surplus:
            continue
        at_most = base  # if the events could share a day
        for event in range(N_EVENTS):
            most = gain[event, 0]
            for day in range(1, N_DAYS + 1):
                most = max(most, gain[event, day] + _AWAY[dates, day])
            at_most += most
        if at_most <= surplus:
            continue
        offset = BARE_PACKAGE[N_DATES] if good > cheap else 0
        for package in range(BARE_PACKAGE[dates], BARE_PACKAGE[dates + 1]):
            total = base
            for event in range(N_EVENTS):
                total += gain[event, _EVENT_DAYS[package, event]]
            if total > surplus:
                best, surplus = offset + package, total
    return best, surplus
