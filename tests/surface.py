"""The public surface as text: each name, method and signature.

`python -m tests.surface` adds to the golden file. A line there is a promise, and stays.
"""

import dataclasses
import enum
import importlib
import inspect
import re

import typer

from tests.support import ROOT

GOLDEN = ROOT / "tests" / "golden" / "public-surface.txt"
MODULES = ("tac_env", "roxybot_agent", "baselines")
NEEDS_TORCH = ("tac_env.envs.sb3", "tac_env.networks")
HANDED_OUT = (
    "tac_env.envs.parallel:TravelEnv",
    "tac_env.envs.single:SingleSeatEnv",
    "tac_env.envs.batch:BatchEnv",
    "tac_env.envs.batch:SingleSeatVectorEnv",
    "tac_env.envs.opponents:Lineup",
    "tac_env.evaluation.match:Played",
    "tac_env.forms.naming:ActionPart",
    "tac_env.forms.naming:Layout",
    "tac_env.forms.naming:Parts",
)


def _parameters(path, function):
    """A line for each, with its place if it may be given by position, and its default."""
    try:
        every = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for place, each in enumerate(every):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path}({'*' if each.kind is each.VAR_POSITIONAL else '**'})"
            continue
        plain = isinstance(each.default, bool | int | float | str | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        yield f"{path}({each.name}{default})"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{path}({place}: {each.name})"
    required = [x.name for x in every if x.default is x.empty and "VAR" not in x.kind.name]
    yield f"{path} needs only {', '.join(required) or 'its defaults'}"


def _lines(path, thing):
    yield path
    if callable(thing) and not isinstance(thing, enum.EnumType):
        yield from _parameters(path, thing)
    if not inspect.isclass(thing):
        return
    ours = [cls for cls in thing.__mro__ if cls.__module__.startswith(MODULES)]
    names = {name for cls in ours for name in (*vars(cls), *inspect.get_annotations(cls))}
    if not (dataclasses.is_dataclass(thing) or issubclass(thing, tuple)):
        source = "".join(inspect.getsource(cls) for cls in ours)
        names |= set(re.findall(r"self\.(\w+)(?=(?:, [\w.]+)*(?::[^=\n]+)? = )", source))
    for name in sorted(name for name in names if not name.startswith("_")):
        yield f"{path}.{name}"
        if inspect.isroutine(member := getattr(thing, name, None)):
            yield from _parameters(f"{path}.{name}", member)


def surface(modules=MODULES):
    lines = []
    for module in map(importlib.import_module, modules):
        for name in module.__all__:
            lines += _lines(f"{module.__name__}:{name}", getattr(module, name))
    if modules != NEEDS_TORCH:
        for path in HANDED_OUT:
            module, name = path.split(":")
            lines += _lines(path, getattr(importlib.import_module(module), name))
        app = typer.main.get_command(importlib.import_module("tac_env.cli").app)
        for verb, command in app.commands.items():
            lines += [f"tac {verb} {flag}" for each in command.params for flag in each.opts]
    return set(lines)


def promised():
    return set(GOLDEN.read_text("utf-8").splitlines())


if __name__ == "__main__":
    lines = promised() | surface() | surface(NEEDS_TORCH)
    GOLDEN.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
