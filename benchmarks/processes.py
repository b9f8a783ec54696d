"""Starting up, and running many games in worker processes."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.measuring import Row, Setup, limit, seconds, speed_up, times

_FIRST_STEP = "import tac_env; env = tac_env.parallel_env(); env.reset(seed=0); env.step({})"
_FIRST_GAME = "import tac_env; tac_env.play('roxybot,greedy', seed=0, n_agents=2, bid_interval=60)"
_TOURNAMENT = """
import resource, sys, tempfile, time, tac_env
with tempfile.TemporaryDirectory() as out:
    start = time.perf_counter()
    tac_env.tournament("greedy", games={games}, workers={workers}, out=out, progress=False)
    took = time.perf_counter() - start
print(took, sum(resource.getrusage(who).ru_maxrss for who in (0, -1)))
"""


def _python(script: str, **environment: str) -> str:
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def start_up(setup: Setup) -> list[Row]:
    _python(_FIRST_STEP)
    rows = [limit("Import to first step, warm", seconds(lambda: _python(_FIRST_STEP), 3), 2)]
    if not setup.quick:
        with tempfile.TemporaryDirectory() as empty:
            cold = seconds(
                lambda: _python(_FIRST_GAME, NUMBA_CACHE_DIR=empty), clock=time.monotonic
            )
        rows.append(limit("Cold compile, and a short game of roxybot", cold, 60))
    return rows


def workers(setup: Setup) -> list[Row]:
    def run(games: int, count: int) -> tuple[float, float]:
        games = setup.size(games, 4)
        took, memory = _python(_TOURNAMENT.format(games=games, workers=count)).split()
        return float(took) / games, float(memory)

    (one, _), (_, small), (two, large) = run(3000, 1), run(1000, 2), run(10_000, 2)
    return [
        speed_up("Tournament game of greedy, 2 workers against 1", two, one, 1.7),
        limit("  memory, 10,000 games against 1,000", large / small, 1.1, times),
    ]
