"""How much of a deal's possible value a game delivered (Wellman et al., 2003), and its revenue."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.reports.statistics import Estimate, by_deal, estimate

ABOUT = (
    "Efficiency is the clients' utility less the cost of flights, as a share of the most that a "
    "planner could get with all the rooms and tickets, paying each flight's lowest fare. "
    "Revenue is what the hotels took in a game."
)


class Share(Estimate):
    """An estimate from 0 to 1, which is written in percent."""

    def __str__(self) -> str:
        if np.isnan(self.low):
            return "-" if np.isnan(self.mean) else f"{self.mean:.1%}"
        return f"{self.mean:.1%} ± {100 * max(self.high - self.mean, self.mean - self.low):.1f}"


def welfare_of(seats: Iterable[dict[str, Any]]) -> float:
    """The value that a game made: its clients' utility, less flights and penalties.

    What is paid for rooms and tickets only changes hands, so it does not count.
    A ticket that was sold but never held costs its penalty, which no client's value exceeds.
    Otherwise agents could beat the planner by inventing tickets.
    """
    return float(sum(seat["utility"] - seat["flight_cost"] - seat["penalty"] for seat in seats))


def revenue_of(seats: Iterable[dict[str, Any]]) -> float:
    """What the hotels took in a game."""
    return float(sum(seat["hotel_cost"] for seat in seats))


def shares_of(welfare: Array, optimum: Array) -> Array:
    """Each game's efficiency, from 0 to 1, or NaN. A game that lost value delivered none."""
    return np.maximum(welfare, 0) / np.where(optimum > 0, optimum, np.nan)


def revenue(taken: Array, deals: Array) -> Estimate:
    """The mean of each game's revenue. NaN marks a game that has not been played."""
    known = ~np.isnan(taken)
    return estimate(by_deal(taken[known], deals[known]))


def efficiency(welfare: Array, optimum: Array, deals: Array | None = None) -> Share:
    """The mean share, from 0 to 1."""
    shares = shares_of(welfare, optimum)
    known = ~np.isnan(shares)
    shares = shares[known]
    mean, low, high = estimate(shares if deals is None else by_deal(shares, deals[known]))
    return Share(mean, float(np.maximum(low, 0)), float(np.minimum(high, 1)))
