"""Writing a file so that it is never seen half written."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def from_home(path: PathLike) -> Path:
    """With `~` expanded. Unlike `Path.expanduser`, it leaves a user that does not exist alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once written. On any failure, what was there stays."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or a pipe cannot be swapped for a file
        with target.open("wb") as file:
            yield file
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def write_atomically(path: PathLike, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def check_writable(path: PathLike, source: PathLike | None = None) -> None:
    """Raise now, and not after the work, if `path` cannot be written or is the input `source`."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{path} is a folder: give a file's name")
    if not target.parent.is_dir():
        raise ValueError(f"{path}: the folder {target.parent} does not exist")
    if not target.exists() and not os.access(target.parent, os.W_OK):
        raise ValueError(f"{path}: the folder {target.parent} cannot be written to")
    if source is not None and target.exists() and target.samefile(source):
        raise ValueError(f"{path} is the log being read: choose another name")
