"""Print the table of speeds. Each benchmark has its own process, whose peak memory is shown."""

import argparse
import multiprocessing
import resource
import sys
from pathlib import Path

from benchmarks import market, processes, solvers
from benchmarks.measuring import Row, Setup
from tac_env.evaluation.progress import progress_bar

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        market.pettingzoo,
        market.batch,
        market.long_batch,
        market.large_batch,
        solvers.allocation,
        solvers.scenario,
        solvers.decision,
        solvers.agents,
        market.logs,
        processes.start_up,
        processes.workers,
    )
}


def measure(name: str, setup: Setup) -> tuple[list[Row], float]:
    rows = BENCHMARKS[name](setup)
    unit = 1 if sys.platform == "darwin" else 1024
    return rows, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    parser.add_argument("--logs", type=Path, help="a folder of official logs, for `allocate`")
    args = parser.parse_args()
    lines = ["| What | Ours | Baseline | Ratio | Target | Met | Peak MB |", "|---" * 7 + "|"]
    with progress_bar("Benchmarks", len(args.only)) as advance:
        for name in args.only:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows, peak = pool.apply(measure, (name, Setup(args.quick, args.logs)))
            for row in rows:
                ratio = "" if row.ratio is None else f"{row.ratio:.3g}x"
                cells = [*row[:3], ratio, row.target, "yes" if row.met else "NO"]
                lines.append(f"| {' | '.join(cells)} | {f'{peak:.0f}' if row is rows[0] else ''} |")
            advance()
    print("\n".join(lines))
