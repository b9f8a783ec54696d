"""How much of a deal's possible value a game delivered (Wellman et al., 2003)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.reports.statistics import Estimate, by_deal, estimate

ABOUT = (
    "Efficiency is the clients' utility less the cost of flights, as a share of the most that a "
    "planner could get with all the rooms and tickets, paying each flight's lowest fare."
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


def efficiency(welfare: Array, optimum: Array, deals: Array | None = None) -> Share:
    """The mean share, from 0 to 1. A game that lost value delivered none."""
    known = ~np.isnan(welfare) & (optimum > 0)
    shares = np.maximum(welfare[known], 0) / optimum[known]
    mean, low, high = estimate(shares if deals is None else by_deal(shares, deals[known]))
    return Share(mean, float(np.maximum(low, 0)), float(np.minimum(high, 1)))
