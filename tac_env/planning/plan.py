"""A completion that is kept from step to step, and what each unit of each good is worth to it."""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine, shared_routine
from tac_env.jit.lanes import Lanes, load, maximum, minimum, repeat, store, where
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
_OUTING_DAYS = np.ascontiguousarray(PACKAGE_OPTIONS[_OUTINGS, 1:])
_LACKS = np.where((DATES[:, 0] <= DATES[:, :1]) & (DATES[:, 1] >= DATES[:, 1:]), 0, -np.inf)
"""[needed, dates]: 0 if a stay covers the needed one."""
_N_USERS = TRIP_USES.sum(axis=0)
_USERS_FIRST = np.argsort(-TRIP_USES.T, axis=1, kind="stable").astype(np.uint8, order="C")
"""For each good, the `_N_USERS` trips that use it, and then the rest."""
_GOODS_MASK = PACKAGE_USES @ (1 << np.arange(N_GOODS))

PLAN = record_type(
    price=(np.float64, (N_GOODS, MAX_USE)),  # what using each unit costs
    packages=(np.int64, N_CLIENTS),
    use=(np.int64, N_GOODS),
    worth=(np.float64, (N_GOODS, MAX_USE)),  # of a good's first unit, its second, and so on
    surplus=np.float64,
)

