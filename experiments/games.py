"""The games on which hotel predictors are tried, and what an agent knew in them each minute."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

import tac_env
from experiments.harness import Experiment
from roxybot_agent import Equilibrium, HotelMarket, Predictor
from tac_env.jit import Array
from tac_env.logs import find_logs
from tac_env.rules.streams import derive_seed

MIXED_FIELD = "roxybot-fast,tmu,be-star,greedy,saa[solver=hedging],tmu-star,evm,greedy"
"""Not all RoxyBots, whose bids would make their own predictions come true."""
LOGS_OPTION: dict[str, Any] = {
    "type": Path,
    "help": "a folder of logs, to use in place of our games",
}
N_SCENARIOS = 40

Source = tuple[str, int | str]
"""A field of policies and a seed; or "log" and a path."""

PREDICTORS = {
    f"{method} {label}": Equilibrium(method, clients, interim)
    for method in ("simaa", "tatonnement")
    for label, clients, interim in (
        ("expected", "expected", "floors"),
        ("random", "random", "floors"),
        ("distribution", "random", "distribution"),
    )
}


def sources(run: Experiment, field: str = MIXED_FIELD) -> list[Source]:
    if run.args.logs is None:
        return [(field, derive_seed(run.seed, "prediction", game)) for game in range(run.games)]
    try:
        found = find_logs(run.args.logs).logs
        paths = [path for path in found if tac_env.load_log(path).complete]
    except (OSError, tac_env.LogError) as error:
        run.parser.error(str(error))
    if not paths:
        run.parser.error(f"{run.args.logs} holds no complete game")
    return [("log", str(path.resolve())) for path in paths[: run.games]]


def game_of(source: Source) -> tac_env.GameLog:
    field, which = source
    if isinstance(which, str):
        return tac_env.load_log(which)
    return tac_env.play(field, seed=which).log


def closing_prices(log: tac_env.GameLog) -> Array:
    return np.array(log.observation(0)["ask"][tac_env.HOTELS], np.float64)


def markets_by_minute(log: tac_env.GameLog) -> list[HotelMarket]:
    """The first seat's knowledge at minutes 0 to 7."""
    predictor, markets = Predictor(), []
    predictor.reset(seed=0, config=log.config)
    for time in range(0, 8 * 60, log.config.bid_interval):
        observation = log.observation(0, time)
        predictor.observe(observation)
        if time % 60 == 0:
            markets.append(predictor.hotel_market(observation))
    return markets


def knowing_everyone(market: HotelMarket, log: tac_env.GameLog) -> HotelMarket:
    return dataclasses.replace(market, clients=log.clients.reshape(-1, 6), n_unknown=0)
