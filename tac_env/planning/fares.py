"""What a player can work out about each fare from its moves so far (the paper's section 4.1)."""

import numpy as np

from tac_env.jit import Record, record_type, routine
from tac_env.rules.flight_walk import MAX_FARE, MAX_TREND, MIN_FARE, MIN_TREND, move_range
from tac_env.rules.goods import MINUTE, N_FLIGHTS, N_TICKS, TICK_SECONDS
from tac_env.rules.observation import Observation

_TRENDS = range(MIN_TREND, MAX_TREND + 1)
_N_TRENDS = len(_TRENDS)
_MOVES = np.array([[move_range(t * TICK_SECONDS, z) for z in _TRENDS] for t in range(N_TICKS)])
_PATHS = _MOVES.mean(axis=2).cumsum(axis=0)
_LAST = N_TICKS - 1
_DRIFTS = np.array(
    [
        [_PATHS[min(tick + 1, _LAST) :].min(axis=0), _PATHS[min(tick + ahead, _LAST)], _PATHS[-1]]
        - _PATHS[tick]
        for tick, ahead in enumerate([MINUTE // TICK_SECONDS] * N_TICKS)
    ]
)
"""[tick, horizon, trend]: the expected change to the lowest later fare, in a minute, and in all."""

FARES = record_type(
    n_ticks=np.int64,
    fare=(np.float64, N_FLIGHTS),
    belief=(np.float64, (N_FLIGHTS, _N_TRENDS)),  # the posterior over trends, not normalised
    # Expected changes from the present fare.
    to_lowest=(np.float64, N_FLIGHTS),  # above 0 if waiting can only cost
    in_a_minute=(np.float64, N_FLIGHTS),
    to_the_end=(np.float64, N_FLIGHTS),
)


@routine
def watch_fares(fares: Record, seen: Observation) -> None:
    """Take in an observation's new fares. `fares` is all zeros before a game's first."""
    now = seen.time[0] // TICK_SECONDS
    for index in range(len(seen.flight_ticks)):
        tick = now - len(seen.flight_ticks) + 1 + index
        if fares.n_ticks <= tick < N_TICKS:
            for flight in range(N_FLIGHTS):
                _learn(fares, flight, tick, seen.flight_ticks[index, flight])
            fares.n_ticks = tick + 1
    drifts = _DRIFTS[min(now, _LAST)]
    for flight in range(N_FLIGHTS):
        total = lowest = minute = end = 0.0
        for trend in range(_N_TRENDS):
            weight = fares.belief[flight, trend]
            total += weight
            lowest += weight * drifts[0, trend]
            minute += weight * drifts[1, trend]
            end += weight * drifts[2, trend]
        floor, total = MIN_FARE - fares.fare[flight], max(total, 1e-300)
        fares.to_lowest[flight] = max(lowest / total, floor)
        fares.in_a_minute[flight] = max(minute / total, floor)
        fares.to_the_end[flight] = max(end / total, floor)


@routine
def lowest_fare(fares: Record, flight: int) -> float:
    """The expected minimum from now on: Algorithm 3."""
    return fares.fare[flight] + min(fares.to_lowest[flight], 0.0)


@routine
def _learn(fares: Record, flight: int, tick: int, fare: float) -> None:
    """Algorithm 2. A move after a gap, to a limit, or that no trend explains teaches nothing."""
    move, belief = fare - fares.fare[flight], fares.belief[flight]
    fares.fare[flight] = fare
    if fares.n_ticks == 0:
        for trend in range(_N_TRENDS):
            belief[trend] = 1.0
    elif tick == fares.n_ticks and MIN_FARE < fare < MAX_FARE:
        explained = False
        for trend in range(_N_TRENDS):
            explained |= (belief[trend] > 0) & _allows(tick, trend, move)
        for trend in range(_N_TRENDS if explained else 0):
            n_moves = _MOVES[tick, trend, 1] - _MOVES[tick, trend, 0] + 1
            belief[trend] *= _allows(tick, trend, move) / n_moves


@routine
def _allows(tick: int, trend: int, move: float) -> bool:
    return (_MOVES[tick, trend, 0] <= move) & (move <= _MOVES[tick, trend, 1])
