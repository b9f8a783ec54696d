"""A compile cache that is never stale, and that survives damage.

Numba's own cache notices an edit only in the file that defines a function, although the machine
code also holds everything that the function calls. So each kernel is cached in a folder named after
a digest of its module and of every module of this project that it imports, however indirectly.
A user's kernel could read anything, so it is not cached at all.
"""

import contextlib
import functools
import hashlib
import logging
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
_TAKES_LOCATORS = hasattr(numba.config, "CACHE_LOCATOR_CLASSES")
being_kept: set[Any] = set()
"""The dispatchers that are compiling into a cache now."""
failures: list[str] = []
"""Why compiled code was not kept, each time that writing it failed."""
_LOG = logging.getLogger("tac_env")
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


def folder_for(source: Path) -> Path | None:
    """Where a file's kernels are kept, or None if there is nowhere to write."""
    return _cache_folders(source.resolve())[0]


def keep(dispatcher: Any, variant: str) -> None:
    """Cache what a dispatcher compiles, and load it from a warm cache even if that is read-only."""
    source = Path(dispatcher.py_func.__code__.co_filename).resolve()
    if not is_ours(source):
        return
    writable, read_only = _cache_folders(source)
    name = _short(f"{dispatcher.py_func.__qualname__} {variant}")
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with global_compiler_lock:
            if signature not in dispatcher.overloads and not _edited(source):
                warm = next((root / name for root in read_only if _seal(root / name)), None)
                try:
                    if writable:
                        with _guarded(writable / name, warm), _caching(dispatcher, writable / name):
                            being_kept.add(dispatcher)
                            return compile_or_load(signature)
                except OSError as error:
                    if not failures:
                        _LOG.warning("Compiled code could not be kept in %s: %s", writable, error)
                    failures.append(f"{writable}: {error}")
                if warm and _TAKES_LOCATORS:
                    with contextlib.suppress(OSError), _caching(dispatcher, warm):
                        return compile_or_load(signature)
            return compile_or_load(signature)  # with no cache, as when the disk is full

    dispatcher.compile = compile_once


class _Locator(NamedTuple):
    """Tells Numba where a kernel's files are. Its own locators refuse a read-only folder."""

    folder: str

    @classmethod
    def from_function(cls, *_: Any) -> "_Locator":
        return cls(numba.config.CACHE_DIR)

    def get_cache_path(self) -> str:
        return self.folder

    def ensure_cache_path(self) -> None:
        """`_guarded` has."""

    def get_source_stamp(self) -> str:
        """The folder's name has the digest. A time would not survive a container's image."""
        return ""

    def get_disambiguator(self) -> str:
        return ""


@contextlib.contextmanager
def _caching(dispatcher: Any, folder: Path) -> Iterator[None]:
    without_cache, settings = dict(vars(dispatcher)), vars(numba.config)
    ours = {"CACHE_DIR": str(folder), "CACHE_LOCATOR_CLASSES": f"{__name__}._Locator"}
    users = {key: settings[key] for key in ours if key in settings}
    settings.update({key: ours[key] for key in users})  # read once, as caching is enabled
    try:
        dispatcher.enable_caching()
    finally:
        settings.update(users)
    try:
        yield
    finally:
        vars(dispatcher).update(without_cache)
        being_kept.discard(dispatcher)


@contextlib.contextmanager
def _guarded(folder: Path, warm: Path | None) -> Iterator[None]:
    """Hold a kernel's folder, emptied if it is not as the last holder left it.

    Processes that start together wait here for the first, and then load what it compiled.
    An empty folder starts as a copy of the `warm` one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):
        os.utime(folder.parent)  # it is in use, so it is the last to be pruned
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a file system without locks
            stack.enter_context(FileLock(folder / "lock"))
        if not (before := _seal(folder)):
            for file in _cached_files(folder):
                file.unlink(missing_ok=True)
            if warm:
                for file in _cached_files(warm):
                    (copy := folder / file.relative_to(warm)).parent.mkdir(exist_ok=True)
                    shutil.copyfile(file, copy)
        yield
        if (after := _checksum(folder)) != before:
            (folder / "checksum").write_bytes(after)


def _seal(folder: Path) -> bytes | None:
    """A folder's checksum, if it is the one that its last writer left."""
    with contextlib.suppress(OSError):
        if (seal := (folder / "checksum").read_bytes()) == _checksum(folder):
            return seal
    return None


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
def _cache_folders(source: Path) -> tuple[Path | None, list[Path]]:
    """Where to cache a file's kernels, if anywhere, and its caches that can only be read."""
    writable, read_only = None, []
    for root in _cache_roots(source):
        if not root.is_absolute() and root.parts[:1] == ("~",):  # a user with no home
            continue
        with contextlib.suppress(OSError):
            folder = _any_length(root) / f"tac{_short(str(source))}-{_digest(source)}"
            if folder.is_dir():
                if _can_write(folder):
                    writable = writable or folder
                else:
                    read_only.append(folder)
            elif not writable:
                folder.mkdir(parents=True, exist_ok=True)
                writable = folder
                _prune(folder, source)
    return writable, read_only


def _can_write(folder: Path) -> bool:
    try:
        (probe := folder / secrets.token_hex(4)).touch()  # tempfile would retry on Windows
        probe.unlink()
    except OSError:
        return False
    return True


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
