"""How a method is written: one policy or several training seeds, with or without a name."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tac_env.lookup.entrant import PolicySpec
from tac_env.lookup.spelling import is_one_file, listed, split_names
from tac_env.reports.candidates import SEED_JOINER

Seeds = PolicySpec | Sequence[PolicySpec]
"""A policy, a list of training seeds, or their names joined by "+"."""
Method = Seeds | Mapping[str, Seeds]
"""It may have a name, as in "ours=a.onnx+b.onnx" or {"ours": [a, b]}."""
_NAME = re.compile(r"\w([\w .-]*[\w.-])?")


class Named(NamedTuple):
    name: str | None
    seeds: list[PolicySpec]


def named(method: Method) -> Named:
    """A method's name, if it has one, and its seeds. A file whose name holds "=" is that file."""
    if isinstance(method, Mapping):
        if len(method) != 1:
            raise ValueError(f"one method is wanted here, and the dict has {len(method)}")
        ((name, seeds),) = method.items()
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ValueError(
                f"a method's name may hold letters, digits, spaces and . - _, unlike {name!r}"
            )
        return Named(name, seeds_of(seeds))
    if isinstance(method, str) and not is_one_file(str(seeds_of(method)[0])):
        name, equals, rest = (part.strip() for part in method.partition("="))
        if equals and _NAME.fullmatch(name):
            return Named(name, seeds_of(rest))
    return Named(None, seeds_of(method))


def named_methods(agents: Method | Sequence[Method]) -> list[Named]:
    if isinstance(agents, Mapping):
        agents = [{name: seeds} for name, seeds in agents.items()]
    return [named(method) for method in listed(agents)]


def seeds_of(method: Seeds) -> list[PolicySpec]:
    if isinstance(method, str) and is_one_file(method):
        return [method]
    if isinstance(method, str):
        if len(split_names(method)) > 1:
            raise ValueError(
                f"{method!r} lists several agents where one is wanted. Compare them with benchmark "
                "or tournament, or join one method's training seeds with +"
            )
        return [*split_names(method, separator=SEED_JOINER)]
    return list(method) if isinstance(method, Sequence) else [method]
