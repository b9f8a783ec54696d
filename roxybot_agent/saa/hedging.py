"""The SAA program solved in Numba, by progressive hedging (Rockafellar and Wets, 1991).

Each scenario makes its own first-stage decisions, as one small linear program that stays warm from
round to round. A pull towards the scenarios' consensus, and a running charge for past disagreement,
bring them together. Both only bend the marginal costs of goods, so a scenario stays a completion.

The decisions are two quantities for each good: units BOUGHT now (or won, for a hotel), and units
KEPT of those held rather than sold now.
"""

from typing import NamedTuple

import numpy as np

from roxybot_agent.problem import Plan, Problem
from roxybot_agent.saa.levels import Levels
from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.rules.goods import FIRST_HOTEL, HOTELS, N_GOODS, N_HOTELS, is_hotel
from tac_env.solver.completion import RESOLUTION, units_used
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import (
    MAX_USE,
    N_COUNTS,
    N_ROWS,
    NOBODY,
    PROGRAM,
    UNAVAILABLE,
    relax,
    restart,
    set_clients,
)

BOUGHT, KEPT = 0, 1
ROUNDS = 16
_PULL = 12.0
"""The extra marginal cost of a unit for each unit of distance from the consensus."""

_DECISION = record_type(
    most=np.int64,  # how many units there are to decide on
    forced=np.int64,  # how many of them must be taken
    price=np.float64,  # the cost of taking one
    salvage=np.float64,  # what one brings if no client uses it
    quantity=np.float64,
    charge=np.float64,
    consensus=np.float64,
)


class _Stage(NamedTuple):
    decisions: Array
    """(scenarios, 28, 2)."""
    fallback: Array
    """(scenarios, 28): the price of buying later."""
    level: Array
    """(8, scenarios): the level of each hotel's bid that a scenario needs."""
    order: Array
    """(8, scenarios): the scenarios by rising level."""


def solve_by_hedging(problem: Problem) -> Plan:
    """A near-optimal plan, in milliseconds. With one scenario it is optimal."""
    levels = {hotel: Levels.of(problem, hotel) for hotel in problem.open_hotels.tolist()}
    stage = _pose(problem, levels)
    _hedge(problem.clients, stage, ROUNDS)
    agreed = np.rint(stage.decisions["consensus"]).astype(np.int64)
    plan = Plan.empty()
    plan.buy_now[:] = agreed[0, :, BOUGHT]
    plan.buy_now[HOTELS] = 0
    plan.sell_now[:] = stage.decisions["most"][0, :, KEPT] - agreed[0, :, KEPT]
    for hotel, (prices, needed) in levels.items():
        units = np.zeros(len(prices), np.int64)
        units[needed] = agreed[:, FIRST_HOTEL + hotel, BOUGHT]
        units[0] = max(units[0], min(problem.hqw[hotel], problem.max_units))
        plan.hotel_bids[hotel] = levels[hotel].bid(units)
    return plan


def _pose(problem: Problem, levels: dict[int, Levels]) -> _Stage:
    prices, held = problem.prices, np.maximum(problem.holdings, 0)
    decisions = np.zeros((prices.n_scenarios, N_GOODS, 2), _DECISION)
    bought, kept = decisions[..., BOUGHT], decisions[..., KEPT]
    bought["most"] = MAX_USE * (prices.buy_now < prices.buy_later.mean(axis=0))
    bought["price"] = prices.buy_now
    kept["most"], kept["price"], kept["salvage"] = held, prices.sell_now, prices.sell_later
    kept["forced"] = held * (prices.sell_now <= prices.sell_later.mean(axis=0))
    fallback = np.minimum(prices.buy_later, UNAVAILABLE)
    fallback[:, HOTELS] = UNAVAILABLE
    level = np.zeros((N_HOTELS, prices.n_scenarios), np.int64)
    for hotel, (_, needed) in levels.items():
        rooms = bought[:, FIRST_HOTEL + hotel]
        rooms["most"], rooms["price"] = problem.max_units, prices.buy_later[:, FIRST_HOTEL + hotel]
        rooms["forced"] = min(problem.hqw[hotel], problem.max_units) * (needed == 0)
        level[hotel] = needed
    return _Stage(decisions, fallback, level, level.argsort(axis=1, kind="stable"))


