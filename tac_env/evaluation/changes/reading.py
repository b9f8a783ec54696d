"""The files that policies read as they play, such as their weights.

Python tells an audit hook of each file that it opens. A run keeps a digest of each, so that it can
tell when a policy's weights have changed although its code has not.
"""

import contextlib
import functools
import hashlib
import os
import sys
import sysconfig
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from tac_env.evaluation.changes.sources import PROJECT, is_library

FilesRead = dict[str, dict[str, str]]
"""For each policy, a digest of each file that it has read, by the path that it gave."""
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_NOT_THE_USERS: tuple[str | Path, ...] = (
    *("/dev", "/etc", "/proc", "/sys", "/usr/share"),
    sysconfig.get_path("stdlib"),
    *(Path(__file__).parents[3] / package for package in PROJECT),
)


class Opened:
    """The files that one policy opens in one game, during the calls made inside `with`."""

    def __init__(self) -> None:
        self._read: dict[str, str] = {}
        self._written: set[str] = set()
        _start_listening()

    def __enter__(self) -> None:
        self._token = _calling.set(self)

    def __exit__(self, *_: object) -> None:
        _calling.reset(self._token)

    def note(self, path: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_CREAT):
            self._written.add(path)
        elif path not in self._read and _is_users_data(Path(path)):
            self._read[path] = file_digest(Path(path))

    def inputs(self) -> dict[str, str]:
        """A digest of each file that it read and did not write."""
        return {path: digest for path, digest in self._read.items() if path not in self._written}


_calling: ContextVar[Opened | None] = ContextVar("calling", default=None)


def add_files(known: FilesRead, more: FilesRead) -> str | None:
    """Add one game's files to a run's. If one of them has changed, return a sentence on it."""
    for policy, files in more.items():
        for path, digest in files.items():
            if known.setdefault(policy, {}).setdefault(path, digest) != digest:
                return f"{policy} reads {path}, which is not as it was in the earlier games"
    return None


def file_digest(path: Path) -> str:
    status = path.stat()
    return _digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=1024)
def _digest(path: Path, *status: int) -> str:
    """`status` is there so that the file is read again once it has changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _is_users_data(path: Path) -> bool:
    """False for code, for caches of compiled code, and for the files of libraries or the system."""
    if path.suffix in _CODE or path.name == "checksum" or ".cache" in path.parts:
        return False
    is_others = is_library("", path) or any(map(path.is_relative_to, _NOT_THE_USERS))
    return not is_others and path.is_file()


@functools.cache
def _start_listening() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (opened := _calling.get()) is None:
        return
    path, _, flags = arguments
    token = _calling.set(None)  # taking a digest opens the file too
    try:
        with contextlib.suppress(OSError, TypeError, ValueError):  # it is not a file's name
            opened.note(os.fsdecode(path), flags)
    finally:
        _calling.reset(token)
