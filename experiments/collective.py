"""Section 7: how near actual hotel prices come to the equilibrium of the actual clients."""

import numpy as np

from experiments import games
from experiments.harness import Experiment, panels, plot_intervals
from experiments.prediction import AT_THE_START, COLUMNS, errors, intervals
from tac_env.jit import Array
from tac_env.reports.statistics import estimate

FIELDS = {"RoxyBots": "roxybot-fast", "mixed": games.MIXED_FIELD, "TMU": "tmu", "greedy": "greedy"}
METHODS = ("simaa exact", "tatonnement exact")


def measure(source: games.Source) -> list[list[float]]:
    log = games.game_of(source)
    market = games.knowing_everyone(games.markets_by_minute(log)[0], log)
    return [errors(AT_THE_START[name], market, games.closing_prices(log), 0) for name in METHODS]


def main() -> None:
    run = Experiment("collective", __doc__, games=24, quick=2, logs=games.LOGS_OPTION)
    found: dict[tuple[str, str], Array] = {}
    fields = {"logs": ""} if run.args.logs else FIELDS
    for name, field in fields.items():
        values = np.array(run.map(measure, [(source,) for source in games.sources(run, field)]))
        found |= {(name, method): values[:, n] for n, method in enumerate(METHODS)}
    rows = [[*key, *intervals(values)] for key, values in found.items()]
    run.table("collective", ["field", "equilibrium", *COLUMNS], rows)
    figure, axes = panels(2)
    for column, title in enumerate(("Euclidean distance", "EVPP")):
        estimates = [estimate(values[:, column]) for values in found.values()]
        plot_intervals(axes[column], [", ".join(key) for key in found], estimates)
        axes[column].set_title(title)
    run.figure("collective", figure)


if __name__ == "__main__":
    main()
