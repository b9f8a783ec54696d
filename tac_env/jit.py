"""The decorators that all Numba code here uses, and a compile cache that cannot go stale.

Numba's own cache notices an edit only in the file that defines a function, although the machine
code also holds everything that the function calls. So each kernel is cached in a folder named after
a digest of its module and of every module of this project that it imports, however indirectly.
"""

import contextlib
import functools
import hashlib
import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from numba.misc.appdirs import user_cache_dir
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Its fields are attributes, in Numba and in Python."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(
    rb"^from ((?:tac_env|roxybot_agent|baselines)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)


def record_type(**fields: Any) -> np.dtype[Any]:
    """A structured dtype from `name=dtype` or `name=(dtype, shape)`."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return _cached(function, _nrt=True)


def shared_routine(function: _Function) -> _Function:
    """A `routine` large enough to be compiled once, and cached, for all kernels that call it."""
    return _cached(function, _nrt=False)


def _cached(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    _ANNOUNCER.kernels.add(dispatcher)
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    if folder is not None:
        users_setting = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)  # read once, as caching is enabled
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_setting
        dispatcher.compile = _one_at_a_time(
            dispatcher.compile, folder / f"{function.__name__}.lock"
        )
    return cast(_Function, dispatcher)


def routine(function: _Function) -> _Function:
    """Compile a function into the kernels that call it. From Python it runs as plain Python.

    A routine skips Numba's atomic reference counts, which would cost more than the market's rules
    do. So it cannot allocate an array, and must never return one: see `inlined`.
    """
    return cast(_Function, register_jitable(_nrt=False, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """Paste a function into its compiled callers, so that it may return views and records.

    It also suits a thin wrapper of a large function, as every level of calls is optimised afresh.
    """
    return cast(_Function, numba.njit(inline="always")(function))


def _one_at_a_time(compile_or_load: Callable[[Any], Any], lock_file: Path) -> Callable[[Any], Any]:
    """Make processes that start together wait for the first, and then load what it compiled."""

    def locked(signature: Any) -> Any:
        with global_compiler_lock, contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):  # a file system without locks
                stack.enter_context(FileLock(lock_file))
            return compile_or_load(signature)

    return locked


@functools.cache
def _read(source: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A file's text, and the project's files that it imports at its top level."""
    text = source.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _ROOT.joinpath(*module.decode().split("."))
        if not base.is_dir():
            imported.append(base.with_suffix(".py"))
            continue
        for name in re.findall(r"(\w+)(?: as \w+)?", names.decode()):
            submodule = base / f"{name}.py"
            imported.append(submodule if submodule.is_file() else base / "__init__.py")
    return text, tuple(imported)


def _digest(source: Path) -> str:
    sources = [source]
    for path in sources:
        sources.extend(other for other in dict.fromkeys(_read(path)[1]) if other not in sources)
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(repr(numba.config.BOUNDSCHECK).encode())
    for path in sources:
        digest.update(_read(path)[0])
    return digest.hexdigest()[:16]


def _cache_roots(source: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield source.parent / "__pycache__"
    yield Path(user_cache_dir("tac-travel", appauthor=False))


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """Where to cache a file's kernels, or None if there is nowhere to write."""
    for root in _cache_roots(source):
        if not root.is_absolute() and root.parts[:1] == ("~",):  # a user with no home
            continue
        try:
            folder = root / f"{source.stem}-{_digest(source)}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Announcer(event.Listener):
    """Explains the wait, once a process, when a kernel is not in the cache."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"] in self.kernels:
            self.announced = True
            logging.getLogger("tac_env").warning(
                "Compiling the Numba kernels for a first run. This takes under a minute."
            )

    def on_end(self, compilation: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)
