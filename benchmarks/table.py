"""Print the table of speeds. Each group of rows has its own process, whose peak memory is shown."""

import argparse
import multiprocessing
import resource
import statistics
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import deals, direct, market, population, processes, solvers, training
from benchmarks.measuring import Row, Setup
from tac_env.evaluation.progress import progress_bar

USUAL = (
    direct.direct_batch,
    market.pettingzoo,
    market.batch,
    training.sparring,
    training.several_learners,
    training.models,
    training.forms,
    training.direct_forms,
    deals.own_deals,
    solvers.scenario,
    processes.one_environment,
    processes.against_roxybots,
    processes.roxybot,
    processes.fast_roxybot,
    processes.suite,
    processes.first_game,
    market.logs,
    processes.start_up,
)
SLOW = (
    solvers.allocation,
    solvers.decision,
    market.long_batch,
    market.large_batch,
    processes.workers,
    population.population_play,
    population.population_analysis,
    processes.shared_cluster,
)
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in (*USUAL, *SLOW)}


def measure(name: str, setup: Setup, runs: int) -> tuple[list[list[Row]], float]:
    benchmark = BENCHMARKS[name]
    if not setup.quick and benchmark in USUAL:
        benchmark(setup._replace(quick=True))  # load the kernels
    results = [benchmark(setup) for _ in range(runs)]
    unit = 1 if sys.platform == "darwin" else 1024
    return results, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def summary(values: Sequence[float], unit: str) -> str:
    """The median, and the range if there is one."""
    median, scale = statistics.median(values), 1.0
    if unit == "s" and median < 1:
        unit, scale = ("ms", 1e3) if median >= 1e-3 else ("µs", 1e6)
    low, middle, high = (
        f"{float(f'{x * scale:.3g}'):,g}" for x in (min(values), median, max(values))
    )
    text = f"{middle}{unit}" if unit in ("x", "%") else f"{middle} {unit}"
    return text if low == high else f"{text} ({low} to {high})"


def cells(runs: Sequence[Row]) -> list[str]:
    """One row of the table. Each ratio is of two figures from the same run."""
    what, _, _, unit, beside = runs[0]
    line = [what, summary([run.ours for run in runs], unit), "", ""]
    if pairs := [(run.ours, run.baseline) for run in runs if run.baseline is not None]:
        line[2] = f"{beside}: " * bool(beside) + summary([theirs for _, theirs in pairs], unit)
        ratios = [theirs / ours for ours, theirs in pairs]
        line[3] = summary([1 / each for each in ratios] if unit.endswith("/s") else ratios, "x")
    return line


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    slow = ", ".join(benchmark.__name__ for benchmark in SLOW)
    add = parser.add_argument
    add("--only", nargs="+", choices=BENCHMARKS, help=f"by default, all but {slow}")
    add("--runs", type=int, default=1, help="show the median and range of this many")
    add("--against", type=Path, help="another checkout, as the baseline of the rows that need one")
    add("--peer", type=Path, help="a Python that has JaxMARL, as the direct batch's baseline")
    add("--logs", type=Path, help="a folder of official logs, for `allocation`")
    add("--quick", action="store_true", help="only check that every group runs")
    args = parser.parse_args()
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    if args.against and not (args.against / "tac_env" / "__init__.py").is_file():
        parser.error(f"{args.against} is not a checkout of this project")
    if args.peer and not args.peer.is_file():
        parser.error(f"{args.peer} is not a Python program")
    return args


def main() -> None:
    args = _arguments()
    names = args.only or (list(BENCHMARKS) if args.quick else [each.__name__ for each in USUAL])
    setup = Setup(args.quick, args.logs, args.against and args.against.resolve(), args.peer)
    lines = ["| What | Ours | Baseline | Speed-up | Peak MB |", "|---" * 5 + "|"]
    with progress_bar("Benchmarks", len(names)) as advance:
        for name in names:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                results, peak = pool.submit(measure, name, setup, args.runs).result()
            elsewhere = BENCHMARKS[name].__module__ in (processes.__name__, direct.__name__)
            for number, runs in enumerate(zip(*results, strict=True)):
                memory = "" if number or elsewhere else f"{peak:.0f}"
                lines.append(f"| {' | '.join(cells(runs))} | {memory} |")
            advance()
    print("\n".join(lines))
