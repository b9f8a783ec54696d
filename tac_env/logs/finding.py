"""Finding the logs among files and folders."""

import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tac_env.files import PathLike, from_home
from tac_env.logs.ours.format import FORMAT
from tac_env.logs.text import open_text

_LOG_SUFFIXES = {".log", ".jsonl", ".gz"}
_ARCHIVE_SUFFIXES = {".zip", ".tar", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".rar"}
_START_LENGTH = 2**14
_SIGN_OF_A_LOG = re.compile(
    rf"""
    format\W+{FORMAT}"              # our header
    | \d\W+g(\W+\d+){{4}}\W+tac     # the official server's first line, with any separators
    | \A\{{"time": | \A\d+,[a-z],   # an event, where a log has lost its first lines
    """,
    re.VERBOSE,
)


class FoundLogs(NamedTuple):
    logs: list[Path]
    """The files to read as logs. They include damaged ones, so that none is passed by."""
    others: list[Path]
    """The other files in the folders, such as a README or a run's tables."""


def find_logs(*paths: PathLike) -> FoundLogs:
    """The files given and the logs in the folders given, however deep, each once and in name order.

    A folder's hidden files are left out. Raises `FileNotFoundError` if a path does not exist.
    """
    given = [from_home(path) for path in paths]
    for path in given:
        path.stat()
    found = FoundLogs([], [])
    seen: set[str] = set()
    for path in given:
        for file in _walk(path, seen):
            if file in given or may_be_log(file):
                found.logs.append(file)
            else:
                found.others.append(file)
    return found


def may_be_log(file: Path) -> bool:
    """Whether a file is named as a log or an archive, starts as a log, or cannot be looked into."""
    if file.name == "games.jsonl" and file.with_name("settings.json").exists():
        return False  # it is a result folder's list of outcomes
    if file.suffix.lower() in _LOG_SUFFIXES | _ARCHIVE_SUFFIXES:
        return True
    if file.exists() and not file.is_file():
        return False  # reading a pipe or a device could wait for ever
    try:
        with open_text(file) as text:
            start = text.read(_START_LENGTH)
    except (OSError, EOFError, zlib.error):
        return True
    # Without its zeros, a log that was saved again as UTF-16 is found too, and can be refused.
    return bool(_SIGN_OF_A_LOG.search(start.replace("\0", "")))


def _walk(path: Path, seen: set[str]) -> Iterator[Path]:
    """The files at or under a path. `seen` holds real paths, so that a link leads to none twice."""
    real = os.path.realpath(path)
    if real in seen:
        return
    seen.add(real)
    if not path.is_dir():
        yield path
        return
    for inside in sorted(path.iterdir()):
        if not inside.name.startswith("."):
            yield from _walk(inside, seen)
