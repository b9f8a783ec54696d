"""What `population` costs beyond its games: the planner's optimum, and the analysis."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tac_env
from benchmarks.measuring import TURNS, Row, Setup, seconds
from tac_env.rules.config import Config
from tac_env.solver.welfare import optimum_of


def _cpu() -> float:
    """Of this process, and of its workers that have ended."""
    return sum(os.times()[:4])


def _beside_a_tournament(setup: Setup, agents: str, games: int) -> Row:
    """A tournament of as many games gives each agent as many seats. The two take turns."""
    options: dict[str, Any] = {"workers": 1, "progress": False}
    n_profiles = len(tac_env.population(agents, games=1, **options).profiles)  # this compiles
    runs: list[Callable[[], object]] = [
        lambda: tac_env.population(agents, games=games, **options),
        lambda: tac_env.tournament(agents, games=games * n_profiles, **options),
    ]
    turns = [[seconds(run, clock=_cpu) for run in runs] for _ in range(setup.size(TURNS))]
    ours, theirs = map(min, zip(*turns, strict=True))
    what = f"`population` of {agents.replace(',', ', ')}, CPU time"
    return Row(what, ours, theirs, beside="a tournament of as many games")


def population_play(setup: Setup) -> list[Row]:
    """The last pool is the worst case: quick agents, and only 9 games to each optimum."""
    pools = [
        ("roxybot-fast,sparring,ppo", 4),
        ("sparring,greedy,ppo", 6),
        ("sparring,greedy", setup.size(30)),
    ]
    return [_beside_a_tournament(setup, *pool) for pool in (pools[-1:] if setup.quick else pools)]


def population_analysis(setup: Setup) -> list[Row]:
    games = setup.size(100)
    deals = [tac_env.Deal.from_seed(seed) for seed in range(setup.size(20))]
    with tempfile.TemporaryDirectory() as out:
        agents = "sparring,sparring[noise=0.3],greedy"
        tac_env.population(agents, games=games, bid_interval=60, out=out, workers=0, progress=False)
        page = Path(out, "again.html")
        analysis = seconds(lambda: tac_env.load_results(out).save_page(page), 3, time.process_time)
    planning = seconds(lambda: [optimum_of(deal, Config()) for deal in deals], 1, time.process_time)
    return [
        Row(f"Reading, analysing and drawing 45 profiles of {games} games, CPU time", analysis),
        Row("The planner's optimum for one deal, CPU time", planning / len(deals)),
    ]
