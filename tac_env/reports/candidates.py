"""A candidate is one policy, or several training seeds of one method that are judged together."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tac_env.policies.lookup import PolicySpec
from tac_env.policies.spelling import is_one_file, listed, split_names

SEED_JOINER = "+"
Seeds = PolicySpec | Sequence[PolicySpec]
"""A policy, a list of training seeds, or their names joined by "+"."""
Method = Seeds | Mapping[str, Seeds]
"""It may have a name, as in "ours=a.onnx+b.onnx" or {"ours": [a, b]}."""
_NAME = re.compile(r"\w([\w .-]*[\w.-])?")
_SWAP = str.maketrans(f"{SEED_JOINER},", f",{SEED_JOINER}")
"""Lets `split_names` split at the joiners that are outside brackets and quotes."""


class Candidate(NamedTuple):
    name: str
    rows: list[int]


class Named(NamedTuple):
    name: str | None
    seeds: list[PolicySpec]


def named(method: Method) -> Named:
    """A file whose own name holds "=" is still that file."""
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
    each = [dict([item]) for item in agents.items()] if isinstance(agents, Mapping) else agents
    return [named(method) for method in listed(each)]


def seeds_of(method: Seeds) -> list[PolicySpec]:
    if isinstance(method, str) and is_one_file(method):
        return [method]
    if isinstance(method, str):
        if len(split_names(method)) > 1:
            raise ValueError(
                f"{method!r} lists several agents where one is wanted. Compare them with benchmark "
                "or tournament, or join one method's training seeds with +"
            )
        return [seed.translate(_SWAP) for seed in split_names(method.translate(_SWAP))]
    return list(method) if isinstance(method, Sequence) else [method]


def methods_of(agents: Method | Sequence[Method]) -> list[list[PolicySpec]]:
    return [method.seeds for method in named_methods(agents)]


def candidates_of(settings: dict[str, Any]) -> list[Candidate]:
    """The rows of a run in order, gathered into as many at a time as `settings["seeds"]` says."""
    names = settings["rows"]
    sizes = settings.get("seeds") or [1] * len(names)
    if sum(sizes) != len(names) or min(sizes, default=0) < 1:
        raise ValueError(f"its seeds, {sizes}, do not add up to its {len(names)} rows")
    groups = [list(range(sum(sizes[:n]), sum(sizes[: n + 1]))) for n in range(len(sizes))]
    short = [_short_name([names[row] for row in rows]) for rows in groups]
    whole = [SEED_JOINER.join(names[row] for row in rows) for rows in groups]
    given = settings.get("methods") or [None] * len(groups)
    return [
        Candidate(str(own or (brief if short.count(brief) == 1 else long)), rows)
        for own, brief, long, rows in zip(given, short, whole, groups, strict=True)
    ]


def _short_name(names: list[str]) -> str:
    stems = {re.split(r"\[| #\d+$", name)[0] for name in names}
    if len(names) > 1 and len(stems) == 1:
        return f"{stems.pop()} ({len(names)} seeds)"
    return SEED_JOINER.join(names)
