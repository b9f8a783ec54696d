"""Bayesian prediction of flight prices (section 4.1)."""

import numpy as np

from tac_env.jit import Array, kernel
from tac_env.rules.flight_walk import (
    MAX_FARE,
    MAX_TREND,
    MIN_FARE,
    MIN_TREND,
    clamp_fare,
    move_range,
)
from tac_env.rules.goods import N_FLIGHTS, N_TICKS, TICK_SECONDS

TRENDS = np.arange(MIN_TREND, MAX_TREND + 1)
"""The values that a flight's hidden parameter z can take."""
_RANGES = np.array(
    [[move_range(tick * TICK_SECONDS, z) for z in TRENDS.tolist()] for tick in range(N_TICKS)]
)
_EXPECTED_MOVE = _RANGES.mean(axis=2)


class FlightPredictor:
    """The posterior over each flight's z, given the prices seen so far."""

    def __init__(self) -> None:
        self.posterior = np.full((N_FLIGHTS, len(TRENDS)), 1 / len(TRENDS))
        self.prices = np.zeros(N_FLIGHTS)
        self.tick = -1

    def observe(self, time: int, flight_ticks: Array) -> None:
        """Take in the prices, one row a tick, that end at `time`. Rows seen before are skipped."""
        first = time // TICK_SECONDS - len(flight_ticks) + 1
        for tick, prices in enumerate(np.array(flight_ticks, np.float64), first):
            if self.tick < tick < N_TICKS:
                if tick == self.tick + 1 and tick > 0:
                    _update(self.posterior, tick, self.prices, prices)
                self.tick, self.prices = tick, prices

    def expected_minimum(self, start: int, end: int, interval: int = TICK_SECONDS) -> Array:
        """Each flight's expected lowest price at the times `range(start, end, interval)`.

        This is Algorithm 3. It gives inf if there is no such time.
        """
        first, stop, stride = (time // TICK_SECONDS for time in (start, end, interval))
        if first >= min(stop, N_TICKS):
            return np.full(N_FLIGHTS, np.inf)
        return _expected_minimum(self.posterior, self.prices, self.tick, first, stop, stride)


@kernel
def _update(posterior: Array, tick: int, before: Array, after: Array) -> None:
    """Algorithm 2. A price at its limit may have been clamped, so several moves lead there."""
    updated = np.empty(len(TRENDS))
    for flight in range(N_FLIGHTS):
        move = after[flight] - before[flight]
        least = -np.inf if after[flight] <= MIN_FARE else move
        most = np.inf if after[flight] >= MAX_FARE else move
        total = 0.0
        for z in range(len(TRENDS)):
            low, high = _RANGES[tick, z, 0], _RANGES[tick, z, 1]
            moves = max(0.0, min(most, high) - max(least, low) + 1)
            updated[z] = posterior[flight, z] * moves / (high - low + 1)
            total += updated[z]
        if total > 0:  # a move that no z explains, as after a stalled server, teaches nothing
            for z in range(len(TRENDS)):
                posterior[flight, z] = updated[z] / total


@kernel
def _expected_minimum(
    posterior: Array, prices: Array, now: int, first: int, stop: int, stride: int
) -> Array:
    expected = np.zeros(N_FLIGHTS)
    for flight in range(N_FLIGHTS):
        for z in range(len(TRENDS)):
            if posterior[flight, z] > 0:
                price, lowest, due = prices[flight], np.inf, first
                for tick in range(now, min(stop, N_TICKS)):
                    if tick > now:
                        price = clamp_fare(price + _EXPECTED_MOVE[tick, z])
                    if tick >= due:
                        lowest, due = min(lowest, price), due + stride
                expected[flight] += posterior[flight, z] * lowest
    return expected
