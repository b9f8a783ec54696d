"""Reports on what is stored: a run's folder, two runs' folders, or folders of logs."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import ParamSpec, TypeVar

from tac_env.envs.keywords import check_options, options_of
from tac_env.evaluation.folder import GAMES, SETTINGS, Folder
from tac_env.files import PathLike
from tac_env.logs import find_logs
from tac_env.logs.load import read_quietly
from tac_env.reports.across_runs.comparison import ComparisonFindings, Side
from tac_env.reports.across_runs.markets import compare_markets
from tac_env.reports.across_runs.report import Comparison, MarketComparison
from tac_env.reports.across_runs.stored import StoredRun
from tac_env.reports.kinds import AnyReport
from tac_env.reports.outcomes import Outcome
from tac_env.reports.pooling import report_on_logs

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_WITH_ARTICLE = {
    "evaluation": "an evaluation",
    **{kind: f"a {kind}" for kind in ("benchmark", "tournament", "population")},
}


def _suggesting_options(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The function, with an error for an unknown keyword that suggests the nearest real one."""

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        check_options(f"tac_env.{function.__name__}", options, options_of(function))
        return function(*arguments, **options)

    return checked


@_suggesting_options
def load_results(
    path: PathLike | Sequence[PathLike], *, reference: str | None = None, efficiency: bool = False
) -> AnyReport:
    """The report on a run's folder, finished or not, or on any folders of logs. Nothing is played.

    For a benchmark, `reference` chooses another of the ladder's agents to give the verdict.
    For logs, `efficiency` adds how much of the possible value their games delivered.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not paths:
        raise ValueError("load_results needs at least one folder")
    return read_results(paths, reference, efficiency)[0]


@_suggesting_options
def compare(
    a: PathLike, b: PathLike, *, agent_a: str | None = None, agent_b: str | None = None
) -> Comparison | MarketComparison:
    """Run A less run B, from their folders. Their games pair by seed, and nothing is played.

    For runs of `evaluate` or `benchmark`, it gives the difference in their agents' scores.
    `agent_a` and `agent_b` choose among a run's agents.
    For two tournaments or two populations, it gives the change in efficiency, revenue and score.
    Each population is taken at its own equilibrium.
    """

    def stored(path: PathLike) -> StoredRun:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(
                f"compare takes runs' folders, not a {type(path).__name__}: keep a run with out="
            )
        folder = Folder(path)
        if _holds_logs(folder.path):
            raise ValueError(f"{path} holds logs, and compare takes the folders that --out keeps")
        tally, files_read = folder.tally(folder.settings()), folder.read_header().get("read")
        return StoredRun(os.fspath(path), tally, files_read)

    run_a, run_b = stored(a), stored(b)
    if run_a.tally.paired and run_b.tally.paired:
        return ComparisonFindings(Side(run_a, agent_a, "a"), Side(run_b, agent_b, "b")).report()
    kind_a, kind_b = (_WITH_ARTICLE[run.tally.settings.kind] for run in (run_a, run_b))
    if kind_a != kind_b:
        raise ValueError(
            f"{a} holds {kind_a}, and {b} holds {kind_b}: compare takes two tournaments, two "
            "populations, or two runs of evaluate or benchmark"
        )
    if agent_a or agent_b:
        raise ValueError(f"{kind_a} is compared as a whole market, so there is no agent to choose")
    return compare_markets(run_a, run_b)


def read_results(
    paths: Sequence[PathLike], reference: str | None, efficiency: bool = False
) -> tuple[AnyReport, Iterable[Outcome]]:
    """`load_results`, with the games' outcomes."""
    folder = Folder(paths[0]) if len(paths) == 1 else None
    if folder is None or _holds_logs(folder.path):
        if reference is not None:
            raise ValueError("logs are reported as a tournament, which has no reference")
        return report_on_logs(paths, efficiency)
    settings = folder.settings()
    if efficiency and not (settings.efficiency or settings.kind == "population"):
        raise ValueError(
            f"{folder.path} was played without efficiency: report on a tournament's kept logs, or "
            "play one with --efficiency (efficiency=True in Python) in a new folder"
        )
    if reference is not None:
        if not settings.suite:
            raise ValueError(f"{folder.path} is not a benchmark, so its reference cannot change")
        settings = dataclasses.replace(settings, reference=settings.suite.rung(reference).name)
    return folder.report(folder.tally(settings)), folder.sorted_outcomes()


def _holds_logs(path: Path) -> bool:
    """Whether it is a game's log, or a folder with any that are not part of a run."""
    if not path.exists() or any((path / name).exists() for name in (SETTINGS, GAMES)):
        return False
    found = find_logs(path)
    runs = [file.parent for file in found.others if file.name == SETTINGS]
    damaged_counts = path.is_dir() and not runs  # so that it is named for what it is
    for file in found.logs:
        with contextlib.suppress(OSError, ValueError):
            loose = not any(map(file.is_relative_to, runs))
            if loose and (damaged_counts or read_quietly(file)):
                return True
    return False
