"""Tables and JSON on standard output, and everything else on standard error."""

import atexit
import contextlib
import ctypes
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tac_env.evaluation.progress import tell
from tac_env.market.results import TABLE_6
from tac_env.reports.outcomes import Failure
from tac_env.reports.tables import short_names
from tac_env.views.text import for_stdout, printable

_NAME_WIDTH, _NARROWEST = 20, 40
_FRACTIONAL = ("hotels_won", "unused_hotels")
_FAILURES_SHOWN = 20
_held_json: list[str] | None = None
"""While standard output is diverted, what is to be printed there afterwards."""


def print_json(content: dict[str, Any]) -> None:
    text = json.dumps(content, allow_nan=False)
    if _held_json is None:
        print(text)
    else:
        _held_json.append(text)


@contextlib.contextmanager
def only_json_on_stdout() -> Iterator[None]:
    """Send all else to standard error, even from a child process, a C library or an exit hook."""
    global _held_json
    stdout = os.dup(1)
    held = _held_json = []
    _divert_stdout()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(stdout, 1)
        os.close(stdout)
        atexit.unregister(_divert_stdout)
        atexit.register(_divert_stdout)  # the last hook to be registered runs first
        _held_json = None
        for text in held:
            print(text, flush=True)


def _divert_stdout() -> None:
    _flush()
    os.dup2(2, 1)


def _flush() -> None:
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def print_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], *, prose: bool = False
) -> None:
    """No figure is ever cut to fit the terminal: columns that do not fit go in a table below.

    With `prose`, the last column holds sentences, which are wrapped.
    """
    lines = ["\n".join(map(printable, heading.split("\n", 1))) for heading in headings]
    cells = [[for_stdout(printable(cell)) for cell in row] for row in rows]
    columns = list(zip(map(for_stdout, lines), *cells, strict=True))
    widths = [max(cell_len(x) for cell in column for x in cell.split("\n")) for column in columns]
    room = max(shutil.get_terminal_size().columns, _NARROWEST)
    print(printable(title))
    for chosen in [range(1, len(columns))] if prose else _blocks(widths, room):
        table = Table(box=box.SIMPLE_HEAD, padding=0)
        for n in (0, *chosen):
            wraps = prose and n == len(columns) - 1
            justify: Any = "right" if n and not wraps else "left"
            table.add_column(Text(columns[n][0]), justify=justify, no_wrap=not wraps)
        for row in cells:
            table.add_row(*(Text(row[n]) for n in (0, *chosen)))
        needed = sum(widths[n] + 1 for n in (0, *chosen[: -1 if prose else None])) + 1
        Console(width=max(room, needed + _NARROWEST // 2 * prose)).print(table)


def _blocks(widths: Sequence[int], room: int) -> list[range]:
    """The columns after the first, in the fewest equal shares that each fit beside the first."""
    n_columns = len(widths) - 1
    for n_blocks in range(1, n_columns + 1):
        size = -(-n_columns // n_blocks)
        blocks = [range(n, min(n + size, len(widths))) for n in range(1, len(widths), size)]
        if all(sum(widths[n] + 1 for n in (0, *block)) + 1 <= room for block in blocks):
            break
    return blocks


def shortened(names: Sequence[str]) -> dict[str, str]:
    """Short names for tables. Any that differ from the whole names are explained at once."""
    short = short_names(names, _NAME_WIDTH)
    for name, heading in short.items():
        if heading != name:
            print(printable(f"In the tables, {heading} stands for {name}"))
    return short


def print_breakdown(
    title: str, names: Sequence[str], columns: Sequence[dict[str, float]], *, means: bool = False
) -> None:
    """The paper's Table 6."""
    rows = [
        [label, *(_figure(column[key], means and key in _FRACTIONAL) for column in columns)]
        for key, label in TABLE_6.items()
    ]
    if names:
        print_table(title, ["", *names], rows)


def _figure(value: float, fractional: bool) -> str:
    return f"{value:.2f}" if fractional else f"{value:z,.0f}"


def print_failures(failures: Sequence[Failure], *, tracebacks: bool = True) -> None:
    """Each failure with its seed, and each different traceback once."""
    shown: set[str] = set()
    for failure in failures[:_FAILURES_SHOWN]:
        print(printable(failure.headline), file=sys.stderr)
        if tracebacks and failure.traceback not in shown:
            shown.add(failure.traceback)
            tell(failure.traceback)
    if len(failures) > _FAILURES_SHOWN:
        more = len(failures) - _FAILURES_SHOWN
        print(f"... and {more} more failures; --json or --out has them all.", file=sys.stderr)
