"""How good a hotel price prediction was (section 4.2.2; Wellman et al., 2004)."""

import numpy as np

from roxybot_agent.prediction.demand import TRIP_ROOMS
from roxybot_agent.prediction.hotels import HotelMarket
from tac_env.jit import Array
from tac_env.rules.goods import N_HOTELS
from tac_env.rules.trips import DATES, MAX_PREMIUM, MIN_PREMIUM, trip_values

_EVERY_CLIENT = np.array(
    [[*dates, premium] for dates in DATES for premium in range(MIN_PREMIUM, MAX_PREMIUM + 1)]
)
_VALUES = trip_values(_EVERY_CLIENT)


def euclidean_distance(predicted: Array, actual: Array) -> float:
    """The distance between predicted and actual hotel prices: two rows of one length."""
    if np.shape(predicted) != np.shape(actual):
        shapes = f"{np.shape(predicted)} and {np.shape(actual)}"
        raise ValueError(f"predicted and actual prices must have one shape, not {shapes}")
    return float(np.linalg.norm(np.subtract(predicted, actual)))


def evpp(predicted: Array, actual: Array, market: HotelMarket) -> float:
    """The expected value of perfect prediction: the surplus that the average client loses, at the
    actual prices, by choosing its trip at the predicted ones. `market` gives fares and bonuses.

    `predicted` and `actual` are (8,), with a price for each hotel.
    """
    if not np.shape(predicted) == np.shape(actual) == (N_HOTELS,):
        raise ValueError(f"predicted and actual must each have the {N_HOTELS} hotels' prices")
    believed, real = (
        np.pad(_VALUES + market.trip_extras - TRIP_ROOMS @ prices, ((0, 0), (1, 0)))  # and home
        for prices in (predicted, actual)
    )
    chosen = np.take_along_axis(real, believed.argmax(axis=1, keepdims=True), axis=1)
    return float((real.max(axis=1, keepdims=True) - chosen).mean())
