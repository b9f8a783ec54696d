"""How policies are written: lists of names, options in brackets, modules and files."""

import ast
import contextlib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

QUOTE_IT = "quote a value that holds a comma, as in weights='a,b.npz'"
FILE_SUFFIXES = (".onnx", ".zip")
_QUOTED_OR_CHARACTER = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|.""", re.DOTALL)


def split_names(text: str, separator: str = ",") -> list[str]:
    """Split at each separator outside brackets and quotes: "a,b[x=1,y=2]" has two names."""
    if is_one_file(text):
        return [text]
    names, depth = [""], 0
    for piece in _QUOTED_OR_CHARACTER.findall(text):
        if piece in ("[", "(", "{"):
            depth += 1
        elif piece in ("]", ")", "}"):
            depth -= 1
        if piece == separator and depth == 0:
            names.append("")
        else:
            names[-1] += piece
    return [name.strip() for name in names]


def parse_name(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the options of "name[key=value,...]", in which the brackets are optional."""
    name, bracket, inside = text.strip().partition("[")
    if bracket and not inside.endswith("]"):
        raise ValueError(f"{text!r} must be written name[key=value,...]")
    options: dict[str, Any] = {}
    for key, value in (parse_option(part) for part in split_names(inside[:-1]) if part):
        if key in options:
            raise ValueError(f"{text!r} gives {key} twice")
        options[key] = value
    return name, options


def parse_option(text: str) -> tuple[str, Any]:
    """`key=value`, where the value is a Python or JSON literal, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key.isidentifier():
        raise ValueError(f"a policy option must be written key=value, not {text!r}; {QUOTE_IT}")
    for parse in (json.loads, ast.literal_eval):
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return key, parse(value)
    return key, value


def file_named(text: str) -> str:
    """The path, if a name is a saved agent's. In quotes, it may hold a comma or a plus sign."""
    text = text.strip()
    path = text[1:-1] if text[:1] in "'\"" and text[:1] == text[-1:] else text
    is_code = ":" in path and is_dotted(path.replace(":", ".", 1))
    return path if path.lower().endswith(FILE_SUFFIXES) and not is_code else ""


def is_one_file(text: str) -> bool:
    with contextlib.suppress(OSError, RuntimeError):  # such as a name that is too long
        return bool(path := file_named(text)) and Path(path).expanduser().is_file()
    return False


def listed(policies: Any) -> list[Any]:
    """One policy, a comma-separated string or a sequence, as a list."""
    given = split_names(policies) if isinstance(policies, str) else policies
    if not (items := list(given) if isinstance(given, Sequence) else [given]):
        raise ValueError("at least one policy is needed")
    return items


def is_dotted(name: str) -> bool:
    return all(part.isidentifier() for part in name.split("."))


def as_module(name: str) -> str:
    """For a policy that was named by its file, or with a dot for the colon, what to write."""
    place, colon, factory = name.rpartition(":") if ":" in name else (name, "", "")
    file = Path(place.replace("\\", "/"))
    if not colon and file.suffix not in ("", ".py"):
        file, factory = file.with_suffix(""), file.suffix[1:]
    if not file.name or not (
        file.suffix == ".py" or file.parent.name or Path(f"{file}.py").is_file()
    ):
        return ""
    module = file.name.removesuffix(".py")
    if not module.isidentifier():
        return f"; Python cannot import {module!r}, so rename the file with letters, digits and _"
    where = f", and run from {file.parent} or put it on PYTHONPATH" if file.parent.name else ""
    return f"; name the module and not its file: write {module}:{factory or 'ClassName'}{where}"
