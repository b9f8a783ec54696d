"""What a plan is worth: the SAA objective, with the best recourse in every scenario."""

from collections.abc import Sequence

import numpy as np

from roxybot_agent.problem import Plan, Problem
from tac_env.jit import Array, kernel
from tac_env.jit.lanes import aligned
from tac_env.rules.goods import HOTELS, N_GOODS, N_HOTELS
from tac_env.solver.completion import RESOLUTION, marginal_utilities, set_priceline
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import MAX_USE, restart, set_clients


def plan_value(problem: Problem, plan: Plan) -> float:
    """Equation 19 as an average over the problem's scenarios, computed exactly."""
    if np.shape(plan.hotel_bids)[-2:-1] != (N_HOTELS,):
        raise ValueError(f"a plan needs a row of bids for each of the {N_HOTELS} hotels")
    for name in ("buy_now", "sell_now"):
        if (shape := np.shape(getattr(plan, name))) not in ((), (N_GOODS,), (1, N_GOODS)):
            raise ValueError(f"Plan.{name} must have the shape ({N_GOODS},), not {shape}")
    row = np.zeros((1, N_GOODS), np.int64)
    bought, sold = row + np.asarray(plan.buy_now), row + np.asarray(plan.sell_now)
    return float(_values(problem, plan.hotel_bids, bought, sold)[0])


def plan_values(problem: Problem, plans: Sequence[Plan]) -> Array:
    """Each plan's `plan_value`, in less time. Their arrays must have the usual shapes."""
    bids = np.array([plan.hotel_bids for plan in plans])[:, None]
    bought = np.array([plan.buy_now for plan in plans])
    sold = np.array([plan.sell_now for plan in plans])
    return _values(problem, bids, bought, sold)


def worth_beside(problem: Problem, plan: Plan) -> Array:
    """(8, 28): what each good's first to eighth unit adds to a plan, averaged over the scenarios.

    In each scenario the agent has the other rooms that the plan's bids win there, and can buy no
    more rooms. It trades flights and tickets at that scenario's prices, as in `plan_value`.
    """
    prices, worths = problem.prices, []
    kept = np.maximum(problem.holdings - plan.sell_now, 0)
    is_saleable = np.arange(kept.max()) < kept[:, None]
    for buy, sell in zip(prices.buy_later.copy(), prices.sell_later, strict=True):
        stock = kept + plan.buy_now
        stock[HOTELS] += _rooms_won(plan.hotel_bids, buy[HOTELS])
        buy[HOTELS] = np.inf
        sales = np.where(is_saleable, sell[:, None], 0)
        worths.append(marginal_utilities(problem.clients, stock, buy, sales))
    return np.mean(worths, axis=0).T


def _rooms_won(bids: Array, closing: Array) -> Array:
    return ((bids > 0) & (bids >= closing[..., None])).sum(axis=-1)


def _values(problem: Problem, bids: Array, bought: Array, sold: Array) -> Array:
    """`bought` and `sold` are (plans, 28); `bids` broadcasts to (plans, scenarios, 8, units)."""
    prices = problem.prices
    closing = prices.buy_later[None, :, HOTELS]
    rooms = _rooms_won(bids, closing)
    held = np.maximum(problem.holdings, 0) - sold
    stock = (held + bought)[:, None].repeat(prices.n_scenarios, axis=1)
    stock[..., HOTELS] += rooms
    buy, sell = prices.buy_later.copy(), prices.sell_later.copy()
    buy[:, HOTELS] = np.inf
    recourse = [
        _recourse(problem.clients, *own, buy, sell) for own in zip(stock, held, strict=True)
    ]
    room_cost = (rooms * np.where(rooms > 0, closing, 0)).sum(axis=-1)
    purchases = (bought * np.where(bought > 0, prices.buy_now, 0)).sum(axis=-1)
    return (recourse - room_cost).mean(axis=-1) - purchases + (sold * prices.sell_now).sum(axis=-1)


@kernel
def _recourse(clients: Array, stock: Array, saleable: Array, buy: Array, sell: Array) -> Array:
    """Each scenario's best completion. Every solve starts from the basis of the one before."""
    solvers = aligned(np.empty(2, SOLVER))
    set_clients(solvers[0].lp, clients)
    restart(solvers[0].lp)
    buy_line, sell_line = np.empty(MAX_USE), np.empty(saleable.max())
    surplus = np.zeros(len(stock))
    for scenario in range(len(stock)):
        for good in range(N_GOODS):
            buy_line.fill(buy[scenario, good])
            sell_line.fill(sell[scenario, good])
            surplus[scenario] += set_priceline(
                solvers[0], good, stock[scenario, good], buy_line, sell_line[: saleable[good]]
            )
        surplus[scenario] += solve(solvers[0], RESOLUTION)
    return surplus
