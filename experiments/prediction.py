"""Figures 1 and 2: how well hotel prices are predicted at the start, and as hotels close."""

import numpy as np

from experiments import games
from experiments.harness import Experiment, panels
from roxybot_agent import Equilibrium, HotelMarket, euclidean_distance, evpp
from tac_env.jit import Array
from tac_env.reports.statistics import estimate
from tac_env.rules.streams import derive_seed, new_stream

METRICS = ("distance", "evpp")
COLUMNS = [f"{metric}{end}" for metric in METRICS for end in ("", "_low", "_high")]
AT_THE_START = {
    "simaa exact": Equilibrium("simaa", "exact", "floors"),
    "tatonnement exact": Equilibrium("tatonnement", "exact", "floors"),
    "walverine expected": Equilibrium("walverine", "expected", "floors"),
}
COMPARISONS = (
    ("simaa expected", "tatonnement expected", "start"),
    ("simaa random", "tatonnement random", "start"),
    ("simaa expected", "walverine expected", "start"),
    ("simaa expected", "simaa random", "start"),
    ("simaa distribution", "simaa random", "interim"),
    ("tatonnement distribution", "tatonnement random", "interim"),
)


def errors(predictor: Equilibrium, market: HotelMarket, actual: Array, seed: int) -> list[float]:
    predicted = predictor(market, games.N_SCENARIOS, new_stream(seed)).mean(axis=0)
    predicted = np.where(market.open, predicted, actual)
    return [euclidean_distance(predicted, actual), evpp(predicted, actual, market)]


def measure(
    source: games.Source, seed: int
) -> dict[str, dict[str, list[float] | list[list[float]]]]:
    """One game's errors: "start" in all, and "interim" for each open hotel at minutes 0 to 7."""
    log = games.game_of(source)
    actual, markets = games.closing_prices(log), games.markets_by_minute(log)
    start: dict[str, list[float] | list[list[float]]] = {}
    interim: dict[str, list[float] | list[list[float]]] = {}
    for name, predictor in games.PREDICTORS.items():
        found = np.array([errors(predictor, market, actual, seed) for market in markets])
        n_open = np.array([[max(1, market.open.sum())] for market in markets])
        interim[name] = (found / n_open).tolist()
        if predictor.interim == "floors":
            start[name] = found[0].tolist()
    for name, predictor in AT_THE_START.items():
        exact = predictor.clients == "exact"
        market = games.knowing_everyone(markets[0], log) if exact else markets[0]
        start[name] = errors(predictor, market, actual, seed)
    return {"start": start, "interim": interim}


def intervals(values: Array) -> list[float]:
    """From (games, 2), each metric's mean, low and high."""
    return [number for column in values.T for number in estimate(column)]


def figure_1(run: Experiment, start: dict[str, Array]) -> None:
    run.table("figure1", ["predictor", *COLUMNS], [[n, *intervals(v)] for n, v in start.items()])
    figure, (axes,) = panels(1, height=4.4)
    for name, values in sorted(start.items()):
        x, _, x_high, y, _, y_high = intervals(values)
        marker = {"simaa": "o", "tatonnement": "s", "walverine": "^"}[name.split()[0]]
        axes.errorbar(x, y, y_high - y, x_high - x, marker, elinewidth=0.6, label=name)
    axes.set(xlabel="Euclidean distance", ylabel="EVPP", title="Predictions at the start")
    axes.legend(fontsize=8)
    run.figure("figure1", figure)


def figure_2(run: Experiment, interim: dict[str, Array]) -> None:
    rows = [
        [name, m, *intervals(values[:, m])] for name, values in interim.items() for m in range(8)
    ]
    run.table("figure2", ["predictor", "minute", *COLUMNS], rows)
    figure, axes = panels(2)
    for column, title in enumerate(("Euclidean distance", "EVPP")):
        for name, values in interim.items():
            style = "o-" if name.startswith("simaa") else "s--"
            axes[column].plot(values[..., column].mean(axis=0), style, markersize=4, label=name)
        axes[column].set(xlabel="minute", title=f"{title} per open hotel")
    axes[0].legend(fontsize=8)
    run.figure("figure2", figure)


def main() -> None:
    run = Experiment("prediction", __doc__, games=165, quick=2, logs=games.LOGS_OPTION)
    jobs = [
        (source, derive_seed(run.seed, "scenarios", n))
        for n, source in enumerate(games.sources(run))
    ]
    found = run.map(measure, jobs)
    start, interim = (
        {name: np.array([game[part][name] for game in found]) for name in found[0][part]}
        for part in ("start", "interim")
    )
    figure_1(run, start)
    figure_2(run, interim)
    by_part = {"start": start, "interim": {n: v[:, 1:].mean(axis=1) for n, v in interim.items()}}
    rows = [
        [a, b, part, *intervals(by_part[part][a] - by_part[part][b])] for a, b, part in COMPARISONS
    ]
    run.table("prediction_differences", ["predictor", "less", "when", *COLUMNS], rows)


if __name__ == "__main__":
    main()
