"""A policy that is named as module:factory plays its file as it is now, even after an edit."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from tac_env.evaluation.changes.script import Place, digests_of, values_in
from tac_env.evaluation.changes.sources import Sources, users_sources


class _Import(NamedTuple):
    spec: Any
    """Python makes a new one each time that it imports or reloads the module."""
    source: str
    """The digest of its file when this import was first seen."""
    digests: dict[Place, str] | None
    """What it held once we had imported it, or None if the user's script imported it."""


_imports: dict[str, _Import] = {}


@contextlib.contextmanager
def afresh(modules: list[str]) -> Iterator[None]:
    """Load a user's modules inside this. They are first reloaded if one was edited since last time.

    Raises ValueError where reloading could undo a value that the script has set.
    """
    sources = users_sources(modules, [])
    loaded = [name for name in sources if name in sys.modules]
    for name in loaded:
        _note_import(name, sources[name], is_ours=False)
    stale: list[str] = []
    for name in loaded:  # each comes after those that it imports
        if stale or _imports[name].source != sources[name]:
            stale.append(name)
    if not all(map(_is_untouched, stale)):
        raise ValueError(
            f"{stale[0]} has been edited since it was imported, and reloading it could undo values "
            "that have been set. Restart Python, or call importlib.reload on "
            + ", then ".join(stale)
        )
    for name in stale:
        _reload(sys.modules[name])
        _note_import(name, sources[name], is_ours=True)
    try:
        yield
    finally:
        for name, source in sources.items():
            if name in sys.modules:
                _note_import(name, source, is_ours=True)


@contextlib.contextmanager
def policies_playing(sources: Sources) -> Iterator[None]:
    """Play in this process inside this. What is then imported or set is not the script's doing."""
    ours = [name for name in sources if name not in sys.modules or _is_untouched(name)]
    try:
        yield
    finally:
        for name in sys.modules.keys() & ours:
            _note_import(name, sources[name], is_ours=True)
            _note_values(name)


def is_as_imported(place: Place, value: Any, source: str) -> bool:
    """Whether we imported a place's module from this source, and the script has not set it."""
    known = _imports.get(place[0])
    if known is None or known.digests is None or known.source != source:
        return False
    return known.digests.get(place) == digests_of({place: value})[place]


def _note_import(name: str, source: str, is_ours: bool) -> None:
    spec = sys.modules[name].__spec__
    if name not in _imports or _imports[name].spec is not spec:
        _imports[name] = _Import(spec, source, None)
        if is_ours:
            _note_values(name)


def _note_values(name: str) -> None:
    _imports[name] = _imports[name]._replace(digests=digests_of(values_in([name])))


def _is_untouched(name: str) -> bool:
    """Whether we imported a module, and it still holds what it did then."""
    known = _imports.get(name)
    if known is None or known.digests is None or known.spec is not sys.modules[name].__spec__:
        return False
    return known.digests == digests_of(values_in([name]))


def _reload(module: ModuleType) -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):
        Path(vars(module)["__spec__"].cached).unlink()  # it is dated only to the second
    spec = module.__spec__
    try:
        importlib.reload(module)
    except (Exception, SystemExit) as error:
        module.__spec__ = spec  # so that it still counts as out of date
        _note_values(module.__name__)  # part of it may have run
        raise ValueError(
            f"cannot load {module.__name__!r}: {type(error).__name__}: {error}"
        ) from error
