"""What all experiments share: their options, resumable parallel work, and their output."""

import argparse
import contextlib
import hashlib
import json
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from tac_env.child import available_cores
from tac_env.cli.output import print_table
from tac_env.evaluation.changes.sources import project_sources, users_sources
from tac_env.evaluation.progress import progress_bar
from tac_env.files import write_atomically
from tac_env.outputs import check_output, save_figure, table
from tac_env.reports.exports import write_csv
from tac_env.versions import package_versions


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)


def _contents(job: Any) -> list[str]:
    """A digest of each file that a job names, such as a log or a model's weights."""
    if isinstance(job, tuple | list):
        return [digest for part in job for digest in _contents(part)]
    with contextlib.suppress(OSError):  # text too long to be a file's name
        if isinstance(job, str | Path) and Path(job).is_file():
            return [hashlib.sha256(Path(job).read_bytes()).hexdigest()]
    return []


class Experiment:
    """Parses the command line. `games` is the experiment's full size, and `quick` its least."""

    def __init__(
        self, name: str, about: str | None, games: int, quick: int, **more: dict[str, Any]
    ) -> None:
        self.parser = parser = argparse.ArgumentParser(
            f"python -m experiments.{name}", description=about
        )
        parser.add_argument("--quick", action="store_true", help="only check that it all runs")
        parser.add_argument("--games", type=_positive, help=f"default: {games}")
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument("--workers", type=_positive, default=available_cores())
        parser.add_argument("--out", type=Path, default=Path("results"), help="default: results")
        for option, settings in more.items():
            parser.add_argument(f"--{option}", **settings)
        self.args = parser.parse_args()
        self.name, self.seed, self.quick = name, self.args.seed, self.args.quick
        self.games: int = self.args.games or (quick if self.quick else games)
        self.out: Path = self.args.out / "quick" if self.quick else self.args.out
        self.out.mkdir(parents=True, exist_ok=True)

    def map(self, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Return `work(*job)` for each job, doing only those whose result is not yet kept."""
        files = self.result_files(work, jobs)
        todo = [(file, job) for file, job in zip(files, jobs, strict=True) if not file.exists()]
        pool = ProcessPoolExecutor(self.args.workers, multiprocessing.get_context("spawn"))
        try:
            with progress_bar(self.name, len(jobs), len(jobs) - len(todo)) as advance:
                futures = {pool.submit(work, *job): file for file, job in todo}
                for future in as_completed(futures):
                    write_atomically(futures[future], json.dumps(future.result()).encode())
                    advance()
        finally:
            pool.shutdown(cancel_futures=True)
        return [json.loads(file.read_bytes()) for file in files]

    def result_files(self, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Path]:
        """Return the file under `cache` that keeps each job's result, so that a second run resumes.

        Its name changes with the code, the packages and the files that the job names.
        """
        cache = self.out / "cache" / self.name
        cache.mkdir(parents=True, exist_ok=True)
        spec = sys.modules[work.__module__].__spec__
        module = spec.name if spec else Path(work.__code__.co_filename).stem
        code = project_sources() | users_sources([module], [])
        same = work.__name__, code, package_versions()
        keys = (repr((same, job, _contents(job))).encode() for job in jobs)
        return [cache / f"{hashlib.sha256(key).hexdigest()[:24]}.json" for key in keys]

    def table(self, name: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Print a table, and write it as CSV."""
        check_output(self.out / f"{name}.csv", table(*headings[:2]))
        write_csv(self.out / f"{name}.csv", [headings, *rows])
        cells = [[f"{x:.5g}" if isinstance(x, float) else str(x) for x in row] for row in rows]
        print_table(str(self.out / f"{name}.csv"), headings, cells)

    def figure(self, name: str, figure: Figure) -> None:
        save_figure(figure, self.out / f"{name}.png", dpi=100)
        print(f"Drew {self.out / name}.png")


def panels(count: int, height: float = 3.8) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.2 * count, height), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes


def plot_intervals(axes: Any, names: Sequence[str], estimates: Sequence[Any]) -> None:
    """One row for each name, with its mean and 95% interval."""
    means, margins = [e.mean for e in estimates], [e.high - e.mean for e in estimates]
    axes.errorbar(means, range(len(names)), xerr=margins, fmt="o", capsize=3)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.invert_yaxis()
