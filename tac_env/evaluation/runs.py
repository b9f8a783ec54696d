"""The three kinds of run: a comparison, a tournament and the benchmark."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tac_env.evaluation import executors
from tac_env.evaluation.exports import export
from tac_env.evaluation.folder import MAX_GAMES, Folder
from tac_env.evaluation.players import as_players
from tac_env.evaluation.progress import progress_bar
from tac_env.evaluation.report import Report, Tally
from tac_env.evaluation.schedule import BENCHMARK_GAMES, BENCHMARK_OPPONENTS, Schedule
from tac_env.evaluation.task import Task
from tac_env.files import PathLike
from tac_env.policies.lookup import Policies, PolicySpec
from tac_env.rules.config import Config, as_count
from tac_env.rules.streams import as_seed

_ESTIMATE_SECONDS = 0.5


@dataclass(frozen=True)
class RunOptions:
    """The keyword arguments that every kind of run takes."""

    workers: int | None = None
    """Local processes: one a core by default, or 0 to play in this process."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in place of local processes."""
    out: PathLike | None = None
    """A folder that keeps the run, so that it can be resumed or extended."""
    keep_logs: bool = False
    time_limit: float | None = None
    """The seconds of wall-clock time that one call of a policy may take."""
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            as_count("workers", self.workers, 0, 1024)
        if self.workers is not None and self.scheduler:
            raise ValueError("give workers or a scheduler, not both: a cluster has its own workers")
        if self.keep_logs and self.out is None:
            raise ValueError("keeping logs needs an output folder")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise ValueError(f"the time limit must be above 0 seconds, not {self.time_limit!r}")
        if self.time_limit and self.workers == 0:
            raise ValueError("a time limit needs at least one worker process")


def evaluate(
    agent: PolicySpec,
    reference: PolicySpec = "roxybot",
    against: Policies = "roxybot-fast",
    *,
    games: int = 100,
    seed: int = 0,
    **options: Any,
) -> Report:
    """Is `agent` better than `reference`? Each plays the same seat of the same games.

    `options` are those of `RunOptions` and of the environment.
    """
    run, config = _split(options)
    contestants, opponents = as_players([agent, reference], against)
    return _run(Schedule(config, as_seed(seed), contestants, opponents), games, run)


def tournament(agents: Policies, *, games: int = 100, seed: int = 0, **options: Any) -> Report:
    """Play a pool of policies against each other, with balanced seats.

    `options` are those of `RunOptions` and of the environment.
    """
    run, config = _split(options)
    (pool,) = as_players(agents)
    return _run(Schedule(config, as_seed(seed), pool), games, run)


def benchmark(agents: Policies, *, games: int = BENCHMARK_GAMES, **options: Any) -> Report:
    """Score each policy on `travel-bench-v1`, and against the last one listed.

    Fewer `games` play the first of its deals. `options` are those of `RunOptions`.
    """
    contestants, opponents = as_players(agents, BENCHMARK_OPPONENTS)
    games = as_count("games", games, 1, BENCHMARK_GAMES)
    return _run(Schedule(Config(), None, contestants, opponents), games, RunOptions(**options))


def _split(options: dict[str, Any]) -> tuple[RunOptions, Config]:
    ours = {field.name for field in fields(RunOptions)}
    run = RunOptions(**{key: value for key, value in options.items() if key in ours})
    return run, Config(**{key: value for key, value in options.items() if key not in ours})


def _run(schedule: Schedule, n_games: int, run: RunOptions) -> Report:
    n_games = as_count("games", n_games, 1, MAX_GAMES)
    settings = schedule.settings() | {"time_limit": run.time_limit, "keep_logs": run.keep_logs}
    tally = Tally(settings, n_games)
    sendable = {
        player.name: player.policy if run.workers == 0 else player.pickled()
        for player in (*schedule.contestants, *(schedule.opponents or ()))
    }

    def tasks() -> Iterator[Task]:
        for place in np.flatnonzero(~tally.done):
            game, arm, seed, players, standings = schedule.lineup(
                *divmod(int(place), schedule.n_arms)
            )
            names = [player.name for player in players]
            policies = [sendable[name] for name in names]
            limits = run.keep_logs, run.time_limit
            yield Task(game, arm, seed, schedule.config, names, policies, standings, *limits)

    if run.out is None:
        _play(tasks(), tally, None, run)
        return tally.report()
    folder = Folder(run.out)
    with folder.claimed(settings):
        folder.restore(tally)
        _play(tasks(), tally, folder, run)
        report = tally.report()
        if folder.count_games() == n_games:  # a shorter look leaves the longer run's tables alone
            export(folder, report)
    return report


def _play(tasks: Iterator[Task], tally: Tally, folder: Folder | None, run: RunOptions) -> None:
    if tally.done.all():
        return
    if run.scheduler:
        outcomes = executors.run_on_dask(tasks, run.scheduler)
    elif run.workers == 0:
        outcomes = executors.run_here(tasks)
    else:
        outcomes = executors.run_in_workers(tasks, run.workers or executors.available_cores())
    bar = progress_bar("Games", tally.done.size, int(tally.done.sum()), shown=run.progress)
    with contextlib.closing(outcomes), bar as advance:
        next_estimate = 0.0
        for outcome in outcomes:
            if folder:
                folder.add(outcome)
            tally.add(outcome)
            due = run.progress and (time.monotonic() > next_estimate or tally.done.all())
            advance(tally.running_estimate() if due else None)
            next_estimate = time.monotonic() + _ESTIMATE_SECONDS if due else next_estimate
