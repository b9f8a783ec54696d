"""The files of code behind a run, as they are on disk now. Nothing is imported to find them."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import sys
from pathlib import Path

from tac_env.lookup.entrant import search_here

PROJECT = ("tac_env", "roxybot_agent", "baselines")
_CODE_AND_DATA = (".py", ".npz", ".onnx", ".json", ".jsonl", ".toml")
Sources = dict[str, str]
"""A digest for each package of this project, and for each module of the user's."""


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
        parent = name.rpartition(".")[0]
        visit(parent)
        file = _locate(name)
        if file and (name.partition(".")[0] in own or not is_library(name, file)):
            for other in _imports(file.read_bytes(), name if file.stem == "__init__" else parent):
                visit(other)
            found.append(name)

    for name in (*named, *mentioned):
        visit(name)
    return found


def _locate(name: str) -> Path | None:
    """The file that importing a module would run, if it has one."""
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    files = []
    if rest:
        for folder in spec.submodule_search_locations or ():
            stem = Path(folder, *rest)
            files += [stem / "__init__.py", stem.with_name(f"{stem.name}.py")]
    elif spec.origin:
        files.append(Path(spec.origin))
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
