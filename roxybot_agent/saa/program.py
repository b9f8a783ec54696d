"""Appendix A in compact form, as one sparse matrix.

Two changes leave its optimum as it is. A client's 392 packages become 20 trip variables and 12
ticket variables: at most one ticket of an event if it travels, and one on a day when it is in town.
And a hotel's (price, unit) binaries become one integer for each price level, the units bid at or
above it, which never rises with the price.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from roxybot_agent.problem import Plan, Problem
from roxybot_agent.saa.levels import Levels
from tac_env.jit import Array
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    HOTELS,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    N_TICKETS,
    TICKETS,
)
from tac_env.rules.trips import EVENT_VALUE, TRIP_USES, trip_values

ABSENT = -1
"""The number of a variable or a row that the program does not need."""
_EVENT, _DAY = np.divmod(np.arange(N_TICKETS), N_DAYS)
IN_TOWN = TRIP_USES[:, HOTELS].reshape(-1, 2, N_DAYS).sum(axis=1)
"""(20, 4): 1 on the days when a trip allows a ticket."""
_TIE_BREAK = 1e-4
"""About what each unit of a first-stage variable costs on top, to break ties between plans.

Two pairs of variables whose numbers have the same sum can still tie, and then the solver chooses.
"""


class _Builder:
    """Collects variables and `<=` rows in blocks. Each block is an array of their numbers."""

    def __init__(self) -> None:
        self.columns: list[Array] = []
        self.limits: list[Array] = []
        self.entries: list[Array] = []
        self.n_variables = self.n_rows = 0

    def variables(self, gain: Any, high: Any, where: Any = True, low: Any = 0) -> Array:
        gain, low, high, where = np.broadcast_arrays(gain, low, high, where)
        where = where & np.isfinite(gain) & (high > 0)
        self.columns.append(np.stack([gain[where], low[where], high[where]]))
        numbers = np.full(where.shape, ABSENT)
        numbers[where] = self.n_variables + np.arange(where.sum())
        self.n_variables += int(where.sum())
        return numbers

    def rows(self, limit: Any, shape: tuple[int, ...]) -> Array:
        self.limits.append(np.broadcast_to(limit, shape).ravel())
        self.n_rows += len(self.limits[-1])
        return np.arange(self.n_rows - len(self.limits[-1]), self.n_rows).reshape(shape)

    def add(self, rows: Array, variables: Array, coefficient: Any) -> None:
        rows, variables, coefficient = np.broadcast_arrays(rows, variables, coefficient)
        present = (variables != ABSENT) & (coefficient != 0)
        self.entries.append(np.stack([rows[present], variables[present], coefficient[present]]))


class Rows(NamedTuple):
    """The numbers of the main rows, by scenario and then by good or client."""

    supply: Array
    one_trip: Array
    per_event: Array
    per_day: Array


@dataclass(frozen=True)
class Program:
    """Maximise gain @ x over integers low <= x <= high with floor <= matrix @ x <= limit.

    The objective is the sum over scenarios. The first `n_first_stage` variables make the plan.
    """

    gain: Array
    low: Array
    high: Array
    matrix: Any
    floor: Array
    limit: Array
    rows: Rows
    n_first_stage: int
    buy_now: Array
    sell_now: Array
    hotel_units: dict[int, tuple[Levels, Array]]

    def plan(self, first_stage: Array) -> Plan:
        values = np.append(np.rint(first_stage).astype(np.int64), 0)  # ABSENT reads the 0
        plan = Plan(Plan.empty().hotel_bids, values[self.buy_now], values[self.sell_now])
        for hotel, (levels, units) in self.hotel_units.items():
            plan.hotel_bids[hotel] = levels.bid(values[units])
        return plan


def build_program(problem: Problem) -> Program:
    prices, n_scenarios = problem.prices, problem.prices.n_scenarios
    held = np.maximum(problem.holdings, 0)
    is_hotel = np.isin(np.arange(N_GOODS), np.arange(N_GOODS)[HOTELS])
    lp = _Builder()

    # The first stage. Buying now is pointless unless it is cheaper than later, on average.
    worth_buying = prices.buy_now < prices.buy_later.mean(axis=0)
    buy_now = lp.variables(-n_scenarios * prices.buy_now, N_CLIENTS, worth_buying & ~is_hotel)
    sell_now = lp.variables(n_scenarios * prices.sell_now, held, prices.sell_now > 0)
    hotel_units = {hotel: _hotel_bid(lp, problem, hotel) for hotel in problem.open_hotels.tolist()}
    n_first_stage = lp.n_variables

    # The recourse, and Equations 21-23: no more of a good is used than is at hand.
    buy_later = lp.variables(-prices.buy_later, N_CLIENTS, ~is_hotel)
    sell_later = lp.variables(prices.sell_later, held, prices.sell_later > 0)
    supply = lp.rows(problem.holdings.clip(0), (n_scenarios, N_GOODS))
    for variables, sign in ((buy_now, -1), (buy_later, -1), (sell_now, 1), (sell_later, 1)):
        lp.add(supply, variables, sign)
    for hotel, (levels, units) in hotel_units.items():
        lp.add(supply[:, FIRST_HOTEL + hotel], units[levels.needed], -1)
    sales = lp.rows(held[TICKETS], (n_scenarios, N_TICKETS))  # only what is held can be sold
    lp.add(sales, sell_now[TICKETS], 1)
    lp.add(sales, sell_later[:, TICKETS], 1)

    obtainable = (held > 0) | np.isfinite(np.minimum(prices.buy_now, prices.buy_later))
    # Unless some are bought now, a ticket that is used could have been sold, or not bought.
    least_cost = np.where(
        held > 0, np.minimum(prices.buy_later, prices.sell_later), prices.buy_later
    )
    least_cost = np.where(worth_buying, 0, least_cost)
    blocks = _add_clients(lp, problem.clients, supply, obtainable, least_cost[:, TICKETS])

    gain, low, high = np.concatenate(lp.columns, axis=1)
    gain[:n_first_stage] -= n_scenarios * _TIE_BREAK * (1 + np.arange(n_first_stage) * 0.618034 % 1)
    rows, columns, values = np.concatenate(lp.entries, axis=1)
    matrix = sparse.csr_matrix((values.astype(np.float64), (rows, columns)), (lp.n_rows, len(gain)))
    limit = np.concatenate(lp.limits).astype(np.float64)
    binding = matrix.maximum(0) @ high > limit
    renumbered = np.where(binding, binding.cumsum() - 1, ABSENT)
    return Program(
        gain,
        low,
        high,
        matrix[binding],
        np.full(binding.sum(), -np.inf),
        limit[binding],
        Rows(*(renumbered[block] for block in blocks)),
        n_first_stage,
        buy_now,
        sell_now,
        hotel_units,
    )


def _hotel_bid(lp: _Builder, problem: Problem, hotel: int) -> tuple[Levels, Array]:
    """The units bid at or above each level. They pay the price of each scenario that they win."""
    levels = Levels.of(problem, hotel)
    closing = problem.prices.buy_later[:, FIRST_HOTEL + hotel]
    cost = np.bincount(levels.needed, closing, len(levels.prices))
    least = np.zeros(len(cost))
    least[0] = min(problem.hqw[hotel], problem.max_units)  # Equation 24
    units = lp.variables(-cost, problem.max_units, low=least)
    order = lp.rows(0, (len(units) - 1,))
    lp.add(order, units[1:], 1)
    lp.add(order, units[:-1], -1)
    return levels, units


def _add_clients(
    lp: _Builder, clients: Array, supply: Array, obtainable: Array, least_ticket_cost: Array
) -> Rows:
    """Each client's trip and tickets in each scenario. Axes are (scenario, client, ...)."""
    shape = (len(supply), N_CLIENTS)
    possible = ~(TRIP_USES.astype(bool) & ~obtainable[:, None]).any(axis=2)
    trips = lp.variables(trip_values(clients), 1, possible[:, None])
    fun = clients[:, EVENT_VALUE + _EVENT]
    tickets = lp.variables(fun, 1, fun > least_ticket_cost[:, None])

    one_trip = lp.rows(1, (*shape, 1))
    lp.add(one_trip, trips, 1)  # Equation 20
    trip, good = np.nonzero(TRIP_USES)
    lp.add(supply[:, None, good], trips[:, :, trip], 1)
    lp.add(supply[:, None, FIRST_TICKET:], tickets, 1)

    per_event = lp.rows(0, (*shape, N_EVENTS))
    lp.add(per_event[:, :, _EVENT], tickets, 1)
    lp.add(per_event[..., None], trips[:, :, None], -1)
    per_day = lp.rows(0, (*shape, N_DAYS))
    lp.add(per_day[:, :, _DAY], tickets, 1)
    lp.add(per_day[..., None], trips[:, :, None], -IN_TOWN.T)
    return Rows(supply, one_trip, per_event, per_day)
