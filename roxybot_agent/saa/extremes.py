"""Tailor-made scenarios that stand in for the prices that sampling misses (section 5.3.3)."""

import numpy as np

from roxybot_agent.problem import Posed, Prices, Problem, in_cents, mean_price
from tac_env.jit import Array, inlined, kernel
from tac_env.rules.goods import FIRST_HOTEL, N_DAYS, N_GOODS, N_HOTELS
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
    return _at(problem, add_extremes(problem.posed()))


def with_top_prices(problem: Problem, top: int = TOP_PRICE) -> Problem:
    """Add the scenarios of SAA* (Algorithm 7): each open hotel at the top of its range."""
    hotels, tops = problem.open_hotels, np.maximum(top_prices(top), problem.ask + 1.0)
    return _at(problem, _add_tops(problem.posed(), hotels, tops[hotels]))


def _at(problem: Problem, posed: Posed) -> Problem:
    return problem.at(Prices(posed.buy_now, posed.sell_now, posed.buy_later, posed.sell_later))


@kernel
def add_extremes(posed: Posed) -> Posed:
    most = N_HOTELS * (len(_RISES) + 1)
    hotels, prices, n_open, count = np.empty(most, np.int64), np.empty(most), 0, 0
    for hotel in range(N_HOTELS):
        n_open += posed.buy_later[0, FIRST_HOTEL + hotel] < np.inf
    for hotel in range(N_HOTELS):
        usual = mean_price(posed.buy_later, FIRST_HOTEL + hotel)
        for rise in range(len(_RISES)):
            if posed.buy_later[0, FIRST_HOTEL + hotel] < np.inf and (n_open < 7 or rise % 2):
                plus, times = _RISES[rise]
                hotels[count], prices[count] = hotel, max(usual + plus, usual * times)
                count += 1
    for hotel in range(N_HOTELS):
        if posed.buy_later[0, FIRST_HOTEL + hotel] < np.inf:
            hotels[count], prices[count] = hotel, posed.ask[hotel] + 1
            count += 1
    return _adding(posed, hotels[:count], prices[:count])


@kernel
def _add_tops(posed: Posed, hotels: Array, prices: Array) -> Posed:
    return _adding(posed, hotels, prices)


@inlined
def _adding(posed: Posed, hotels: Array, prices: Array) -> Posed:
    """One more scenario for each hotel and price, with every other good at its mean."""
    n_sampled = len(posed.buy_later)
    shape = n_sampled + len(hotels), N_GOODS
    buy, sell = np.empty(shape), np.empty(shape)
    for sampled, extended in ((posed.buy_later, buy), (posed.sell_later, sell)):
        for good in range(N_GOODS):
            mean = in_cents(mean_price(sampled, good))
            for scenario in range(len(extended)):
                extended[scenario, good] = sampled[scenario, good] if scenario < n_sampled else mean
    for extra in range(len(hotels)):
        buy[n_sampled + extra, FIRST_HOTEL + hotels[extra]] = in_cents(prices[extra])
    clients, holdings, ask, hqw, buy_now, sell_now, _, _, max_units = posed
    return Posed(clients, holdings, ask, hqw, buy_now, sell_now, buy, sell, max_units)
