"""The random walk of a flight's price. The deal and the predictors share it."""

from tac_env.jit import routine
from tac_env.rules.goods import GAME_SECONDS

MIN_OPENING, MAX_OPENING = 250, 400
MIN_FARE, MAX_FARE = 150, 800
MIN_TREND, MAX_TREND = -10, 30
"""The range of a flight's hidden parameter, the paper's z."""
SPREAD = 10
"""The paper's c."""


@routine
def move_range(time: int, trend: int) -> tuple[int, int]:
    """The lowest and highest price move at `time`: Algorithm 1, with the server's rounding."""
    x = SPREAD * GAME_SECONDS + time * (trend - SPREAD)  # Equation 1, times GAME_SECONDS
    shifted = x + GAME_SECONDS // 2
    bound = shifted // GAME_SECONDS if shifted >= 0 else -(-shifted // GAME_SECONDS)
    if x > 0:
        return -SPREAD, bound
    if x < 0:
        return bound, SPREAD
    return -SPREAD, SPREAD


@routine
def clamp_fare(price: float) -> float:
    return min(max(price, MIN_FARE), MAX_FARE)
