"""Writing a file so that it is never seen half written."""

import contextlib
import functools
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]
OWNER_ONLY, _ANYONE = 0o600, 0o666


def from_home(path: PathLike) -> Path:
    """With `~` expanded. Unlike `Path.expanduser`, it leaves a user that does not exist alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextlib.contextmanager
def replacing(path: PathLike, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once written. On any failure, what was there stays.

    It keeps that file's permissions. If it is `private`, only its owner can ever read it.
    """
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or a pipe cannot be swapped for a file
        with target.open("wb") as file:
            yield file
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    kept_mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    mode = OWNER_ONLY if private else kept_mode
    create = functools.partial(os.open, mode=_ANYONE if mode is None else OWNER_ONLY)
    try:
        with open(draft, "xb", opener=create) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            with contextlib.suppress(OSError):  # some file systems have no permissions
                draft.chmod(mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def write_atomically(path: PathLike, data: bytes, private: bool = False) -> None:
    with replacing(path, private) as file:
        file.write(data)


def check_writable(path: PathLike) -> None:
    """Raise now, and not after the work, if `path` cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{path} is a folder: give a file's name")
    if not target.parent.is_dir():
        raise ValueError(f"{path}: the folder {target.parent} does not exist")
    if not target.exists() and not os.access(target.parent, os.W_OK):
        raise ValueError(f"{path}: the folder {target.parent} cannot be written to")
    if target.is_file() and not os.access(target, os.W_OK):
        raise ValueError(f"{path} is read-only: choose another name")
