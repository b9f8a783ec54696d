"""How the markets of travel-bench-v2's fields behave, beside those of a folder of real games."""

from pathlib import Path

import numpy as np

import tac_env
from experiments.harness import Experiment, panels
from tac_env.logs import find_logs
from tac_env.market.events import Kind
from tac_env.rules.goods import DOLLAR, FLIGHTS, HOTELS, TICKETS
from tac_env.rules.streams import derive_seed
from tac_env.suites import Fixture, find_suite

SUITE = find_suite("travel-bench-v2")
PERIODS = {"in minute 1": 0, "in minutes 2-5": 60, "in minutes 6-8": 300, "in minute 9": 480}
DEAR_ROOM = 400
Market = dict[str, list[float]]


def market(log: tac_env.GameLog) -> Market:
    trades = log.events[log.events["kind"] == Kind.TRADED]
    flights = trades[trades["good"] < FLIGHTS.stop]
    tickets = trades[trades["good"] >= TICKETS.start]
    edges = [*PERIODS.values(), np.inf]
    return {
        "closings": log.observation(0)["ask"][HOTELS].tolist(),
        "flights": np.histogram(flights["time"], edges, weights=flights["quantity"])[0].tolist(),
        "tickets": np.histogram(tickets["time"], edges, weights=tickets["quantity"])[0].tolist(),
        "ticket_prices": np.repeat(tickets["price"] / DOLLAR, tickets["quantity"]).tolist(),
        "scores": sorted(result.score for result in log.results().values()),
    }


def play(field: int, seed: int) -> Market:
    """`sparring` takes the candidate's seat, in a deal that is not the benchmark's."""
    seated = Fixture(SUITE.fields[field], seed, 0).seated("sparring")
    return market(tac_env.play(seated, seed=seed).log)


def summary(games: list[Market]) -> dict[str, float]:
    def pooled(key: str) -> np.ndarray:
        return np.array([game[key] for game in games])

    closings, prices = pooled("closings"), [p for game in games for p in game["ticket_prices"]]
    figures = {
        "games": len(games),
        "mean closing price": closings.mean(),
        "median closing price": np.median(closings),
        "90th percentile": np.percentile(closings, 90),
        f"% of closings above {DEAR_ROOM}": 100 * (closings > DEAR_ROOM).mean(),
        "% of games with one": 100 * (closings > DEAR_ROOM).any(axis=1).mean(),
    }
    for goods in ("flights", "tickets"):
        units = pooled(goods).mean(axis=0)
        figures[f"{goods} a game"] = units.sum()
        for period, share in zip(PERIODS, units / (units.sum() or np.nan), strict=True):
            figures[f"% of {goods} {period}"] = 100 * share
    figures["mean ticket price"] = np.mean(prices or np.nan)
    figures["best score of a game"] = np.mean([game["scores"][-1] for game in games])
    figures["worst score of a game"] = np.mean([game["scores"][0] for game in games])
    return {name: round(float(figure), 1) for name, figure in figures.items()}


def main() -> None:
    logs = {"type": Path, "help": "a folder of logs; those with no scores are left out"}
    run = Experiment("fields", __doc__, games=100, quick=1, logs=logs)
    markets = {}
    if run.args.logs:
        if not run.args.logs.is_dir():
            run.parser.error(f"{run.args.logs} is not a folder")
        real = (tac_env.load_log(file) for file in find_logs(run.args.logs).logs)
        markets["logs"] = [market(log) for log in real if log.complete and log.scored]
        if not markets["logs"]:
            run.parser.error(f"{run.args.logs} has no whole game with scores")
    seeds = [derive_seed(run.seed, "fields", game) for game in range(run.games)]
    played = run.map(play, [(field, seed) for seed in seeds for field in range(len(SUITE.fields))])
    markets |= {f.name: played[n :: len(SUITE.fields)] for n, f in enumerate(SUITE.fields)}

    columns = [summary(games) for games in markets.values()]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    run.table("fields", ["figure", *markets], rows)
    figure, (axes,) = panels(1)
    for name, games in markets.items():
        axes.ecdf([price for game in games for price in game["closings"]], label=name)
    axes.set(xlabel="A hotel's closing price", ylabel="Share of closings at or below it")
    axes.legend()
    run.figure("fields", figure)


if __name__ == "__main__":
    main()
