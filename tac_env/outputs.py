"""A file whose name you chose may replace only an earlier output of its own kind.

For example, `tac replay --html *.log` is refused, as it would write a page over the first log. An
output never replaces an input, a part of a run, or a file that is not recognised. An empty file
holds nothing to lose. A file that is replaced keeps its permissions.
"""

import csv
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from tac_env.files import PathLike, check_writable, write_atomically

_MOST_BYTES = 2**26
_OF_A_REPORT = ("report.html", "summary.csv", "scores.png")
"""The files of a report's folder whose kinds a user can also write one at a time."""


class Kind(NamedTuple):
    """A kind of output, which is recognised by a pattern among its first bytes."""

    name: str
    pattern: bytes
    within: int = 2**12

    def recognises(self, file: Path) -> bool:
        try:
            with file.open("rb") as plain:
                is_gzipped = plain.peek(2).startswith(b"\x1f\x8b")
                start = (gzip.GzipFile(fileobj=plain) if is_gzipped else plain).read(self.within)
        except (OSError, EOFError, zlib.error):
            return False
        return re.search(self.pattern, start) is not None


FIGURE_TITLE = "A figure by TAC Travel"
"""What a figure keeps in its metadata, so as to be recognised."""
LOG = Kind("one of our game logs", rb'\A\{"kind": "header", "format": "tac-travel-log"')
REPLAY_PAGE = Kind("a replay's page", rb"\A<!DOCTYPE html>[\s\S]*<title>TAC Travel replay</title>")
REPORT_PAGE = Kind("a report's page", rb'\A<!DOCTYPE html>[\s\S]*<div class="tac-report')
SUMMARY = Kind("a report's summary", rb'\A\{\s*"settings": \{[\s\S]*"rows": \[', 2**20)
AGENT_FILE = Kind("an agent file", rb"\n\x10tac_travel_agent\x12", _MOST_BYTES)
CURVE = Kind("a learning curve", rb'\A\{\s*"format": "tac-travel learning curve"')
FIGURE = Kind("one of our figures", FIGURE_TITLE.encode(), _MOST_BYTES)
HISTORY = Kind("a ticket history", rb"\APK\x03\x04[\s\S]{26}buy\.npy")


def table(*first_columns: str) -> Kind:
    """The kind of a CSV table whose header starts with these columns."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(first_columns)
    header = line.getvalue()
    return Kind(f"a table whose columns start {header}", rb"\A" + re.escape(header.encode()))


def write_output(path: PathLike, kind: Kind, data: bytes) -> None:
    """Write a file whole, or raise a ValueError if the rule forbids it."""
    check_output(path, kind)
    write_atomically(path, data)


def save_figure(figure: Any, path: PathLike, dpi: int) -> None:
    """Write a Matplotlib figure by the rule, in the format that its name ends in."""
    check_figure(path)
    picture, kind = io.BytesIO(), Path(path).suffix[1:].lower() or "png"
    figure.savefig(picture, format=kind, dpi=dpi, metadata={"Title": FIGURE_TITLE})
    write_atomically(path, picture.getvalue())


def check_figure(path: PathLike) -> None:
    """As `check_output`. Only three formats have the metadata by which we know a figure again."""
    check_output(path, FIGURE)
    if Path(path).suffix.lower() not in ("", ".png", ".pdf", ".svg"):
        raise ValueError(f"{path}: a figure's name must end in .png, .pdf or .svg")


def check_output(path: PathLike, *kinds: Kind, inputs: Iterable[PathLike] = ()) -> None:
    """Raise a ValueError if the rule forbids writing `path`. Call it before any long work.

    `inputs` are the files and folders that the work reads.
    """
    check_writable(path)
    if not _holds_something(file := Path(path)):
        return
    for source in filter(os.path.exists, inputs):
        if any(each.samefile(source) for each in (file, *file.resolve().parents)):
            raise ValueError(f"{path} is one of the inputs: choose another name")
    if owner := _owner_of(file.resolve()):
        raise ValueError(f"{path} is part of {owner}: choose another name")
    check_kind(file, *kinds)


def check_kind(file: Path, *kinds: Kind) -> None:
    """Raise a ValueError if a file holds something, and is of none of these kinds."""
    if _holds_something(file) and not any(kind.recognises(file) for kind in kinds):
        raise ValueError(
            f"{file} already exists, and is not {kinds[0].name}, so it was left alone: "
            "choose another name, or move that file"
        )


def _holds_something(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def _is_a_run(folder: Path) -> bool:
    return (folder / "settings.json").is_file() and (folder / "games.jsonl").is_file()


def _owner_of(file: Path) -> str:
    """The run, the served series or the folder's report that a file belongs to, if any."""
    folder = file.parent
    if file.name in ("settings.json", "games.jsonl") and _is_a_run(folder):
        return f"the run in {folder}"
    if folder.name == "logs" and _is_a_run(folder.parent):
        return f"the run in {folder.parent}"
    if file.match("game-*.jsonl*") and any(folder.glob(".series-*.json")):
        return f"the series that was served in {folder}"
    if file.name in _OF_A_REPORT and SUMMARY.recognises(folder / "summary.json"):
        return f"the report in {folder}, which only --out writes"
    return ""
