"""The SAA bidder of Algorithms 6 and 7."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roxybot_agent.problem import Plan, Problem
from roxybot_agent.saa.extremes import TOP_PRICE, top_prices, with_extremes, with_top_prices
from roxybot_agent.saa.hedging import solve_by_hedging
from roxybot_agent.saa.levels import Levels
from tac_env.jit import Array
from tac_env.rules.config import as_count, check_choice

SOLVERS = ("rounding", "exact", "hedging")
_EXTREMES = ("tournament", "top", None)


@dataclass
class SAA:
    """Bids what is best on average over the scenarios."""

    n_scenarios: int = 30
    extremes: str | None = None
    """Which scenarios to add: "tournament" as RoxyBot-06 did, "top" as SAA* does, or None."""
    bids: str = "bottom"
    """Any bid between two adjacent scenario prices wins alike: offer the "bottom" or the "top"."""
    solver: str = "rounding"
    """OR-Tools, by "rounding" the relaxation or "exact"; or "hedging", in Numba."""
    top: int = TOP_PRICE
    """Where a cheap room's range of prices ends, for "top" bids and extremes."""

    def __post_init__(self) -> None:
        self.n_scenarios = as_count("scenarios", self.n_scenarios, 1)
        self.top = as_count("top", self.top, 1)
        check_choice("extremes", self.extremes, _EXTREMES)
        check_choice("bids", self.bids, ("bottom", "top"))
        check_choice("solver", self.solver, SOLVERS)
        _solver(self.solver)  # load OR-Tools now, and not in the middle of a game

    def extended(self, problem: Problem) -> Problem:
        """The problem that it solves, which has any extreme scenarios after the sampled ones."""
        if len(problem.open_hotels) and self.extremes == "tournament":
            return with_extremes(problem)
        if len(problem.open_hotels) and self.extremes == "top":
            return with_top_prices(problem, self.top)
        return problem

    def __call__(self, problem: Problem) -> Plan:
        problem = self.extended(problem)
        plan = _solver(self.solver)(problem)
        if self.bids == "top":
            _raise_to_top(problem, plan, top_prices(self.top))
        return plan


def _solver(name: str) -> Callable[[Problem], Plan]:
    if name == "hedging":
        return solve_by_hedging
    # Imported late: OR-Tools is slow to load, and cannot share a process with some of highspy.
    from roxybot_agent.saa import ortools_solver

    return ortools_solver.solve_exactly if name == "exact" else ortools_solver.solve_by_rounding


def _raise_to_top(problem: Problem, plan: Plan, tops: Array) -> None:
    """Raise each offer to a cent below the next scenario's price, within the hotel's range."""
    for hotel in problem.open_hotels.tolist():
        levels, bid = Levels.of(problem, hotel).prices, plan.hotel_bids[hotel]
        ceiling = np.append(levels - 0.01, np.inf)[np.searchsorted(levels, bid, side="right")]
        bid[:] = np.where(bid > 0, np.maximum(bid, np.minimum(ceiling, tops[hotel])), 0)
