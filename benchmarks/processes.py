"""What is timed in other processes: starting up, another checkout, and workers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import Row, Setup, seconds

_HERE = Path(__file__).resolve().parent.parent
_FIRST_STEP = "import tac_env; env = tac_env.parallel_env(); env.reset(seed=0); env.step({})"
_FIRST_GAME = """
import tac_env
from numba.core import event
with event.install_timer("numba:compiler_lock", print):
    assert not tac_env.play("roxybot", seed=0).failures
"""
_FAST_ROXYBOT = """
import numpy, tac_env
tac_env.play("roxybot-fast", seed=0, n_agents=2, bid_interval=60)
games = [tac_env.play("roxybot-fast", seed=seed) for seed in range({games})]
assert not any(played.failures for played in games)
print(numpy.mean([played.cpu_seconds for played in games]))
"""
_TOURNAMENT = """
import resource, sys, tempfile, time, tac_env
with tempfile.TemporaryDirectory() as out:
    start = time.perf_counter()
    tac_env.tournament("greedy", games={games}, workers={workers}, out=out, progress=False)
    took = time.perf_counter() - start
print(took, sum(resource.getrusage(who).ru_maxrss for who in (0, -1)))
"""


def _python(script: str, checkout: Path = _HERE, **variables: str) -> list[float]:
    """The numbers that a script prints, when it imports this checkout or another."""
    environment = os.environ | variables | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, "-c", script]
    output = subprocess.check_output(command, cwd=checkout, env=environment, text=True)
    return [float(word) for word in output.split()]


def start_up(setup: Setup) -> list[Row]:
    return [Row("Import to first step, warm", seconds(lambda: _python(_FIRST_STEP)))]


def first_game(setup: Setup) -> list[Row]:
    """The README's game of eight RoxyBots, with nothing in the cache."""

    def cold(checkout: Path) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as empty:
            start = time.monotonic()
            (compiling,) = _python(_FIRST_GAME, checkout, NUMBA_CACHE_DIR=empty)
            return time.monotonic() - start, compiling

    if setup.quick:
        return []
    ours, theirs = cold(_HERE), cold(setup.against) if setup.against else (None, None)
    return [
        Row("A first game of eight `roxybot`, cold", ours[0], theirs[0]),
        Row("… the part spent compiling", ours[1], theirs[1]),
    ]


def fast_roxybot(setup: Setup) -> list[Row]:
    script = _FAST_ROXYBOT.format(games=setup.size(3))
    theirs = _python(script, setup.against)[0] if setup.against else None
    return [Row("`roxybot-fast`, CPU a game", _python(script)[0], theirs)]


def workers(setup: Setup) -> list[Row]:
    def run(games: int, count: int) -> tuple[float, float]:
        games = setup.size(games, 4)
        took, memory = _python(_TOURNAMENT.format(games=games, workers=count))
        return took / games, memory

    (one, _), (_, small), (two, large) = run(3000, 1), run(1000, 2), run(10_000, 2)
    return [
        Row("Tournament game of `greedy`, 2 workers against 1", two, one),
        Row("… memory, 10,000 games against 1,000", large / small, unit="x"),
    ]
