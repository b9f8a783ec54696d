"""A compile cache that is never stale, and that survives damage.

Numba's own cache notices an edit only in the file that defines a function, although the machine
code also holds everything that the function calls. So each kernel is cached in a folder named after
a digest of its module and of every module of this project that it imports, however indirectly.
A user's kernel could read anything, so it is not cached at all.
"""

import contextlib
import functools
import hashlib
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from filelock import FileLock

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:
    global_compiler_lock = threading.RLock()
try:
    from numba.misc.appdirs import user_cache_dir

    _USERS_CACHE = Path(user_cache_dir("tac-travel", appauthor=False))
except ImportError:
    _USERS_CACHE = Path(os.environ.get("HOME", "~"), ".cache", "tac-travel")

_STARTED = time.time_ns()
_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("tac_env", "roxybot_agent", "baselines")
_OLDER_KEPT = 2
"""Of a file's other versions, for another environment or branch that is in use beside this one."""
_IMPORT = re.compile(
    rb"^from ((?:tac_env|roxybot_agent|baselines)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)


class _Source(NamedTuple):
    text: bytes
    changed: int
    imported: tuple[Path, ...]


@functools.cache
def is_ours(source: Path) -> bool:
    return any(source.resolve().is_relative_to(_ROOT / package) for package in _PACKAGES)


def keep(dispatcher: Any, variant: str) -> None:
    """Cache what a dispatcher compiles, if there is anywhere to write."""
    source = Path(dispatcher.py_func.__code__.co_filename).resolve()
    root = _cache_folder(source) if is_ours(source) else None
    if root is None:
        return
    folder = root / _short(f"{dispatcher.py_func.__qualname__} {variant}")
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with global_compiler_lock:
            if signature not in dispatcher.overloads and not _edited(source):
                with contextlib.suppress(OSError), _guarded(folder), _caching(dispatcher, folder):
                    return compile_or_load(signature)
            return compile_or_load(signature)  # with no cache, as when the disk is full

    dispatcher.compile = compile_once


@contextlib.contextmanager
def _caching(dispatcher: Any, folder: Path) -> Iterator[None]:
    without_cache, users_setting = dict(vars(dispatcher)), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # read once, as caching is enabled
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_setting
    try:
        yield
    finally:
        vars(dispatcher).update(without_cache)


@contextlib.contextmanager
def _guarded(folder: Path) -> Iterator[None]:
    """Hold a kernel's folder, emptied if it is not as the last holder left it.

    Processes that start together wait here for the first, and then load what it compiled.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):
        os.utime(folder.parent)  # it is in use, so it is the last to be pruned
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a file system without locks
            stack.enter_context(FileLock(folder / "lock"))
        seal, before = folder / "checksum", _checksum(folder)
        if not seal.is_file() or seal.read_bytes() != before:
            for file in _cached_files(folder):
                file.unlink(missing_ok=True)
            before = b""
        yield
        if (after := _checksum(folder)) != before:
            seal.write_bytes(after)


def _cached_files(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.nb[ic]"))


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for file in _cached_files(folder):
        digest.update(file.read_bytes())
    return digest.hexdigest().encode()


def _last_change(path: Path) -> int:
    status = path.stat()
    return max(status.st_mtime_ns, status.st_ctime_ns)


@functools.cache
def _read(path: Path) -> _Source:
    """A file as it was first seen, with the project's files that it imports at its top level."""
    changed, text = _last_change(path), path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _ROOT.joinpath(*module.decode().split("."))
        if not base.is_dir():
            imported.append(base.with_suffix(".py"))
            continue
        for name in re.findall(r"(\w+)(?: as \w+)?", names.decode()):
            submodule = base / f"{name}.py"
            imported.append(submodule if submodule.is_file() else base / "__init__.py")
    return _Source(text, changed, tuple(imported))


@functools.cache
def _sources(source: Path) -> list[Path]:
    sources = [source, *sorted(Path(__file__).resolve().parent.glob("*.py"))]
    for path in sources:
        sources.extend(new for new in dict.fromkeys(_read(path).imported) if new not in sources)
    return sources


def _edited(source: Path) -> bool:
    """Whether a kernel's code has changed on disk while this process ran.

    Then there is no telling which text each module holds, reloaded or not, so no digest fits it.
    """
    try:
        changes = [(_last_change(path), _read(path).changed) for path in _sources(source)]
    except OSError:
        return True
    return any(last != seen or _STARTED < last <= time.time_ns() for last, seen in changes)


def _digest(source: Path) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(repr(numba.config.BOUNDSCHECK).encode())
    for path in _sources(source):
        digest.update(_read(path).text)
    return digest.hexdigest()[:16]


def _cache_roots(source: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield source.parent / "__pycache__"
    yield _USERS_CACHE


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """Where to cache a file's kernels, or None if there is nowhere to write."""
    for root in _cache_roots(source):
        if not root.is_absolute() and root.parts[:1] == ("~",):  # a user with no home
            continue
        try:
            folder = _any_length(root) / f"tac{_short(str(source))}-{_digest(source)}"
            is_new = not folder.is_dir()
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / secrets.token_hex(4)).touch()  # tempfile would retry on Windows
            probe.unlink()
        except OSError:
            continue
        if is_new:
            _prune(folder, source)
        return folder
    return None


def _short(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:8]


def _any_length(folder: Path) -> Path:
    """Without this prefix, Windows refuses a path of over 260 characters."""
    whole = str(folder.resolve())
    return Path(f"\\\\?\\{whole}") if os.name == "nt" and whole[1:2] == ":" else folder


def _prune(newest: Path, source: Path) -> None:
    """Remove a file's least recently used caches, including those of release 0.2.

    A process that still wants one has its machine code in memory already, or compiles it again.
    """
    ours = re.compile(rf"({newest.name[:11]}|{re.escape(source.stem)})-[0-9a-f]{{16}}")
    with contextlib.suppress(OSError):
        others = [x for x in newest.parent.iterdir() if ours.fullmatch(x.name) and x != newest]
        for folder in sorted(others, key=lambda each: -each.stat().st_mtime_ns)[_OLDER_KEPT:]:
            with contextlib.suppress(OSError, NotImplementedError), contextlib.ExitStack() as held:
                for lock in folder.glob("*/lock"):  # one that is being compiled into is left
                    held.enter_context(FileLock(lock, timeout=0))
                shutil.rmtree(folder, ignore_errors=True)
