"""A completion that is kept from step to step, and what each unit of each good is worth to it."""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine, shared_routine
from tac_env.rules.goods import FIRST_TICKET, N_CLIENTS, N_DAYS, N_EVENTS, N_GOODS, ticket
from tac_env.rules.trips import (
    BARE_PACKAGE,
    DATES,
    EVENT_VALUE,
    N_DATES,
    N_TRIPS,
    NO_PACKAGE,
    PACKAGE_GOODS,
    PACKAGE_SIZE,
    PACKAGE_USES,
    PACKAGES,
    TRIP_USES,
    trip_value,
)
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import MAX_USE, PACKAGE_OPTIONS, UNAVAILABLE, relax

_CLOSE_ENOUGH = 3.0
"""A plan may be this far from optimal, which is far less than any forecast's error."""
_DEARER_THAN_ANY_TRIP = 2000.0
_MOST_PASSES = 4
_OUTINGS = np.array(
    [
        package
        for package, trip in enumerate(PACKAGES[: BARE_PACKAGE[N_DATES]])
        if trip and {trip.arrival, trip.departure - 1} <= {*trip.event_days}
    ]
)
"""Each way to attend any events at all, once: as the package with the shortest stay that has it."""
_FIRST_OUTING = np.searchsorted(_OUTINGS, BARE_PACKAGE[: N_DATES + 1])
_LACKS = np.where((DATES[:, 0] <= DATES[:, :1]) & (DATES[:, 1] >= DATES[:, 1:]), 0, -np.inf)
"""[needed, dates]: 0 if a stay covers the needed one."""
_IF_USED, _IF_UNUSED = np.where(TRIP_USES, 0, -np.inf), np.where(TRIP_USES, -np.inf, 0)

PLAN = record_type(
    price=(np.float64, (N_GOODS, MAX_USE)),  # what using each unit costs
    packages=(np.int64, N_CLIENTS),
    use=(np.int64, N_GOODS),
    worth=(np.float64, (N_GOODS, MAX_USE)),  # of a good's first unit, its second, and so on
    surplus=np.float64,
)

DESK = record_type(
    solver=SOLVER,
    price=(np.float64, N_GOODS),  # to one client, given the others' packages
    by_trip=(np.float64, N_TRIPS),  # its best surplus on each trip
    gain=(np.float64, (N_EVENTS, N_DAYS + 1)),
    fun=(np.float64, len(_OUTINGS)),
    base=(np.float64, N_DATES),  # its best surplus on each pair of dates, with no events
    most_fun=(np.float64, N_DATES),
    offer=(np.float64, N_GOODS),
    offers=(np.float64, (MAX_USE, N_GOODS)),  # all the clients', the highest first
    by_day=(np.float64, (N_EVENTS, N_DAYS + 1)),  # its best surplus with an event on a day, or none
)
"""Scratch space."""


@routine
def set_price(plan: Record, good: int, held: int, buy: float, sell: float) -> None:
    """A unit that is held costs the sale forgone, and any other its price."""
    for unit in range(MAX_USE):
        plan.price[good, unit] = min(sell if unit < held else buy, buy, UNAVAILABLE)


@routine
def replan(plan: Record, desk: Record) -> None:
    """Find the best packages at the plan's prices, with a solver that knows the clients."""
    solver = desk.solver
    for good in range(N_GOODS):
        for unit in range(MAX_USE):
            solver.price[good, unit] = plan.price[good, unit]
        plan.use[good] = 0
    solve(solver, _CLOSE_ENOUGH)
    for client in range(N_CLIENTS):
        plan.packages[client] = NO_PACKAGE
        _switch(plan, client, solver.packages[client])


@routine
def value_rooms(plan: Record, desk: Record, hotel: int, worth: Array) -> None:
    """After `replan`: the marginal utilities of an open hotel's rooms, by the linear relaxation.

    Unlike `appraise`, it lets all the clients make way for each other.
    """
    lp, below = desk.solver.lp, 0.0
    for rooms in range(len(worth) + 1):
        for unit in range(MAX_USE):
            lp.price[hotel, unit] = 0.0 if unit < rooms else _DEARER_THAN_ANY_TRIP
        value = relax(lp)
        if rooms:
            worth[rooms - 1] = round(min(max(value - below, 0.0), _DEARER_THAN_ANY_TRIP) * 16) / 16
        below = value
    for unit in range(MAX_USE):
        lp.price[hotel, unit] = plan.price[hotel, unit]


@shared_routine
def appraise(plan: Record, desk: Record, clients: Array) -> None:
    """Let each client adapt to the plan's prices, and fill in `worth` and `surplus`.

    A unit is worth what one client would pay for it if no other client changed its package.
    """
    for _ in range(_MOST_PASSES):
        for unit in range(MAX_USE):
            for good in range(N_GOODS):
                desk.offers[unit, good] = 0
        settled, plan.surplus = True, 0.0
        for client in range(N_CLIENTS):
            package, surplus = _survey(plan, desk, clients[client], plan.packages[client])
            _add_offers(desk)
            settled &= package == plan.packages[client]
            _switch(plan, client, package)
            plan.surplus += surplus
            for index in range(PACKAGE_SIZE[package]):
                plan.surplus += desk.price[PACKAGE_GOODS[package, index]]
        if settled:
            break
    for good in range(N_GOODS):
        for unit in range(MAX_USE):
            plan.worth[good, unit] = desk.offers[unit, good]
        for unit in range(plan.use[good]):
            plan.surplus -= plan.price[good, unit]


