"""Section 5.3.3: with perfect prediction, a price exceeds all of S sampled ones 1 time in S + 1.

The true prices are one more scenario from the same predictor. The proof assumes continuous prices,
but a hotel with rooms to spare costs exactly 0; so the test is on the four middle nights.
"""

import numpy as np

import tac_env
from experiments.harness import Experiment, panels
from roxybot_agent import Equilibrium, HotelMarket
from tac_env.evaluation.statistics import estimate
from tac_env.jit import Array
from tac_env.rules.streams import derive_seed, new_stream

SIZES = (1, 2, 4, 9, 19, 49)
MIDDLE_NIGHTS = [1, 2, 5, 6]


def measure(seed: int) -> list[list[bool]]:
    """For each S and hotel, whether the true price is above every sample."""
    deal = tac_env.Deal.from_seed(seed)
    market = HotelMarket(deal.clients[0], 56, deal.flight_prices[0])
    stream = new_stream(derive_seed(seed, "scenarios"))
    truth, *samples = Equilibrium()(market, max(SIZES) + 1, stream)
    return [(truth > np.max(samples[:size], axis=0)).tolist() for size in SIZES]


def main() -> None:
    run = Experiment("highest_sample", __doc__, games=2000, quick=20)
    seeds = [(derive_seed(run.seed, "highest sample", n),) for n in range(run.games)]
    above: Array = np.array(run.map(measure, seeds))
    rows = []
    for column, size in enumerate(SIZES):
        one = estimate(np.asarray(above[:, column, MIDDLE_NIGHTS].mean(axis=1)))
        all_eight = estimate(np.where(above[:, column].any(axis=1), 0.0, 1.0))
        rows.append([size, 1 / (size + 1), *one, (size / (size + 1)) ** 8, *all_eight])
    headings = [
        "S",
        "theory",
        "above",
        "low",
        "high",
        "theory_all_8",
        "all_8_within",
        "low_8",
        "high_8",
    ]
    run.table("highest_sample", headings, rows)
    figure, (axes,) = panels(1)
    _, theory, found, _, high, *_ = np.array(rows).T
    axes.plot(SIZES, theory, label="1 / (S + 1)")
    axes.errorbar(SIZES, found, high - found, fmt="o", capsize=3, label="measured")
    axes.set(xscale="log", xlabel="scenarios, S", ylabel="chance that the price is above them all")
    axes.legend()
    run.figure("highest_sample", figure)


if __name__ == "__main__":
    main()
