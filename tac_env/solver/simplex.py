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

from tac_env.jit import Array, Record, record_type, routine, shared_routine
from tac_env.rules.goods import N_CLIENTS, N_DAYS, N_EVENTS, N_GOODS, ticket
from tac_env.rules.trips import (
    BARE_PACKAGE,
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
_COLUMN_SIZE = _COLUMNS.sum(axis=1)
_COLUMN_ROWS = np.argsort(-_COLUMNS, axis=1, kind="stable")[:, : _COLUMN_SIZE.max()].copy()
_EVENT_DAYS = np.ascontiguousarray(PACKAGE_OPTIONS[:, 1:], dtype=np.uint8)

_TOLERANCE = 1e-7
_PIVOT_TOLERANCE = 1e-7
_FAR = 1e9
_SLACK = 1e-6 * (1 + (np.arange(N_COUNTS) * 0.6180339887498949) % 1)
"""A sliver of extra supply, different for each good, which keeps the method from cycling."""
_PIVOTS_BETWEEN_RESTARTS = 3000
"""Rounding errors build up in the inverse, so it is rebuilt now and then."""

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
    dual=(np.float64, N_ROWS),
    in_basis=(np.int8, N_COUNTS),
    used=(np.int64, N_COUNTS),  # where a good outside the basis rests
    pivots=np.int64,
    # Scratch space.
    direction=(np.float64, N_ROWS),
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
        lp.low[row], lp.high[row] = 0, _FAR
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
    for trip in range(N_TRIPS):
        package = BARE_PACKAGE[trip]
        cost = 0.0
        for index in range(_COLUMN_SIZE[package]):
            cost += prices[_COLUMN_ROWS[package, index]]
        lp.trip_cost[trip] = cost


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
        offset = BARE_PACKAGE[N_DATES] if good > cheap else 0
        for package in range(BARE_PACKAGE[dates], BARE_PACKAGE[dates + 1]):
            total = base
            for event in range(N_EVENTS):
                total += gain[event, _EVENT_DAYS[package, event]]
            if total > surplus:
                best, surplus = offset + package, total
    return best, surplus


@shared_routine
def relax(lp: Record) -> float:
    """Solve the relaxation from the present basis, and return an upper bound on the problem.

    The bound is the Lagrangian one at the final dual prices. It holds for any prices at all, so
    rounding errors in the basis can loosen it but never make it wrong.
    """
    while True:
        if lp.pivots >= _PIVOTS_BETWEEN_RESTARTS:
            restart(lp)
        cold = lp.pivots == 0
        _set_duals(lp)
        if _improve(lp):
            bound = 0.0
            for client in range(N_CLIENTS):  # no package beats its client's dual price
                bound += lp.dual[N_COUNTS + client] + _TOLERANCE
            for good in range(N_COUNTS):
                for unit in range(MAX_USE):
                    bound += max(0.0, lp.dual[good] - lp.price[good, unit])
            return bound
        if cold:
            return np.inf


@routine
def _improve(lp: Record) -> bool:
    """Pivot until no client and no good can gain. False if it is time to restart first."""
    client = satisfied = 0
    moved = True
    while satisfied < N_CLIENTS:
        if moved:
            while lp.pivots < _PIVOTS_BETWEEN_RESTARTS and _move_a_good(lp):
                pass
            if lp.pivots >= _PIVOTS_BETWEEN_RESTARTS:
                return False
            cost_trips(lp, lp.dual)
        now = lp.dual[N_COUNTS + client]
        package, surplus = best_package(lp, client, lp.dual, now + _TOLERANCE)
        moved = package >= 0
        if moved:
            _enter_package(lp, client, package, surplus - now)
        satisfied = 0 if moved else satisfied + 1
        client = (client + 1) % N_CLIENTS
    return True


@routine
def _set_duals(lp: Record) -> None:
    objective = lp.direction
    for place in range(N_ROWS):
        item = lp.item[place]
        if lp.client[place] == NOBODY:
            unit = min(max(int(lp.level[place]), 0), MAX_USE - 1)
            lp.low[place], lp.high[place] = _stretch(lp, item, unit)
            objective[place] = -lp.price[item, unit]
        else:
            objective[place] = package_value(lp, lp.client[place], item)
    for row in range(N_ROWS):
        dual = 0.0
        for place in range(N_ROWS):
            dual += lp.inverse[row, place] * objective[place]
        lp.dual[row] = dual


@routine
def _stretch(lp: Record, good: int, unit: int) -> tuple[float, float]:
    """The range of use around `unit` over which a good's marginal cost stays the same."""
    first = last = unit
    while first > 0 and lp.price[good, first - 1] == lp.price[good, unit]:
        first -= 1
    while last < MAX_USE - 1 and lp.price[good, last + 1] == lp.price[good, unit]:
        last += 1
    return (-_FAR if first == 0 else float(first)), (_FAR if last == MAX_USE - 1 else last + 1.0)


@routine
def _move_a_good(lp: Record) -> bool:
    """Use more of a good that is worth more than its next unit costs, or less in the other case."""
    chosen, sign, most = -1, 0, _TOLERANCE
    for good in range(N_COUNTS):
        if not lp.in_basis[good]:
            more = lp.dual[good] - lp.price[good, lp.used[good]]
            less = lp.price[good, lp.used[good] - 1] - lp.dual[good]
            if max(more, less) > most:
                chosen, sign, most = good, (1 if more > less else -1), max(more, less)
    if chosen < 0:
        return False
    start = lp.used[chosen]
    low, high = _stretch(lp, chosen, start if sign > 0 else start - 1)
    for place in range(N_ROWS):
        lp.direction[place] = -sign * lp.inverse[chosen, place]
    place, step = _advance(lp, high - start if sign > 0 else start - low)
    if place < 0:
        lp.used[chosen] = int(high if sign > 0 else low)
    else:
        _exchange(lp, place, most, sign)
        lp.client[place], lp.item[place], lp.level[place] = NOBODY, chosen, start + sign * step
        lp.low[place], lp.high[place] = low, high
        lp.in_basis[chosen] = True
    return True


@routine
def _enter_package(lp: Record, client: int, package: int, gain: float) -> None:
    for place in range(N_ROWS):
        lp.direction[place] = lp.inverse[N_COUNTS + client, place]
    for index in range(_COLUMN_SIZE[package]):
        column = lp.inverse[_COLUMN_ROWS[package, index]]
        for place in range(N_ROWS):
            lp.direction[place] += column[place]
    place, step = _advance(lp, _FAR)
    _exchange(lp, place, gain, 1)
    lp.client[place], lp.item[place], lp.level[place] = client, package, step
    lp.low[place], lp.high[place] = 0, _FAR


@routine
def _advance(lp: Record, limit: float) -> tuple[int, float]:
    """The ratio test: move along the direction until a level meets a bound, or for `limit`."""
    blocked, step = -1, limit
    for place in range(N_ROWS):
        rate = lp.direction[place]
        if abs(rate) > _PIVOT_TOLERANCE:
            room = lp.level[place] - (lp.low[place] if rate > 0 else lp.high[place])
            if room / rate < step:
                blocked, step = place, room / rate
    for place in range(N_ROWS):
        lp.level[place] -= step * lp.direction[place]
    lp.pivots += 1
    return blocked, step


@routine
def _exchange(lp: Record, place: int, gain: float, sign: int) -> None:
    """Update the inverse and the dual prices as the entering column takes `place`."""
    pivot = lp.direction[place]
    if lp.client[place] == NOBODY:
        lp.in_basis[lp.item[place]] = False
        lp.used[lp.item[place]] = int(lp.low[place] if pivot > 0 else lp.high[place])
    for row in range(N_ROWS):
        entries = lp.inverse[row]
        if abs(entries[place]) < 1e-12:
            entries[place] = 0
            continue
        factor = entries[place] / pivot
        lp.dual[row] += gain * factor
        for other in range(N_ROWS):
            entries[other] -= factor * lp.direction[other]
        entries[place] = sign * factor
