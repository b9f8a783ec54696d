"""Help with legal bids, for policies and action forms."""

from tac_env.jit import Array, routine
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET, MAX_PRICE, MINUTE
from tac_env.rules.observation import Observation


@routine
def rooms_due(seen: Observation, bid_interval: int) -> bool:
    """Whether this is the last chance to bid before a hotel closes, or the game ends."""
    return not seen.open[0] or (seen.time[0] + bid_interval) % MINUTE == 0


@routine
def hotels_open(seen: Observation) -> int:
    count = 0
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        count += seen.open[hotel]
    return count


@routine
def lift_to_quote(prices: Array, ask: float, hqw: int) -> bool:
    """Make a hotel bid, highest unit first, beat the quote; False if it is better not sent.

    The rule demands HQW units at the ask + 1, so those are lifted there. An agent that is winning
    nothing, and would not pay the ask + 1, has no reason to bid.
    """
    least = (round(float(ask) * 100) + 100) / 100
    if least > MAX_PRICE or hqw > len(prices):  # the second, in a fork of a game with longer bids
        return False
    if hqw == 0 and prices[0] < least - 0.004:
        return False
    for unit in range(max(1, hqw)):
        prices[unit] = max(prices[unit], least)
    return True
