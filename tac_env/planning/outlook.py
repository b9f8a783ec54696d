"""What a good player keeps in mind: fares' trends, hotels' asks, a plan, and what goods are worth.

It is worked out from one seat's own observations. `sparring` and the informed forms rest on it, so
none of its numbers may change.
"""

import numpy as np

from tac_env.jit import Record, record_type, routine, shared_routine
from tac_env.planning.bidding import hotels_open, rooms_due
from tac_env.planning.fares import FARES, lowest_fare, watch_fares
from tac_env.planning.plan import PLAN, appraise, replan, set_price, value_rooms
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MINUTE,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
)
from tac_env.rules.observation import Observation
from tac_env.solver.simplex import MAX_USE, restart, set_clients

TICKET_PRICE = 80.0
"""What tickets usually trade at, in the official server's logs as in ours."""
_USUAL_ROOM_PRICE = np.array([20.0, 70.0, 70.0, 20.0, 55.0, 110.0, 110.0, 55.0])

ASKS = record_type(
    minute=np.int64,
    latest=(np.float64, N_HOTELS),
    rise=(np.float64, N_HOTELS),  # at the last quote
    rise_before=(np.float64, N_HOTELS),
)

OUTLOOK = record_type(
    fares=FARES,
    asks=ASKS,
    forecast=(np.float64, N_HOTELS),  # of closing prices
    plan=PLAN,
    planned_until=np.int64,
    holdings=(np.int64, N_GOODS),  # when the plan was last appraised
)
"""All zeros before a game's first observation."""


@routine
def watch_asks(asks: Record, seen: Observation) -> None:
    if seen.time[0] == 0:  # a reserve price is no rise
        for hotel in range(N_HOTELS):
            asks.latest[hotel] = seen.ask[FIRST_HOTEL + hotel]
    elif seen.time[0] // MINUTE > asks.minute:
        asks.minute = seen.time[0] // MINUTE
        for hotel in range(N_HOTELS):
            asks.rise_before[hotel] = asks.rise[hotel]
            asks.rise[hotel] = seen.ask[FIRST_HOTEL + hotel] - asks.latest[hotel]
            asks.latest[hotel] = seen.ask[FIRST_HOTEL + hotel]


@routine
def holdings_changed(remembered: Record, seen: Observation) -> bool:
    """Whether the seat has traded tickets since `remembered.holdings`, which this updates."""
    changed = False
    for good in range(FIRST_TICKET, N_GOODS):
        changed |= remembered.holdings[good] != seen.holdings[good]
        remembered.holdings[good] = seen.holdings[good]
    return changed


@shared_routine
def look(outlook: Record, desk: Record, seen: Observation, bid_interval: int, fear: float) -> None:
    """Bring the outlook up to date. `fear` scales how far hotel prices are expected to rise.

    The plan is solved afresh after each minute's quotes and before each closing. In between, it is
    only adapted to trades of tickets.
    """
    time, plan = seen.time[0], outlook.plan
    watch_fares(outlook.fares, seen)
    watch_asks(outlook.asks, seen)
    due = rooms_due(seen, bid_interval)
    afresh = due or time >= outlook.planned_until
    if not (holdings_changed(outlook, seen) | afresh):
        return
    # Less and less can be expected of the ticket market as the time for a trade runs out.
    spread = 10 + 50 * ((time + bid_interval) / GAME_SECONDS) ** 8
    for good in range(FIRST_TICKET, N_GOODS):
        buy = TICKET_PRICE + spread if seen.open[good] else np.inf
        set_price(plan, good, seen.holdings[good], buy, TICKET_PRICE - spread)
    if afresh:
        outlook.planned_until = (time // MINUTE + 1) * MINUTE
        _price_travel(outlook, seen, fear)
        set_clients(desk.solver.lp, seen.clients)
        restart(desk.solver.lp)
        replan(plan, desk)
    appraise(plan, desk, seen.clients)
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if due and seen.open[hotel]:
            value_rooms(plan, desk, hotel, plan.worth[hotel, : min(plan.use[hotel] + 1, MAX_USE)])
            for unit in range(1, MAX_USE):
                plan.worth[hotel, unit] = min(plan.worth[hotel, unit], plan.worth[hotel, unit - 1])


@routine
def _price_travel(outlook: Record, seen: Observation, fear: float) -> None:
    """A hotel's ask is expected to rise towards the usual price, and to go on as it has moved."""
    for flight in range(N_FLIGHTS):
        fare = lowest_fare(outlook.fares, flight) if seen.open[flight] else np.inf
        set_price(outlook.plan, flight, seen.holdings[flight], fare, 0.0)
    early = hotels_open(seen) / N_HOTELS
    for hotel in range(N_HOTELS):
        good, ask = FIRST_HOTEL + hotel, float(seen.ask[FIRST_HOTEL + hotel])
        moving = outlook.asks.rise[hotel] * (outlook.asks.minute > 1)
        rise = 1.2 * early**2 * max(_USUAL_ROOM_PRICE[hotel] - ask, 0.0)
        rise += early * (10 + 0.18 * ask + 0.35 * moving)
        outlook.forecast[hotel] = ask + (1 + fear * rise) * seen.open[good]
        price = outlook.forecast[hotel] if seen.open[good] else np.inf
        set_price(outlook.plan, good, seen.holdings[good], price, 0.0)
