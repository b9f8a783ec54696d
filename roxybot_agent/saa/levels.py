"""A hotel bid as the number of units offered at or above each price that scenarios tell apart."""

from typing import NamedTuple

import numpy as np

from roxybot_agent.problem import Problem
from tac_env.jit import Array
from tac_env.rules.goods import FIRST_HOTEL, N_CLIENTS


class Levels(NamedTuple):
    prices: Array
    """The bids worth considering, rising from the lowest that beats the quote."""
    needed: Array
    """For each scenario, the lowest level that wins in it."""

    @classmethod
    def of(cls, problem: Problem, hotel: int) -> "Levels":
        least = round(problem.ask[hotel] + 1, 2)
        closing = np.maximum(problem.prices.buy_later[:, FIRST_HOTEL + hotel], least)
        prices, needed = np.unique(np.append(closing, least), return_inverse=True)
        return cls(prices, needed[:-1])

    def bid(self, units: Array) -> Array:
        """(8,): the lowest prices that put `units[level]` units at or above each level."""
        offered = units[:, None] > np.arange(N_CLIENTS)
        return (offered * self.prices[:, None]).max(axis=0)
