"""A candidate is one policy, or several training seeds of one method that are judged together."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from tac_env.policies.lookup import PolicySpec
from tac_env.policies.spelling import is_one_file, listed, split_names

SEED_JOINER = "+"
Method = PolicySpec | Sequence[PolicySpec]
"""A policy, a list of training seeds, or their names joined by "+"."""
_SWAP = str.maketrans(f"{SEED_JOINER},", f",{SEED_JOINER}")
"""Lets `split_names` split at the joiners that are outside brackets and quotes."""


class Candidate(NamedTuple):
    name: str
    rows: list[int]


def seeds_of(method: Method) -> list[PolicySpec]:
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


def methods_of(agents: PolicySpec | Sequence[Method]) -> list[list[PolicySpec]]:
    return [seeds_of(each) for each in listed(agents)]


def candidates_of(settings: dict[str, Any]) -> list[Candidate]:
    """The rows of a run in order, gathered into as many at a time as `settings["seeds"]` says."""
    names = settings["rows"]
    sizes = settings.get("seeds") or [1] * len(names)
    if sum(sizes) != len(names) or min(sizes, default=0) < 1:
        raise ValueError(f"its seeds, {sizes}, do not add up to its {len(names)} rows")
    groups = [list(range(sum(sizes[:n]), sum(sizes[: n + 1]))) for n in range(len(sizes))]
    short = [_short_name([names[row] for row in rows]) for rows in groups]
    return [
        Candidate(
            name if short.count(name) == 1 else SEED_JOINER.join(names[r] for r in rows), rows
        )
        for name, rows in zip(short, groups, strict=True)
    ]


def _short_name(names: list[str]) -> str:
    stems = {re.split(r"\[| #\d+$", name)[0] for name in names}
    if len(names) > 1 and len(stems) == 1:
        return f"{stems.pop()} ({len(names)} seeds)"
    return SEED_JOINER.join(names)
