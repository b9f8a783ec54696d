"""Bayesian prediction of flight prices (section 4.1)."""

import numpy as np

from tac_env.jit import Array, kernel, routine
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
        """Take in (ticks, 8) prices, whose last row is at `time`. Rows seen before are skipped."""
        ticks = np.ascontiguousarray(flight_ticks, np.float64)
        if ticks.shape[1:] != (N_FLIGHTS,):
            raise ValueError(f"flight_ticks must have a row of {N_FLIGHTS} prices for each tick")
        self.prices = np.array(self.prices, np.float64)  # whoever has kept the last ones keeps them
        self.tick = observe_fares(self.posterior, self.prices, self.tick, int(time), ticks)

    def expected_minimum(self, start: int, end: int, interval: int = TICK_SECONDS) -> Array:
        """(8,): each flight's expected lowest price at the times `range(start, end, interval)`.

        This is Algorithm 3. It gives inf if there is no such time.
        """
        if self.tick < 0:
            raise RuntimeError("no fares have been seen yet: call observe() first")
        return expected_minimum(self.posterior, self.prices, self.tick, start, end, interval)


@kernel
def observe_fares(posterior: Array, prices: Array, last: int, time: int, ticks: Array) -> int:
    """Bring the posterior and the prices on from the tick `last`, and return the tick reached."""
    updated = np.empty(len(TRENDS))
    for row in range(len(ticks)):
        tick = time // TICK_SECONDS - len(ticks) + 1 + row
        if last < tick < N_TICKS:
            if tick == last + 1 and tick > 0:
                _update(posterior, tick, prices, ticks[row], updated)
            last = tick
            for flight in range(N_FLIGHTS):
                prices[flight] = ticks[row, flight]
    return last


@routine
def _update(posterior: Array, tick: int, before: Array, after: Array, updated: Array) -> None:
    """Algorithm 2. A price at its limit may have been clamped, so several moves lead there."""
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
def expected_minimum(
    posterior: Array, prices: Array, now: int, start: int, end: int, interval: int
) -> Array:
    expected, price, lowest = np.empty(N_FLIGHTS), np.empty(len(TRENDS)), np.empty(len(TRENDS))
    for flight in range(N_FLIGHTS):
        for z in range(len(TRENDS)):
            price[z], lowest[z] = prices[flight], np.inf
        due = start // TICK_SECONDS
        for tick in range(now, min(end // TICK_SECONDS, N_TICKS)):
            for z in range(len(TRENDS) if tick > now else 0):
                price[z] = clamp_fare(price[z] + _EXPECTED_MOVE[tick, z])
            if tick >= due:
                due += interval // TICK_SECONDS
                for z in range(len(TRENDS)):
                    lowest[z] = min(lowest[z], price[z])
        expected[flight] = 0.0
        for z in range(len(TRENDS)):
            if posterior[flight, z] > 0:
                expected[flight] += posterior[flight, z] * lowest[z]
    return expected