@routine
def _switch(plan: Record, client: int, package: int) -> None:
    for good in range(N_GOODS):
        plan.use[good] += PACKAGE_USES[package, good] - PACKAGE_USES[plan.packages[client], good]
    plan.packages[client] = package


@routine
def _survey(plan: Record, desk: Record, client: Array, present: int) -> tuple[int, float]:
    """Fill in the desk for a client on the package `present`; return its best one and surplus."""
    for good in range(N_GOODS):
        desk.price[good] = plan.price[good, plan.use[good] - PACKAGE_USES[present, good]]
    for event in range(N_EVENTS):
        desk.gain[event, 0] = desk.by_day[event, 0] = 0.0
        for day in range(1, N_DAYS + 1):
            desk.gain[event, day] = client[EVENT_VALUE + event] - desk.price[ticket(event, day)]
            desk.by_day[event, day] = -np.inf
    for trip in range(N_TRIPS):
        desk.by_trip[trip] = trip_value(client, trip)
        for index in range(PACKAGE_SIZE[BARE_PACKAGE[trip]]):
            desk.by_trip[trip] -= desk.price[PACKAGE_GOODS[BARE_PACKAGE[trip], index]]
    now = 0.0
    if present != NO_PACKAGE:
        now = desk.by_trip[PACKAGE_OPTIONS[present, 0]] + _fun(desk, present)
    best, most = (present, now + 1e-6) if now >= 0 else (NO_PACKAGE, 0.0)
    for outing in range(len(_OUTINGS)):
        desk.fun[outing] = _fun(desk, _OUTINGS[outing])
    for dates in range(N_DATES):
        desk.base[dates] = max(desk.by_trip[dates], desk.by_trip[N_DATES + dates])
    _weigh_outings(desk)
    chosen = -1
    for dates in range(N_DATES):
        if desk.base[dates] + desk.most_fun[dates] > most:
            chosen, most = dates, desk.base[dates] + desk.most_fun[dates]
    if chosen >= 0:
        best = BARE_PACKAGE[chosen]
        while desk.base[chosen] + _fun(desk, best) < most:
            best += 1
        best += BARE_PACKAGE[N_DATES] * (desk.by_trip[N_DATES + chosen] > desk.by_trip[chosen])
    for trip in range(N_TRIPS):
        desk.by_trip[trip] += desk.most_fun[trip % N_DATES]
    return best, most


@routine
def _weigh_outings(desk: Record) -> None:
    """Fill in `most_fun` and `by_day`, taking together the outings that need the same dates."""
    for dates in range(N_DATES):
        desk.most_fun[dates] = 0.0
    for needed in range(N_DATES):
        base, most_fun = -np.inf, 0.0
        for dates in range(N_DATES):
            base = max(base, desk.base[dates] + _LACKS[needed, dates])
        for event in range(N_EVENTS):
            desk.by_day[event, 0] = max(desk.by_day[event, 0], base)
        for outing in range(_FIRST_OUTING[needed], _FIRST_OUTING[needed + 1]):
            most_fun = max(most_fun, desk.fun[outing])
            for event in range(N_EVENTS):
                day = PACKAGE_OPTIONS[_OUTINGS[outing], 1 + event]
                desk.by_day[event, day] = max(desk.by_day[event, day], base + desk.fun[outing])
        for dates in range(N_DATES):
            desk.most_fun[dates] = max(desk.most_fun[dates], most_fun + _LACKS[needed, dates])


@routine
def _fun(desk: Record, package: int) -> float:
    fun = 0.0
    for event in range(N_EVENTS):
        fun += desk.gain[event, PACKAGE_OPTIONS[package, 1 + event]]
    return fun


@routine
def _add_offers(desk: Record) -> None:
    """A client offers, for each good, its best surplus with a free unit less its best without."""
    for good in range(FIRST_TICKET):
        using, lacking = -np.inf, 0.0
        for trip in range(N_TRIPS):
            using = max(using, desk.by_trip[trip] + _IF_USED[trip, good])
            lacking = max(lacking, desk.by_trip[trip] + _IF_UNUSED[trip, good])
        desk.offer[good] = using + desk.price[good] - lacking
    for event in range(N_EVENTS):
        for day in range(1, N_DAYS + 1):
            good, lacking = ticket(event, day), 0.0
            for other in range(N_DAYS + 1):
                lacking = max(lacking, 0.0 if other == day else desk.by_day[event, other])
            desk.offer[good] = desk.by_day[event, day] + desk.price[good] - lacking
    for good in range(N_GOODS):
        offer = desk.offer[good]
        for unit in range(MAX_USE):
            higher = max(desk.offers[unit, good], offer)
            offer, desk.offers[unit, good] = min(offer, desk.offers[unit, good]), higher