@kernel
def _hedge(clients: Array, stage: _Stage, rounds: int) -> None:
    n_scenarios = len(stage.decisions)
    solvers, programs = np.empty(1, SOLVER), np.empty(n_scenarios, PROGRAM)
    use, pools = np.empty(N_COUNTS), np.empty((n_scenarios, 2))
    solver = solvers[0]
    set_clients(solver.lp, clients)
    restart(solver.lp)
    programs[0] = solver.lp
    pull = 0.0  # there is no consensus yet
    for round_number in range(rounds if n_scenarios > 1 else 1):
        for scenario in range(n_scenarios):
            if round_number == 0 and scenario > 0:
                programs[scenario] = programs[scenario - 1]
            lp, decisions = programs[scenario], stage.decisions[scenario]
            for good in range(N_GOODS):
                line = lp.price[good] if n_scenarios > 1 else solver.price[good]
                _set_priceline(line, decisions[good], stage.fallback[scenario, good], pull)
            if n_scenarios > 1:
                _relaxed_use(lp, use)
            else:
                solve(solver, RESOLUTION)
                for good in range(N_GOODS):
                    use[good] = units_used(solvers[0], good)
            for good in range(N_GOODS):
                _read_quantities(decisions[good], use[good], stage.fallback[scenario, good], pull)
        pull = _PULL
        _agree(stage, pull, pools)


@routine
def _cost(decision: Record, unit: int, pull: float) -> float:
    """What a scenario is charged for taking one more unit."""
    if unit < decision.forced:
        return -UNAVAILABLE
    if unit >= decision.most:
        return np.inf
    return decision.price + decision.charge + pull * (unit + 0.5 - decision.consensus)


@routine
def _next_source(decisions: Array, bought: int, kept: int, pull: float) -> tuple[int, float]:
    """Which decision supplies a client's next unit most cheaply, and at what cost."""
    buying = max(_cost(decisions[BOUGHT], bought, pull), 0.0)
    keeping = max(_cost(decisions[KEPT], kept, pull), decisions[KEPT].salvage)
    return (KEPT, keeping) if keeping <= buying else (BOUGHT, buying)


@routine
def _set_priceline(line: Array, decisions: Array, fallback: float, pull: float) -> None:
    bought = kept = 0
    for unit in range(MAX_USE):
        source, cost = _next_source(decisions, bought, kept, pull)
        line[unit] = min(cost, fallback)
        bought, kept = bought + (source == BOUGHT), kept + (source == KEPT)


@routine
def _relaxed_use(lp: Record, use: Array) -> None:
    relax(lp)
    for good in range(N_GOODS):
        use[good] = lp.used[good]
    for place in range(N_ROWS):
        if lp.client[place] == NOBODY:
            use[lp.item[place]] = lp.level[place]


@routine
def _read_quantities(decisions: Array, use: float, fallback: float, pull: float) -> None:
    """A scenario takes the units that its clients use, and any that are worth taking unused."""
    decisions[BOUGHT].quantity = decisions[KEPT].quantity = 0.0
    bought = kept = 0
    while bought + kept < use:
        source, cost = _next_source(decisions, bought, kept, pull)
        if cost >= fallback:
            break
        decisions[source].quantity += min(1.0, use - bought - kept)
        bought, kept = bought + (source == BOUGHT), kept + (source == KEPT)
    for source in (BOUGHT, KEPT):
        decision = decisions[source]
        units = decision.forced
        while _cost(decision, units, pull) < decision.salvage:
            units += 1
        decision.quantity = max(decision.quantity, units)


@routine
def _agree(stage: _Stage, pull: float, pools: Array) -> None:
    """Find the nearest decisions that one plan could make; charge each scenario its distance."""
    n_scenarios = len(stage.decisions)
    for good in range(N_GOODS):
        for source in (BOUGHT, KEPT):
            column = stage.decisions[:, good, source]
            if is_hotel(good) and source == BOUGHT:
                hotel = good - FIRST_HOTEL
                _fit_bid(column, stage.level[hotel], stage.order[hotel], pull, pools)
            else:
                mean = 0.0
                for scenario in range(n_scenarios):
                    mean += column[scenario].quantity / n_scenarios
                for scenario in range(n_scenarios):
                    column[scenario].consensus = mean
            for scenario in range(n_scenarios):
                decision = column[scenario]
                decision.charge += pull * (decision.quantity - decision.consensus)


@routine
def _fit_bid(rooms: Array, level: Array, order: Array, pull: float, pools: Array) -> None:
    """Rooms won cannot rise with the price: isotonic regression, by pooling adjacent violators."""
    total, size = pools[:, 0], pools[:, 1]
    n_pools = 0
    for rank in range(len(order)):
        scenario = order[rank]
        if rank == 0 or level[scenario] != level[order[rank - 1]]:
            total[n_pools] = size[n_pools] = 0.0
            n_pools += 1
        total[n_pools - 1] += rooms[scenario].quantity + rooms[scenario].charge / pull
        size[n_pools - 1] += 1
        if rank + 1 < len(order) and level[order[rank + 1]] == level[scenario]:
            continue
        while n_pools > 1 and (
            total[n_pools - 1] / size[n_pools - 1] > total[n_pools - 2] / size[n_pools - 2]
        ):
            n_pools -= 1
            total[n_pools - 1] += total[n_pools]
            size[n_pools - 1] += size[n_pools]
    rank = 0
    for pool in range(n_pools):
        for _ in range(int(size[pool])):
            decision = rooms[order[rank]]
            decision.consensus = min(max(total[pool] / size[pool], 0.0), decision.most)
            rank += 1
