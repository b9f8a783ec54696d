"""The files of code behind a run, as they are on disk now. Nothing is imported to find them."""

import ast
import contextlib
import functools
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from tac_env.lookup.entrant import Entrant, search_here
from tac_env.rules.config import Config

PROJECT = ("tac_env", "roxybot_agent", "baselines")
_CODE_AND_DATA = (".py", ".npz", ".onnx", ".json", ".jsonl", ".toml")
Sources = dict[str, str]
"""A digest for each package of this project, and for each module of the user's."""
_imported: dict[str, tuple[Any, str]] = {}
"""For a user's module, the import that was last seen in this process, and its digest then."""


def is_library(name: str, file: str | Path | None) -> bool:
    """Whether a module belongs to Python, to this project or to an installed package."""
    if name.partition(".")[0] in (*sys.stdlib_module_names, *PROJECT):
        return True
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file or "").parts)


def project_sources() -> Sources:
    return {name: _digest(name) for name in PROJECT}


def users_sources(named: list[str], mentioned: list[str]) -> Sources:
    """These modules, and all the user's others that they import, even inside a function."""
    return {name: _digest(name) for name in _follow(named, mentioned)}


def differing(sources: Sources) -> list[str]:
    """The names under which this process would find other code, or none."""
    search_here()
    return [name for name, digest in sources.items() if _digest(name) != digest]


def load_afresh(entrants: list[Entrant], config: Config) -> None:
    with afresh([entrant.module for entrant in entrants]):
        for entrant in entrants:
            entrant.check(config)


@contextlib.contextmanager
def afresh(modules: list[str]) -> Iterator[None]:
    """For loading a user's modules. They are first reloaded if one was edited since last time."""
    digests = users_sources(modules, [])
    edited = False
    for name, digest in digests.items():
        if (module := sys.modules.get(name)) is None:
            continue
        spec, before = _imported.get(name, (None, digest))
        edited |= spec is module.__spec__ and before != digest
        if edited:
            _reload(module)
    try:
        yield
    finally:
        for name in digests.keys() & sys.modules.keys():
            _imported[name] = sys.modules[name].__spec__, digests[name]


def _reload(module: ModuleType) -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):
        Path(vars(module)["__spec__"].cached).unlink()  # it is dated only to the second
    spec = module.__spec__
    try:
        importlib.reload(module)
    except (Exception, SystemExit) as error:
        module.__spec__ = spec  # so that it still counts as out of date
        raise ValueError(
            f"cannot load {module.__name__!r}: {type(error).__name__}: {error}"
        ) from error


def _follow(named: list[str], mentioned: list[str]) -> list[str]:
    """The user's modules, each after those that it imports. A named one may be installed."""
    own = {name.partition(".")[0] for name in named} - {*sys.stdlib_module_names, *PROJECT}
    if own:
        search_here()
    seen, found = {"", "__main__"}, []

    def visit(name: str) -> None:
        if name in seen or is_library(name, None):
            return
        seen.add(name)
        visit(parent := name.rpartition(".")[0])
        file = _locate(name)
        if file and (name.partition(".")[0] in own or not is_library(name, file)):
            for other in _imports(file.read_bytes(), name if file.stem == "__init__" else parent):
                visit(other)
            found.append(name)

    for name in (*named, *mentioned):
        visit(name)
    return found


def _locate(name: str) -> Path | None:
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    files = [Path(spec.origin)] if spec and spec.origin and not rest else []
    for folder in (spec and rest and spec.submodule_search_locations) or ():
        stem = Path(folder, *rest)
        files += [stem / "__init__.py", stem.with_name(f"{stem.name}.py")]
    return next((file for file in files if file.suffix == ".py" and file.is_file()), None)


@functools.lru_cache(maxsize=1024)
def _imports(source: bytes, package: str) -> list[str]:
    """Every name in a file's import statements that might be a module."""
    names: list[str] = []
    with contextlib.suppress(SyntaxError, ValueError):  # importing it will say what is wrong
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with contextlib.suppress(ImportError):
                    written = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(written, package)
                    names += [f"{base}.{alias.name}" for alias in node.names]
    return names


def _digest(name: str) -> str:
    if (file := _locate(name)) is None:
        return ""
    files = [file]
    if name in PROJECT:
        files = sorted(path for path in file.parent.rglob("[!.]*") if _decides_play(path))
    digest = hashlib.sha256()
    for path in files:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]


def _decides_play(path: Path) -> bool:
    return path.suffix in _CODE_AND_DATA and not path.parent.name.startswith(".")
