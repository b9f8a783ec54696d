"""The SAA program solved in Numba, by progressive hedging (Rockafellar and Wets, 1991).

Each scenario makes its own first-stage decisions, as one small linear program that stays warm from
round to round. A pull towards the scenarios' consensus, and a running charge for past disagreement,
bring them together. Both only bend the marginal costs of goods, so a scenario stays a completion.
"""

import numpy as np

from roxybot_agent.problem import Plan, Posed, Problem
from roxybot_agent.saa.stage import BOUGHT, KEPT, Stage, pose, read_plan
from tac_env.jit import Array, Record, kernel, routine, shared_routine
from tac_env.jit.lanes import Lanes, aligned, load, maximum, minimum, store, where
from tac_env.rules.goods import FIRST_HOTEL, N_CLIENTS, N_GOODS, N_HOTELS, is_hotel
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

ROUNDS = 16
_PULL = 12.0
"""The extra marginal cost of a unit for each unit of distance from the consensus."""
_UNITS = np.arange(MAX_USE, dtype=np.float64)


def solve_by_hedging(problem: Problem) -> Plan:
    """A near-optimal plan, in milliseconds. With one scenario it is optimal."""
    return Plan(*hedged_plan(problem.posed()))


@kernel
def hedged_plan(posed: Posed) -> tuple[Array, Array, Array]:
    stage, n_scenarios = pose(posed), len(posed.buy_later)
    solvers, programs = aligned(np.empty(2, SOLVER)), aligned(np.empty(n_scenarios + 1, PROGRAM))
    pools, use = np.empty((n_scenarios, 2)), np.empty(N_COUNTS)
    _hedge(posed.clients, stage, ROUNDS, solvers, programs, pools, use)
    bids = np.zeros((N_HOTELS, N_CLIENTS))
    buy_now, sell_now = np.empty(N_GOODS, np.int64), np.empty(N_GOODS, np.int64)
    read_plan(stage, bids, buy_now, sell_now)
    return bids, buy_now, sell_now


@shared_routine
def _hedge(
    clients: Array,
    stage: Stage,
    rounds: int,
    solvers: Array,
    programs: Array,
    pools: Array,
    use: Array,
) -> None:
    n_scenarios, solver = len(stage.decisions), solvers[0]
    set_clients(solver.lp, clients)
    restart(solver.lp)
    programs[0] = solver.lp
    pull = 0.0  # there is no consensus yet
    goods = (1 << N_GOODS) - 1
    for round_number in range(rounds if n_scenarios > 1 else 1):
        for turn in range(n_scenarios):
            # To and fro, so that a round starts with the programs that are still in the cache.
            scenario = n_scenarios - 1 - turn if round_number % 2 else turn
            if round_number == 0 and scenario > 0:
                programs[scenario] = programs[scenario - 1]
            lp, decisions = programs[scenario], stage.decisions[scenario]
            for good in range(N_GOODS):
                if goods >> good & 1:
                    line = lp.price[good] if n_scenarios > 1 else solver.price[good]
                    _set_priceline(line, decisions[good], stage.fallback[scenario, good], pull)
            if n_scenarios > 1:
                _relaxed_use(lp, use)
            else:
                solve(solver, RESOLUTION)
                for good in range(N_GOODS):
                    use[good] = units_used(solver, good)
            for good in range(N_GOODS):
                if goods >> good & 1:
                    fallback = stage.fallback[scenario, good]
                    _read_quantities(decisions[good], use[good], fallback, pull)
        pull = _PULL
        _agree(stage, pull, pools, round_number == 0)
        goods = 0
        for good in range(N_GOODS):
            goods |= (stage.free[good, BOUGHT] | stage.free[good, KEPT]) << good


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
def _buying_costs(bought: Record, units: Lanes, pull: float) -> Lanes:
    """`_cost` for several units, but never below 0."""
    costs = bought.price + bought.charge + pull * (units + 0.5 - bought.consensus)
    return where(
        units < bought.forced, 0.0, where(units < bought.most, maximum(costs, 0.0), np.inf)
    )


@routine
def _set_priceline(line: Array, decisions: Array, fallback: float, pull: float) -> None:
    """Each unit comes from the cheaper source, so the line merges their two rising lines."""
    bought, kept, units = decisions[BOUGHT], decisions[KEPT], load(_UNITS, MAX_USE)
    costs = minimum(_buying_costs(bought, units, pull), fallback)
    for unit in range(min(kept.most, MAX_USE)):  # with this unit kept, the bought ones come later
        keeping = max(_cost(kept, unit, pull), kept.salvage)
        buying = where(units > unit, _buying_costs(bought, units - (unit + 1), pull), keeping)
        costs = minimum(costs, maximum(buying, keeping))
    store(line, costs)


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
def _agree(stage: Stage, pull: float, pools: Array, first: bool) -> None:
    """Find the nearest decisions that one plan could make; charge each scenario its distance."""
    n_scenarios = len(stage.decisions)
    for good in range(N_GOODS):
        for source in (BOUGHT, KEPT):
            if not (first or stage.free[good, source]):
                continue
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
