"""The progress bar of anything that takes a while. It draws on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn


@contextlib.contextmanager
def progress_bar(
    title: str, total: int, done: int = 0, *, shown: bool = True
) -> Iterator[Callable[..., None]]:
    """Yields a function to call after each piece of work, with a new note if there is one."""
    progress = Progress(
        TextColumn(title, markup=False),
        BarColumn(bar_width=24),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        speed_estimate_period=600,
        refresh_per_second=4,
        disable=not shown,
    )
    task = progress.add_task(title, total=total, completed=done, note="")

    def advance(note: str | None = None) -> None:
        if note is not None:
            progress.update(task, note=note)
        progress.advance(task)

    with progress if shown else contextlib.nullcontext():
        yield advance
