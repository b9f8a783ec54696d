"""Tailor-made scenarios that stand in for the prices that sampling misses (section 5.3.3)."""

import numpy as np

from roxybot_agent.problem import Prices, Problem
from tac_env.jit import Array
from tac_env.rules.goods import FIRST_HOTEL, N_DAYS
from tac_env.rules.trips import MAX_PREMIUM

TOP_PRICE = 350
"""The top of a cheap room's range of prices: a trip's 1,000 less two average fares."""
_RISES = ((10, 1.5), (20, 1.75), (30, 2.0), (40, 3.0))
"""A high price is the mean plus so much, or times so much, whichever is more."""


def top_prices(top: int) -> Array:
    """(8,): the top of each hotel's range. A good room's is higher by the largest premium."""
    return np.repeat([top, top + MAX_PREMIUM], N_DAYS)


def with_extremes(problem: Problem) -> Problem:
    """Add the tournament agent's scenarios: for each open hotel, some high prices and one low."""
    hotels, mean = problem.open_hotels.tolist(), problem.prices.averaged()
    usual = mean.buy_later[0, FIRST_HOTEL:].tolist()
    rises = _RISES[1::2] if len(hotels) >= 7 else _RISES
    high = [(h, max(usual[h] + plus, usual[h] * times)) for h in hotels for plus, times in rises]
    return _adding(problem, mean, high + [(hotel, problem.ask[hotel] + 1) for hotel in hotels])


def with_top_prices(problem: Problem, top: int = TOP_PRICE) -> Problem:
    """Add the scenarios of SAA* (Algorithm 7): each open hotel at the top of its range."""
    tops = np.maximum(top_prices(top), problem.ask + 1)
    extremes = [(hotel, tops[hotel]) for hotel in problem.open_hotels.tolist()]
    return _adding(problem, problem.prices.averaged(), extremes)


def _adding(problem: Problem, mean: Prices, extremes: list[tuple[int, float]]) -> Problem:
    """One more scenario for each (hotel, price), with every other good at its mean."""
    prices = problem.prices
    buy = mean.buy_later.repeat(len(extremes), axis=0)
    for scenario, (hotel, price) in enumerate(extremes):
        buy[scenario, FIRST_HOTEL + hotel] = price
    buy = np.concatenate([prices.buy_later, buy.round(2)])
    sell = np.concatenate([prices.sell_later, mean.sell_later.round(2).repeat(len(extremes), 0)])
    return problem.at(Prices(prices.buy_now, prices.sell_now, buy, sell))
