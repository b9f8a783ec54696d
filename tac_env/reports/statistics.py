"""Means with 95% intervals. The unit is a game, as its seats move together, or else its deal."""

import math
from typing import Literal, NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.rules.deal import Deal
from tac_env.rules.flight_walk import MAX_OPENING, MIN_OPENING
from tac_env.rules.goods import N_CLIENTS, N_DAYS, N_EVENTS, N_FLIGHTS
from tac_env.rules.trips import (
    ARRIVAL,
    DATES,
    DEPARTURE,
    EVENT_VALUE,
    MAX_EVENT_VALUE,
    MAX_PREMIUM,
    MIN_PREMIUM,
    PREMIUM,
)

Verdict = Literal["better", "worse", "cannot tell yet"]
RISK = 0.05
"""The chance that an interval misses the truth."""
N_VARIATES = 4
MIN_GAMES_TO_ADJUST = 20
"""With fewer, fitting four coefficients adds about as much noise as it removes."""


class Estimate(NamedTuple):
    """A mean, with its 95% confidence interval. In JSON it has `mean` and `ci95`."""

    mean: float
    low: float
    """NaN, like `high`, with too few games for an interval."""
    high: float

    def __str__(self) -> str:
        if math.isnan(self.low):
            return "-" if math.isnan(self.mean) else f"{self.mean:z,.0f}"
        if abs((self.high - self.mean) - (self.mean - self.low)) > 0.01:
            return ranged(self)
        return f"{self.mean:z,.0f} ± {self.high - self.mean:,.0f}"


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def ranged(figure: Estimate) -> str:
    """An estimate with both its bounds, for an interval that is not the same on both sides."""
    if math.isnan(figure.low):
        return str(figure)
    return f"{figure.mean:z,.0f} ({figure.low:z,.0f} to {figure.high:z,.0f})"


def verdict_on(difference: Estimate) -> Verdict:
    """Which side of zero a difference is on, if its whole interval is on one side."""
    if difference.low > 0:
        return "better"
    if difference.high < 0:
        return "worse"
    return "cannot tell yet"


def student_factor(degrees_of_freedom: float, risk: float = RISK) -> float:
    """How many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit  # imported late, to keep the environment quick to start

    return float(stdtrit(degrees_of_freedom, 1 - risk / 2))


def _interval(mean: float, error: float, degrees_of_freedom: int, risk: float = RISK) -> Estimate:
    margin = student_factor(degrees_of_freedom, risk) * error
    return Estimate(mean, mean - margin, mean + margin)


def estimate(values: Array, risk: float = RISK) -> Estimate:
    """The mean of one value a game, with Student's interval."""
    if len(values) < 2:
        return UNKNOWN._replace(mean=float(values[0])) if len(values) else UNKNOWN
    error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    return _interval(float(np.mean(values)), error, len(values) - 1, risk)


def by_deal(values: Array, deals: Array) -> Array:
    """From a row for each game to a row for each deal, as games on one deal are not independent.

    The rows keep the games' mean, and their standard error is the cluster-robust one. If all deals
    have equally many games, a row is just its games' mean. NaN marks a game that was sat out.
    """
    distinct, which = np.unique(deals, return_inverse=True)
    if len(distinct) == len(deals):
        return values
    counts, sums = np.zeros((2, len(distinct), *values.shape[1:]))
    np.add.at(counts, which, ~np.isnan(values))
    np.add.at(sums, which, np.nan_to_num(values))
    n_games, n_deals = counts.sum(axis=0).clip(1), (counts > 0).sum(axis=0)
    mean = sums.sum(axis=0) / n_games
    return np.where(counts > 0, mean + (sums - counts * mean) * n_deals / n_games, np.nan)


def adjusted_estimate(values: Array, variates: Array) -> Estimate:
    """The mean with the luck of the deal regressed out: the intercept, as variates average 0."""
    if len(values) < MIN_GAMES_TO_ADJUST:
        return UNKNOWN
    design = np.column_stack([np.ones(len(values)), variates])
    inverse = np.linalg.pinv(design.T @ design)
    coefficients = inverse @ (design.T @ values)
    degrees_of_freedom = len(values) - design.shape[1]
    variance = ((values - design @ coefficients) ** 2).sum() / degrees_of_freedom
    return _interval(
        float(coefficients[0]), math.sqrt(variance * inverse[0, 0]), degrees_of_freedom
    )


def control_variates(deal: Deal) -> Array:
    """(agents, 4): each seat's luck, less its known mean (Wellman et al., 2005).

    They are its clients' event values, their hotel premiums, the opening fares, and its wanted
    rooms dotted with everyone's.
    """
    nights = np.arange(1, N_DAYS + 1)
    clients = deal.clients
    rooms = ((clients[..., [ARRIVAL]] <= nights) & (nights < clients[..., [DEPARTURE]])).sum(axis=1)
    chance = ((DATES[:, :1] <= nights) & (nights < DATES[:, 1:])).mean(axis=0)
    others = N_CLIENTS * deal.n_agents - 1
    crowding = N_CLIENTS * float((chance + others * chance**2).sum())
    fares = deal.flight_prices[0].sum() - N_FLIGHTS * (MIN_OPENING + MAX_OPENING) / 2
    return np.column_stack(
        [
            clients[..., EVENT_VALUE:].sum(axis=(1, 2))
            - N_CLIENTS * N_EVENTS * MAX_EVENT_VALUE / 2,
            clients[..., PREMIUM].sum(axis=1) - N_CLIENTS * (MIN_PREMIUM + MAX_PREMIUM) / 2,
            np.full(deal.n_agents, fares),
            (rooms @ rooms.sum(axis=0) - crowding).round(6),
        ]
    )
