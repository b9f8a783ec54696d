"""The marginal-utility bidders of the paper's Table 3, and the expected value method.

They differ in their hotel bids. In the full game each takes its flights and tickets from an optimal
completion, buying or selling now whatever is better priced now than later.
"""

from dataclasses import dataclass

import numpy as np

from roxybot_agent.problem import Plan, Posed, Problem
from roxybot_agent.valuation import plan_values
from tac_env.jit import Array, kernel
from tac_env.rules.config import as_count
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET, HOTELS, N_CLIENTS, N_GOODS, is_hotel
from tac_env.solver.completion import best_trades, unit_values


class _Scenario:
    """One scenario as pricelines, with an optimal completion: the target set."""

    def __init__(self, problem: Problem, index: int | None = None) -> None:
        """Scenario number `index`, or the average scenario."""
        prices = problem.prices.averaged() if index is None else problem.prices
        self.problem, self.buy_later = problem, prices.buy_later[index or 0]
        self.posed = problem.at(prices).posed() if index is None else problem.posed()
        found = _completed(self.posed, index or 0)
        self.held, self.buy, self.sell, self.target, self.buy_now, self.sell_now = found

    def marginal_utilities(self, *, only_target: bool = False, capped: bool = False) -> Array:
        """(8, 8): those of each open hotel's rooms, or only of the rooms in the target set.

        If `capped`, no more rooms of the other hotels are available than the target set has.
        """
        wanted = np.zeros(N_GOODS, np.int64)
        wanted[FIRST_HOTEL + self.problem.open_hotels] = self.problem.max_units
        if only_target:
            wanted[HOTELS] = self.target
        return self._unit_values(wanted, capped)[HOTELS]

    def unit_worths(self, *, capped: bool = False) -> Array:
        """(8, 28): the marginal utilities of every good's first to eighth unit."""
        return self._unit_values(np.full(N_GOODS, N_CLIENTS), capped).T

    def _unit_values(self, wanted: Array, capped: bool) -> Array:
        buy = self.buy
        if capped:
            buy = buy.copy()
            buy[HOTELS][np.arange(buy.shape[1]) >= self.target[:, None]] = np.inf
        return unit_values(self.posed.clients, self.held, buy, self.sell, wanted)

    def plan(self, hotel_bids: Array) -> Plan:
        return Plan(np.sort(hotel_bids)[:, ::-1].round(2), self.buy_now, self.sell_now)


@kernel
def _completed(posed: Posed, index: int) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Holdings, both pricelines, the target set's rooms, and what to buy and to sell now."""
    held, length = np.empty(N_GOODS, np.int64), N_CLIENTS
    for good in range(N_GOODS):
        held[good] = max(posed.holdings[good], 0)
        length = max(length, held[good])
    buy, sell = np.empty((N_GOODS, length)), np.empty((N_GOODS, length))
    for good in range(N_GOODS):
        buy_later, sell_later = posed.buy_later[index, good], posed.sell_later[index, good]
        buy_now, sell_now = posed.buy_now[good], posed.sell_now[good]
        if not (buy_now >= 0 and buy_later >= 0 and sell_now >= 0 and 0 <= sell_later < np.inf):
            raise ValueError("a price must not be negative or NaN, and a sale's must be finite")
        for unit in range(length):
            offered = unit < posed.max_units or not is_hotel(good)
            buy[good, unit] = min(buy_now, buy_later) if offered else np.inf
            sell[good, unit] = max(sell_now, sell_later)
    bought, sold = np.empty(N_GOODS, np.int64), np.empty(N_GOODS, np.int64)
    best_trades(posed.clients, held, buy, sell, np.empty(N_CLIENTS, np.int64), bought, sold)
    rooms = bought[FIRST_HOTEL:FIRST_TICKET].copy()
    for good in range(N_GOODS):
        net = bought[good] - sold[good]
        bought[good] = max(net, 0) * (posed.buy_now[good] < posed.buy_later[index, good])
        sold[good] = max(-net, 0) * (posed.sell_now[good] > posed.sell_later[index, good])
    return held, buy, sell, rooms, bought, sold


@dataclass
class _Sampling:
    n_scenarios: int = 40

    def __post_init__(self) -> None:
        self.n_scenarios = as_count("scenarios", self.n_scenarios, 1)

    def unit_worths(self, problem: Problem) -> Array:
        return _Scenario(problem).unit_worths()


class EVM(_Sampling):
    """Algorithm 5: the predicted price, on the units of one optimal completion."""

    def __call__(self, problem: Problem) -> Plan:
        average = _Scenario(problem)
        prices = np.maximum(average.buy_later[HOTELS], problem.ask + 1)  # no less can be bid
        return average.plan(
            np.where(np.arange(N_CLIENTS) < average.target[:, None], prices[:, None], 0)
        )


class SMU(_Sampling):
    """Straight marginal utilities: those of the average scenario, on every room."""

    def __call__(self, problem: Problem) -> Plan:
        average = _Scenario(problem)
        return average.plan(average.marginal_utilities())


@dataclass
class AMU(_Sampling):
    """Average marginal utilities: each room's, averaged over the scenarios."""

    n_scenarios: int = 15

    def __call__(self, problem: Problem) -> Plan:
        scenarios = range(problem.prices.n_scenarios)
        values = [_Scenario(problem, index).marginal_utilities() for index in scenarios]
        return _Scenario(problem).plan(np.mean(values, axis=0))

    def unit_worths(self, problem: Problem) -> Array:
        scenarios = range(problem.prices.n_scenarios)
        return np.mean([_Scenario(problem, index).unit_worths() for index in scenarios], axis=0)


@dataclass
class TMU(_Sampling):
    """Target marginal utilities: the average scenario's, on the rooms of one optimal completion."""

    star: bool = False
    """TMU*: value each room as if only the target set's other rooms were for sale."""

    def __call__(self, problem: Problem) -> Plan:
        average = _Scenario(problem)
        return average.plan(average.marginal_utilities(only_target=True, capped=self.star))

    def unit_worths(self, problem: Problem) -> Array:
        return _Scenario(problem).unit_worths(capped=self.star)


@dataclass
class BE:
    """Bid evaluator: the TMU bids of single scenarios, and the best of them on other scenarios."""

    n_candidates: int = 25
    n_judges: int = 15
    star: bool = False
    """BE*: the candidates are TMU* bids."""

    def __post_init__(self) -> None:
        self.n_scenarios = as_count("candidates", self.n_candidates, 1)
        self.n_scenarios += as_count("judges", self.n_judges, 1)

    def __call__(self, problem: Problem) -> Plan:
        return self._best(problem)[1]

    def unit_worths(self, problem: Problem) -> Array:
        return _Scenario(problem, self._best(problem)[0]).unit_worths(capped=self.star)

    def _best(self, problem: Problem) -> tuple[int, Plan]:
        """The number of the scenario whose plan the judges prefer, and that plan."""
        n_candidates = max(1, min(self.n_candidates, problem.prices.n_scenarios - 1))
        plans = [
            scenario.plan(scenario.marginal_utilities(only_target=True, capped=self.star))
            for scenario in (_Scenario(problem, index) for index in range(n_candidates))
        ]
        if len(plans) == 1:
            return 0, plans[0]
        judges = problem.at(problem.prices.scenarios(slice(n_candidates, None)))
        best = int(plan_values(judges, plans).argmax())
        return best, plans[best]
