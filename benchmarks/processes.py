"""What is timed in other processes: starting up, another checkout, and workers."""

import functools
import importlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measuring import TURNS, Row, Setup, seconds

HERE = Path(__file__).resolve().parent.parent
_FIRST_STEP = "import tac_env; env = tac_env.parallel_env(); env.reset(seed=0); env.step({})"
_ROXYBOT = """
import numpy, tac_env
tac_env.play("{name}", seed=0, n_agents=2, bid_interval=60)
games = [tac_env.play("{name}", seed=seed) for seed in range({games})]
assert not any(played.failures for played in games)
print(numpy.mean([played.cpu_seconds for played in games]))
"""
_STEPS = """
import time, gymnasium, tac_env
env = gymnasium.{make}(
    "tac/Travel-v0", {options}, observation_form="informed", action_form="informed"
)
env.action_space.seed(0)
actions, taken = [env.action_space.sample() for _ in range(54)], []
for seed in range({rounds} + 1):
    start = time.perf_counter()
    env.reset(seed=1000 * seed)
    for action in actions:
        env.step(action)
    taken.append((time.perf_counter() - start) / 54 / getattr(env, "num_envs", 1))
print(sorted(taken[1:])[{rounds} // 2])
"""
_MEMORY = """
import resource, sys
print(resource.getrusage(0).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""
_TOURNAMENT = """
import resource, sys, tempfile, time, tac_env
with tempfile.TemporaryDirectory() as out:
    start = time.perf_counter()
    tac_env.tournament("greedy", games={games}, workers={workers}, out=out, progress=False)
    took = time.perf_counter() - start
print(took, sum(resource.getrusage(who).ru_maxrss for who in (0, -1)))
"""


def run_python(checkout: Path, *arguments: str, **variables: str) -> str:
    """What Python prints, when it imports this checkout or another."""
    environment = os.environ | variables | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True)


def _python(script: str, checkout: Path = HERE) -> list[float]:
    return [float(word) for word in run_python(checkout, "-c", script).split()]


def _beside(setup: Setup, measure: Callable[[Path], list[float]], *names: str) -> list[Row]:
    """The two checkouts take turns, and each keeps its least figures, as noise only adds time."""
    checkouts = [HERE, *filter(None, [setup.against])]
    turns = setup.size(TURNS if setup.against else 1)
    found = [[measure(each) for each in checkouts] for _ in range(turns)]
    ours, *theirs = np.min(found, axis=0).tolist()
    return [
        Row(name, ours[n], theirs[0][n] if theirs else None, unit, "the other checkout")
        for n, name in enumerate(names)
        for unit in ["MB" if "memory" in name else "s"]
    ]


def _scripted(setup: Setup, what: str, script: str) -> list[Row]:
    """Memory is worth a row only beside another checkout's."""
    rows = _beside(setup, functools.partial(_python, script + _MEMORY), what, "… peak memory")
    return rows if setup.against else rows[:1]


def start_up(setup: Setup) -> list[Row]:
    return [Row("From `import` to the first step", seconds(lambda: _python(_FIRST_STEP)))]


def first_game(setup: Setup) -> list[Row]:
    """The README's game of eight RoxyBots, with nothing in the cache."""

    def cold(checkout: Path) -> list[float]:
        with tempfile.TemporaryDirectory() as empty:
            command = "-m", "tac_env", "play", "--seed", "1"
            return [seconds(lambda: run_python(checkout, *command, NUMBA_CACHE_DIR=empty))]

    return [] if setup.quick else _beside(setup, cold, "The first game, with an empty cache")


def roxybot(setup: Setup) -> list[Row]:
    script = _ROXYBOT.format(name="roxybot", games=1)
    return _scripted(setup, "`roxybot`, one seat's CPU time a game", script)


def fast_roxybot(setup: Setup) -> list[Row]:
    script = _ROXYBOT.format(name="roxybot-fast", games=setup.size(6))
    return _scripted(setup, "`roxybot-fast`, one seat's CPU time a game", script)


def against_roxybots(setup: Setup) -> list[Row]:
    def script(threads: int) -> str:
        options = f'{setup.size(64, 2)}, opponents="roxybot-fast", threads={threads}'
        return _STEPS.format(make="make_vec", options=options, rounds=1)

    what = "Game-step against seven `roxybot-fast`, informed forms, two threads"
    two, *memory = _scripted(setup, what, script(2))
    (one,) = _python(script(1))
    threads = Row(what, two.ours, one, beside="one thread")
    return [threads, two, *memory] if setup.against else [threads]


def one_environment(setup: Setup) -> list[Row]:
    script = _STEPS.format(make="make", options='opponents="sparring"', rounds=setup.size(200))
    return _scripted(setup, "One Gymnasium environment's step against seven `sparring`", script)


def suite(setup: Setup) -> list[Row]:
    def cpu_seconds(checkout: Path) -> list[float]:
        command = "-m", "tac_env", "benchmark", "--suite", "travel-bench-v2", "--agents", "greedy"
        run_python(checkout, *command, "--games", "1")  # to compile
        before = os.times()
        run_python(checkout, *command, "--games", str(setup.size(100)))
        after = os.times()
        return [sum(after[2:4]) - sum(before[2:4])]

    return _beside(setup, cpu_seconds, "`travel-bench-v2` for `greedy`, CPU time")


def workers(setup: Setup) -> list[Row]:
    def run(games: int, count: int) -> tuple[float, float]:
        games = setup.size(games, 4)
        took, memory = _python(_TOURNAMENT.format(games=games, workers=count))
        return took / games, memory

    (one, _), (_, small), (two, large) = run(3000, 1), run(1000, 2), run(10_000, 2)
    return [
        Row("A tournament's game of `greedy`, two workers", two, one, beside="one worker"),
        Row("… memory, 10,000 games against 1,000", large / small, unit="x"),
    ]


def shared_cluster(setup: Setup) -> list[Row]:
    """Two runs at once on a Dask cluster of one worker thread, against one run."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    make = importlib.import_module("distributed").LocalCluster
    with make(n_workers=1, threads_per_worker=1, **local) as cluster:
        words = f"tournament --agents sparring --games {setup.size(100, 2)} --json --scheduler"
        command = "-m", "tac_env", *words.split(), cluster.scheduler_address

        def runs(count: int) -> float:
            with ThreadPoolExecutor(count) as threads:
                return seconds(
                    lambda: list(threads.map(lambda _: run_python(HERE, *command), range(count)))
                )

        two, one = np.min([[runs(2), runs(1)] for _ in range(setup.size(TURNS))], axis=0)
    return [Row("Two runs that share a cluster, as a multiple of one", two / one, unit="x")]
