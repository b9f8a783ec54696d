"""Appendix A as printed, on SCIP: 392 packages, and a binary for each price and unit."""

import math

from ortools.linear_solver import pywraplp

from tests.oracles.packages import add_clients, maximise

HOTELS = range(8, 16)


def build(problem):
    """Equations 19-25, with sales limited to what is owned, as the appendix suggests."""
    prices, owned = problem.prices, problem.holdings.tolist()
    scenarios = range(prices.n_scenarios)
    solver = pywraplp.Solver.CreateSolver("SCIP")
    objective = solver.Objective()
    supply = [[solver.Constraint(-math.inf, units) for units in owned] for _ in scenarios]
    for rows in supply:
        add_clients(solver, problem.clients.tolist(), rows)  # Equation 20

    def quantity(gain, rows, sign):
        variable = solver.IntVar(0, 8 if sign < 0 else math.inf, "")
        objective.SetCoefficient(variable, float(gain))
        for row in rows:
            row.SetCoefficient(variable, sign)
        return variable

    for good in set(range(28)) - set(HOTELS):  # Equations 21 and 23
        everywhere = [rows[good] for rows in supply]
        if prices.buy_now[good] < math.inf:
            quantity(-len(scenarios) * prices.buy_now[good], everywhere, -1)
        sell_now = quantity(len(scenarios) * prices.sell_now[good], everywhere, 1)
        for s in scenarios:
            if prices.buy_later[s, good] < math.inf:
                quantity(-prices.buy_later[s, good], [supply[s][good]], -1)
            sell_later = quantity(prices.sell_later[s, good], [supply[s][good]], 1)
            solver.Add(sell_now + sell_later <= (owned[good] if good >= 16 else 0))

    for good in HOTELS:  # Equations 22, 24 and 25
        closing = prices.buy_later[:, good].tolist()
        if closing[0] == math.inf:
            continue
        lowest = round(problem.ask[good - 8] + 1, 2)
        enough = solver.Constraint(int(problem.hqw[good - 8]), math.inf)
        for _unit in range(problem.max_units):
            one_price = solver.Constraint(0, 1)
            for price in {lowest, *(p for p in closing if p > lowest)}:
                offer = solver.BoolVar("")
                enough.SetCoefficient(offer, 1)
                one_price.SetCoefficient(offer, 1)
                won = [s for s in scenarios if price >= closing[s]]
                objective.SetCoefficient(offer, -sum(closing[s] for s in won))
                for s in won:
                    supply[s][good].SetCoefficient(offer, -1)
    return solver


def optimum(problem):
    return maximise(build(problem)) / problem.prices.n_scenarios
