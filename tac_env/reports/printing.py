"""Sections as text for a terminal."""

import io
import itertools
import math
import shutil
from collections.abc import Iterator, Sequence
from typing import Literal

from tac_env.reports.blocks import (
    Bars,
    Block,
    Code,
    Folded,
    Name,
    Section,
    ShellOrPython,
    Table,
    Text,
)
from tac_env.views.text import for_stdout, printable

NAME_WIDTH = 20
_NARROWEST = 40
_GAP = 2
"""The spaces between two columns."""


def as_text(heading: str, sections: Sequence[Section]) -> str:
    """The heading, and then each section that is marked as printed."""
    printed = [section for section in sections if section.printed]
    printer = _Printer([block for section in printed for block in section.blocks])
    parts = []
    for section in printed:
        lines = [section.heading] if section.heading else []
        for block in section.blocks:
            lines += printer.lines(block)
        parts.append("\n".join(map(printable, lines)))
    return for_stdout(printable(heading) + "\n" + "\n\n".join(parts))


class _Printer:
    """Cuts a long name in the same way in each table that is too wide, and explains it once."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        tables = [_as_table(block) for block in blocks if isinstance(block, Table | Bars)]
        names = [name for table in tables if not _fits(table) for name in _names_in(table)]
        self._short = short_names(names, NAME_WIDTH)
        self._explained: set[str] = set()

    def lines(self, block: Block) -> Iterator[str]:
        match block:
            case Text() if block.headline:
                yield block.headline
                yield from (f" {sentence}" for sentence in block.sentences)
            case Text():
                yield from block.sentences
            case Code():
                yield from (f"  {line}" for line in block.text.splitlines())
            case Table() | Bars():
                yield from self._table(_as_table(block))
            case Folded():
                yield block.summary
            case ShellOrPython():
                for each in block.shell:
                    yield from self.lines(each)

    def _table(self, table: Table) -> Iterator[str]:
        if _fits(table):
            yield from table_lines(table)
            return

        def shortened(row: Sequence[str]) -> list[str]:
            return [Name(self._short[cell]) if isinstance(cell, Name) else cell for cell in row]

        rows = [shortened(row) for row in table.rows]
        yield from table_lines(Table(shortened(table.headings), rows, table.ends_in_prose))
        for name in _names_in(table):
            if self._short[name] != name and name not in self._explained:
                self._explained.add(name)
                yield f" {self._short[name]} stands for {name}"


def short_names(names: Sequence[str], width: int) -> dict[str, str]:
    """Each name within a width. One that is cut gets a number, so no two come out alike."""
    marks = (f"…({number})" for number in itertools.count(1))
    unused = (mark for mark in marks if not any(name.endswith(mark) for name in names))
    short = {}
    for name in dict.fromkeys(names):
        if len(name) <= width:
            short[name] = name
        else:
            mark = next(unused)
            short[name] = name[: width - len(mark)] + mark
    return short


def table_lines(table: Table) -> list[str]:
    """A table as text. No figure is ever cut: columns that do not fit go in a table below."""
    from rich import box  # imported late, to keep the environment quick to start
    from rich import table as rich_table
    from rich.console import Console

    headings, *rows = _cells(table)
    widths, room, lines = _widths(table), _room(), list[str]()
    prose = len(widths) - 1 if table.ends_in_prose else None
    for columns in _parts(widths, room) if prose is None else [list(range(len(widths)))]:
        part = rich_table.Table(
            box=box.SIMPLE_HEAD, padding=(0, 0, 0, _GAP - 1), pad_edge=False, show_edge=False
        )
        for n in columns:
            side: Literal["left", "right"] = "left" if n in (0, prose) else "right"
            part.add_column(headings[n], justify=side, no_wrap=n != prose, overflow="fold")
        for row in rows:
            part.add_row(*(row[n] for n in columns))
        needed = _width([_NARROWEST // 2 if n == prose else widths[n] for n in columns])
        text = io.StringIO()
        Console(
            file=text,
            width=max(room, needed) - 1,
            color_system=None,
            force_terminal=False,
            force_jupyter=False,
            legacy_windows=False,
            markup=False,
            emoji=False,
        ).print(part)
        if lines:
            lines.append("")
        lines += [f" {line}".rstrip() for line in text.getvalue().splitlines()]
    return lines


def _as_table(block: Table | Bars) -> Table:
    if isinstance(block, Table):
        return block
    rows = [
        [bars[0].label, *(str(bar.figure) for bar in bars)]
        for bars in zip(*block.series.values(), strict=True)
    ]
    return Table([block.labels_are, *block.series], rows)


def _names_in(table: Table) -> list[str]:
    return [cell for row in (table.headings, *table.rows) for cell in row if isinstance(cell, Name)]


def _cells(table: Table) -> list[list[str]]:
    """The headings and the rows, safe to print. Any heading but a name may have two lines."""
    headings = []
    for heading in table.headings:
        lines = [heading] if isinstance(heading, Name) else heading.split("\n", 1)
        headings.append("\n".join(map(printable, lines)))
    rows = [[printable(cell) for cell in row] for row in table.rows]
    return [[for_stdout(cell) for cell in row] for row in (headings, *rows)]


def _widths(table: Table) -> list[int]:
    from rich.cells import cell_len  # imported late, to keep the environment quick to start

    columns = zip(*_cells(table), strict=True)
    return [max(cell_len(line) for cell in cells for line in cell.split("\n")) for cells in columns]


def _width(columns: Sequence[int]) -> int:
    """The width of a table with such columns, which is indented by one space."""
    return 1 + sum(columns) + _GAP * (len(columns) - 1)


def _room() -> int:
    return max(shutil.get_terminal_size().columns, _NARROWEST)


def _fits(table: Table) -> bool:
    return _width(_widths(table)) <= _room()


def _parts(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each of the fewest equal tables that fit. Each begins with the first."""
    others = list(range(1, len(widths)))
    parts = [[0]]
    for n_parts in range(1, len(others) + 1):
        size = math.ceil(len(others) / n_parts)
        parts = [[0, *others[start : start + size]] for start in range(0, len(others), size)]
        if all(_width([widths[n] for n in part]) <= room for part in parts):
            break
    return parts
