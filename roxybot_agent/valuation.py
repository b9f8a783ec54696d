"""What a plan is worth: the SAA objective, with the best recourse in every scenario."""

import numpy as np

from roxybot_agent.problem import Plan, Problem
from tac_env.jit import Array, kernel
from tac_env.rules.goods import HOTELS, N_GOODS
from tac_env.solver.completion import RESOLUTION, set_priceline
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import MAX_USE, restart, set_clients


def plan_value(problem: Problem, plan: Plan) -> float:
    """Equation 19 as an average over the problem's scenarios, computed exactly."""
    prices = problem.prices
    closing = prices.buy_later[:, HOTELS]
    bids = plan.hotel_bids
    rooms = ((bids > 0) & (bids >= closing[..., None])).sum(axis=2)
    held = np.maximum(problem.holdings, 0) - plan.sell_now
    stock = np.tile(held + plan.buy_now, (prices.n_scenarios, 1))
    stock[:, HOTELS] += rooms
    buy_later = prices.buy_later.copy()
    buy_later[:, HOTELS] = np.inf
    recourse = _recourse(problem.clients, stock, held, buy_later, prices.sell_later.copy())
    room_cost = (rooms * np.where(rooms > 0, closing, 0)).sum(axis=1)
    purchases = (plan.buy_now * np.where(plan.buy_now > 0, prices.buy_now, 0)).sum()
    return float(
        (recourse - room_cost).mean() - purchases + (plan.sell_now * prices.sell_now).sum()
    )


@kernel
def _recourse(clients: Array, stock: Array, saleable: Array, buy: Array, sell: Array) -> Array:
    """Each scenario's best completion. Every solve starts from the basis of the one before."""
    solvers = np.empty(1, SOLVER)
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
