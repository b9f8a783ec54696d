"""Section 5.3.3: with perfect prediction, a price exceeds all of S sampled ones 1 time in S + 1.

The true prices are one more scenario from the same predictor. The proof assumes continuous prices,
but ours can tie: a hotel with rooms to spare costs exactly 0. So the test is on the four middle
nights, where that is rarer, and is made both with ties as they are and with ties broken at random.
"""

import numpy as np

import tac_env
from experiments.harness import Experiment, panels
from roxybot_agent import Equilibrium, HotelMarket
from tac_env.jit import Array
from tac_env.reports.statistics import estimate
from tac_env.rules.streams import derive_seed, draws, new_stream

SIZES = (1, 2, 4, 9, 19, 49)
MIDDLE_NIGHTS = [1, 2, 5, 6]


def measure(seed: int, break_ties: bool) -> list[list[bool]]:
    """For each S and hotel, whether the true price is above every sample."""
    deal = tac_env.Deal.from_seed(seed)
    market = HotelMarket(deal.clients[0], 56, deal.flight_prices[0])
    stream = new_stream(derive_seed(seed, "scenarios"))
    prices = Equilibrium()(market, max(SIZES) + 1, stream)
    if break_ties:
        prices += 1e-12 * draws(stream, 0, 10**6, prices.size).reshape(prices.shape)
    truth, *samples = prices
    return [(truth > np.max(samples[:size], axis=0)).tolist() for size in SIZES]


def main() -> None:
    run = Experiment("highest_sample", __doc__, games=2000, quick=20)
    seeds = [derive_seed(run.seed, "highest sample", n) for n in range(run.games)]
    figure, (axes,) = panels(1)
    axes.plot(SIZES, 1 / (np.array(SIZES) + 1), label="1 / (S + 1)")
    rows = []
    for ties in ("kept", "broken"):
        above: Array = np.array(run.map(measure, [(seed, ties == "broken") for seed in seeds]))
        chances = [estimate(each) for each in above[..., MIDDLE_NIGHTS].mean(axis=2).T]
        within = [estimate(each) for each in np.where(above.any(axis=2), 0.0, 1.0).T]
        for size, one, eight in zip(SIZES, chances, within, strict=True):
            rows.append([ties, size, 1 / (size + 1), *one, (size / (size + 1)) ** 8, *eight])
        found, _, high = np.transpose(chances)
        axes.errorbar(SIZES, found, high - found, fmt="o", capsize=3, label=f"ties {ties}")
    one_hotel = ["theory", "above", "low", "high"]
    all_hotels = ["theory_all_8", "all_8_within", "low_8", "high_8"]
    run.table("highest_sample", ["ties", "S", *one_hotel, *all_hotels], rows)
    axes.set(xscale="log", xlabel="scenarios, S", ylabel="chance that the price is above them all")
    axes.legend()
    run.figure("highest_sample", figure)


if __name__ == "__main__":
    main()
