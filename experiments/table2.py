"""Table 2: the CPU time of one equilibrium computation, in milliseconds."""

import time

import numpy as np

from experiments import games
from experiments.harness import Experiment, panels, plot_intervals
from tac_env.reports.statistics import estimate
from tac_env.rules.streams import new_stream


def measure(source: games.Source) -> dict[str, list[float]]:
    """Each predictor's time at minute 0, and its mean over minutes 1 to 7."""
    markets, found = games.markets_by_minute(games.game_of(source)), {}
    for name, predictor in games.PREDICTORS.items():
        predictor(markets[-1])  # so that no time goes to loading it
        runs = 1 if predictor.clients == "expected" else 10
        times = []
        for market in markets:
            start = time.process_time()
            predictor(market, runs, new_stream(0))
            times.append(1000 * (time.process_time() - start) / runs)
        found[name] = [times[0], float(np.mean(times[1:]))]
    return found


def main() -> None:
    run = Experiment("table2", __doc__, games=10, quick=2, logs=games.LOGS_OPTION)
    found = run.map(measure, [(source,) for source in games.sources(run)])
    figure, axes = panels(2)
    rows = []
    for column, when in enumerate(("minute 0", "minutes 1-7")):
        times = {
            n: estimate(np.array([game[n][column] for game in found])) for n in games.PREDICTORS
        }
        rows += [[when, name, *each] for name, each in times.items()]
        plot_intervals(axes[column], list(times), list(times.values()))
        axes[column].set(title=when.capitalize(), xlabel="milliseconds")
    run.table("table2", ["when", "predictor", "milliseconds", "low", "high"], rows)
    run.figure("table2", figure)


if __name__ == "__main__":
    main()
