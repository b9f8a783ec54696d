"""The keyword arguments that every kind of run takes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypedDict

from tac_env.envs.keywords import check_options, options_of
from tac_env.files import PathLike
from tac_env.rules.config import Config, GameOptions, as_count


@dataclass(frozen=True)
class RunOptions:
    """Where a run's games are played, and what is kept of them.

    A run plays its first game twice, and warns you if an agent then bids differently. If a worker
    dies, its game is tried up to three times. `evaluate` and `benchmark` give up on an agent that
    fails in each of the first eight games. In a tournament or a population, one agent that fails in
    every game leaves everyone without a verdict.
    """

    workers: int | None = None
    """Local processes: one a core by default, or 0 to play in this process."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in place of local processes."""
    out: PathLike | None = None
    """A folder that keeps the run, so that it can be resumed or extended."""
    keep_logs: bool = False
    """Whether that folder keeps each game's log too."""
    time_limit: float | None = None
    """The seconds of wall-clock time that one call of a policy may take."""
    progress: bool = True
    """Whether to show a progress bar."""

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


class RunKeywords(TypedDict, total=False):
    """The fields of `RunOptions`, for a type checker and an editor."""

    workers: int | None
    scheduler: str | None
    out: PathLike | None
    keep_logs: bool
    time_limit: float | None
    progress: bool


class RunAndGameKeywords(RunKeywords, GameOptions):
    """Those, and the keywords of `Config`."""


def split_options(
    called: Callable[..., Any], options: Mapping[str, Any]
) -> tuple[RunOptions, Config]:
    """The run's and the game's options, from the `**options` of the function that was called."""
    check_options(f"tac_env.{called.__name__}", options, options_of(called))
    ours = {field.name for field in fields(RunOptions)}
    run = RunOptions(**{key: value for key, value in options.items() if key in ours})
    return run, Config(**{key: value for key, value in options.items() if key not in ours})
