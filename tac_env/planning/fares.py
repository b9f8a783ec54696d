"""What a player can work out about each fare from its moves so far (the paper's section 4.1)."""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine
from tac_env.jit.lanes import Lanes, load, maximum, repeat, store, where
from tac_env.rules.flight_walk import MAX_FARE, MAX_TREND, MIN_FARE, MIN_TREND, move_range
from tac_env.rules.goods import MINUTE, N_FLIGHTS, N_TICKS, TICK_SECONDS
from tac_env.rules.observation import Observation

_TRENDS = range(MIN_TREND, MAX_TREND + 1)
_N_TRENDS = len(_TRENDS)
_MOVES = np.array([[move_range(t * TICK_SECONDS, z) for z in _TRENDS] for t in range(N_TICKS)])
_CHANCE = 1 / (_MOVES[..., 1] - _MOVES[..., 0] + 1)
"""[tick, trend]: of each move that the trend allows."""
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
    belief=(np.float64, (_N_TRENDS, N_FLIGHTS)),  # the posterior over trends, not normalised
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
            _learn(fares, tick, seen.flight_ticks[index])
            fares.n_ticks = tick + 1
    drifts = _DRIFTS[min(now, _LAST)]
    total = lowest = minute = end = repeat(0.0, N_FLIGHTS)
    for trend in range(_N_TRENDS):
        weight = load(fares.belief[trend], N_FLIGHTS)
        total = total + weight
        lowest = lowest + weight * drifts[0, trend]
        minute = minute + weight * drifts[1, trend]
        end = end + weight * drifts[2, trend]
    floor, total = MIN_FARE - load(fares.fare, N_FLIGHTS), maximum(total, 1e-300)
    store(fares.to_lowest, maximum(lowest / total, floor))
    store(fares.in_a_minute, maximum(minute / total, floor))
    store(fares.to_the_end, maximum(end / total, floor))


@routine
def lowest_fare(fares: Record, flight: int) -> float:
    """The expected minimum from now on: Algorithm 3."""
    return fares.fare[flight] + min(fares.to_lowest[flight], 0.0)


@routine
def _learn(fares: Record, tick: int, new_fares: Array) -> None:
    """Algorithm 2. A move after a gap, to a limit, or that no trend explains teaches nothing."""
    before = load(fares.fare, N_FLIGHTS)
    for flight in range(N_FLIGHTS):
        fares.fare[flight] = new_fares[flight]
    fare = load(fares.fare, N_FLIGHTS)
    if fares.n_ticks == 0:
        for trend in range(_N_TRENDS):
            store(fares.belief[trend], repeat(1.0, N_FLIGHTS))
    elif tick == fares.n_ticks:
        explaining = repeat(0.0, N_FLIGHTS)
        for trend in range(_N_TRENDS):
            belief = load(fares.belief[trend], N_FLIGHTS)
            explaining += where(_allows(tick, trend, fare - before), belief, 0.0)
        teaches = (explaining > 0) & (fare > MIN_FARE) & (fare < MAX_FARE)
        for trend in range(_N_TRENDS):
            belief = load(fares.belief[trend], N_FLIGHTS)
            updated = where(_allows(tick, trend, fare - before), belief * _CHANCE[tick, trend], 0.0)
            store(fares.belief[trend], where(teaches, updated, belief))


@routine
def _allows(tick: int, trend: int, move: Lanes) -> Lanes:
    return (move >= _MOVES[tick, trend, 0]) & (_MOVES[tick, trend, 1] >= move)