DESK = record_type(
    # The last axis of these is the client.
    goods=(np.int64, N_CLIENTS),  # a bit for each good in its package
    trip_value=(np.float64, (N_TRIPS, N_CLIENTS)),
    event_value=(np.float64, (N_EVENTS, N_CLIENTS)),
    price=(np.float64, (N_GOODS, N_CLIENTS)),  # given the others' packages
    gain=(np.float64, (N_EVENTS, N_DAYS + 1, N_CLIENTS)),
    bare=(np.float64, (N_TRIPS, N_CLIENTS)),  # its surplus on each trip, with no events
    base=(np.float64, (N_DATES, N_CLIENTS)),  # the same in the better hotel
    most_fun=(np.float64, (N_DATES, N_CLIENTS)),
    by_trip=(np.float64, (N_TRIPS, N_CLIENTS)),  # its best surplus on each trip
    by_day=(np.float64, (N_EVENTS, N_DAYS + 1, N_CLIENTS)),  # with an event on a day, or none
    offer=(np.float64, (N_GOODS, N_CLIENTS)),
    # What each client offered in its turn, and later all the offers, the highest first.
    offers=(np.float64, (N_CLIENTS, N_GOODS)),
    solver=SOLVER,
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
    for client in range(N_CLIENTS):
        desk.goods[client] = _GOODS_MASK[plan.packages[client]]
        for trip in range(N_TRIPS):
            desk.trip_value[trip, client] = trip_value(clients[client], trip)
        for event in range(N_EVENTS):
            desk.event_value[event, client] = clients[client, EVENT_VALUE + event]
    switched = True
    for _ in range(_MOST_PASSES):
        settled, plan.surplus = True, 0.0
        for client in range(N_CLIENTS):
            if switched:  # or else the last survey still holds
                _survey(plan, desk)
            package, surplus = _choose(desk, client, plan.packages[client])
            switched = package != plan.packages[client]
            if switched:
                _switch(plan, client, package)
                desk.goods[client], settled = _GOODS_MASK[package], False
            plan.surplus += surplus
            for index in range(PACKAGE_SIZE[package]):
                plan.surplus += desk.price[PACKAGE_GOODS[package, index], client]
            for good in range(N_GOODS):
                desk.offers[client, good] = desk.offer[good, client]
        if settled:
            break
    _sort_offers(desk)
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
def _choose(desk: Record, client: int, present: int) -> tuple[int, float]:
    """After `_survey`: the best package for a client who has `present`, and its surplus."""
    now = 0.0
    if present != NO_PACKAGE:
        now = desk.bare[PACKAGE_OPTIONS[present, 0], client] + _fun(desk, client, present)
    best, most = (present, now + 1e-6) if now >= 0 else (NO_PACKAGE, 0.0)
    chosen = -1
    for dates in range(N_DATES):
        if desk.base[dates, client] + desk.most_fun[dates, client] > most:
            chosen, most = dates, desk.base[dates, client] + desk.most_fun[dates, client]
    if chosen >= 0:
        best = BARE_PACKAGE[chosen]
        while desk.base[chosen, client] + _fun(desk, client, best) < most:
            best += 1
        if desk.bare[N_DATES + chosen, client] > desk.bare[chosen, client]:
            best += BARE_PACKAGE[N_DATES]
    return best, most


@routine
def _fun(desk: Record, client: int, package: int) -> float:
    fun = 0.0
    for event in range(N_EVENTS):
        fun += desk.gain[event, PACKAGE_OPTIONS[package, 1 + event], client]
    return fun


@routine
def _each(row: Array) -> Lanes:
    """A row of the desk, with a lane for each client."""
    return load(row, N_CLIENTS)


@routine
def _survey(plan: Record, desk: Record) -> None:
    """Fill in the desk for all the clients at once, each as if the others kept their packages."""
    for good in range(N_GOODS):
        last, following = plan.use[good] - 1, min(plan.use[good], MAX_USE - 1)
        using = load(desk.goods, N_CLIENTS) & 1 << good != 0
        prices = repeat(plan.price[good, following], N_CLIENTS)
        store(desk.price[good], where(using, plan.price[good, last], prices))
    for event in range(N_EVENTS):
        store(desk.gain[event, 0], repeat(0.0, N_CLIENTS))
        store(desk.by_day[event, 0], repeat(0.0, N_CLIENTS))
        for day in range(1, N_DAYS + 1):
            price = _each(desk.price[ticket(event, day)])
            store(desk.gain[event, day], _each(desk.event_value[event]) - price)
            store(desk.by_day[event, day], repeat(-np.inf, N_CLIENTS))
    for trip in range(N_TRIPS):
        surplus = _each(desk.trip_value[trip])
        for index in range(PACKAGE_SIZE[BARE_PACKAGE[trip]]):
            surplus -= _each(desk.price[PACKAGE_GOODS[BARE_PACKAGE[trip], index]])
        store(desk.bare[trip], surplus)
    for dates in range(N_DATES):
        store(desk.base[dates], maximum(_each(desk.bare[dates]), _each(desk.bare[N_DATES + dates])))
    _weigh_outings(desk)
    for trip in range(N_TRIPS):
        store(desk.by_trip[trip], _each(desk.bare[trip]) + _each(desk.most_fun[trip % N_DATES]))
    _make_offers(desk)


@routine
def _raise_to(row: Array, lanes: Lanes) -> None:
    store(row, maximum(_each(row), lanes))


@routine
def _weigh_outings(desk: Record) -> None:
    """Fill in `most_fun` and `by_day`, taking together the outings that need the same dates."""
    for dates in range(N_DATES):
        store(desk.most_fun[dates], repeat(0.0, N_CLIENTS))
    for needed in range(N_DATES):
        base, most_fun = repeat(-np.inf, N_CLIENTS), repeat(0.0, N_CLIENTS)
        for dates in range(N_DATES):
            base = maximum(base, _each(desk.base[dates]) + _LACKS[needed, dates])
        for event in range(N_EVENTS):
            _raise_to(desk.by_day[event, 0], base)
        for outing in range(_FIRST_OUTING[needed], _FIRST_OUTING[needed + 1]):
            days, fun = _OUTING_DAYS[outing], repeat(0.0, N_CLIENTS)
            for event in range(N_EVENTS):
                fun += _each(desk.gain[event, days[event]])
            most_fun = maximum(most_fun, fun)
            for event in range(N_EVENTS):
                _raise_to(desk.by_day[event, days[event]], base + fun)
        for dates in range(N_DATES):
            _raise_to(desk.most_fun[dates], most_fun + _LACKS[needed, dates])


@routine
def _make_offers(desk: Record) -> None:
    """A client offers, for each good, its best surplus with a free unit less its best without."""
    for good in range(FIRST_TICKET):
        using, lacking = repeat(-np.inf, N_CLIENTS), repeat(0.0, N_CLIENTS)
        for index in range(_N_USERS[good]):
            using = maximum(using, _each(desk.by_trip[_USERS_FIRST[good, index]]))
        for index in range(_N_USERS[good], N_TRIPS):
            lacking = maximum(lacking, _each(desk.by_trip[_USERS_FIRST[good, index]]))
        store(desk.offer[good], using + _each(desk.price[good]) - lacking)
    for event in range(N_EVENTS):
        for day in range(1, N_DAYS + 1):
            good, lacking = ticket(event, day), repeat(0.0, N_CLIENTS)
            for other in range(N_DAYS + 1):
                if other != day:
                    lacking = maximum(lacking, _each(desk.by_day[event, other]))
            using = _each(desk.by_day[event, day])
            store(desk.offer[good], using + _each(desk.price[good]) - lacking)


@routine
def _sort_offers(desk: Record) -> None:
    """Sort each good's offers by insertion, with none below 0. Here each lane is a good."""
    for client in range(N_CLIENTS):
        offer = maximum(repeat(0.0, N_GOODS), load(desk.offers[client], N_GOODS))
        for unit in range(client):
            earlier = load(desk.offers[unit], N_GOODS)
            store(desk.offers[unit], maximum(earlier, offer))
            offer = minimum(earlier, offer)
        store(desk.offers[client], offer)
