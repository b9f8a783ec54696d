"""Docstrings and signatures as Markdown."""

import ast
import enum
import inspect
import itertools
import re
import textwrap
from pathlib import Path


def markdown(docstring):
    """Examples and indented lists keep their lines in a code block. The rest is prose."""
    found = []
    for kind, parts in itertools.groupby(inspect.cleandoc(docstring).split("\n\n"), _kind_of):
        text = "\n\n".join(parts)
        found.append(f"```{kind}\n{textwrap.dedent(text)}\n```" if kind else text)
    return "\n\n".join(found) + "\n"


def _kind_of(paragraph):
    if paragraph.startswith(">>>"):
        return "pycon"
    if paragraph.startswith("    "):
        return "sh" if "NUMBA_" in paragraph else "python"
    return "text" if "\n    " in paragraph else ""


def signature(thing):
    bare = []
    for each in inspect.signature(thing).parameters.values():
        shown = each.default if not isinstance(each.default, Path) else ...
        if each.name not in ("self", "cls"):
            bare.append(each.replace(annotation=each.empty, default=shown))
    return re.sub(r"Ellipsis|<factory>", "...", str(inspect.Signature(bare))).replace("'", '"')


def member(owner, name):
    """A line of a list, for a method, a property or an attribute of a class."""
    found = inspect.getattr_static(owner, name, None)
    if inspect.isfunction(found) or isinstance(found, classmethod | staticmethod):
        name, said = name + signature(getattr(owner, name)), getattr(owner, name).__doc__
    elif isinstance(found, property):
        said = found.__doc__
    else:
        said = _attributes(owner)[name]
        name += f" = {owner[name].value}" if issubclass(owner, enum.Enum) else ""
    return bullet(name, said)


def bullet(code, docstring):
    said = textwrap.indent(markdown(docstring), "  ").strip() if docstring else ""
    return f"- `{code}`" + (f": {said}" if said else "")


def _attributes(owner):
    """Python keeps no attribute's docstring, so they are read from the source."""
    found = {}
    for each in reversed(owner.__mro__):
        if each.__module__.split(".")[0] not in ("tac_env", "roxybot_agent", "baselines"):
            continue
        body = ast.parse(inspect.getsource(each)).body[0].body
        for node, after in itertools.zip_longest(body, body[1:]):
            if isinstance(node, ast.AnnAssign | ast.Assign):
                name = ast.unparse(getattr(node, "target", None) or node.targets[0])
                found[name] = after.value.value if isinstance(after, ast.Expr) else found.get(name)
    return found
