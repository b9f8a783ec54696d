"""A candidate is one policy, or several training seeds of one method that are judged together."""

import itertools
import re
from typing import NamedTuple

from tac_env.reports.settings import Settings

SEED_JOINER = "+"


class Candidate(NamedTuple):
    name: str
    rows: list[int]


def candidates_of(settings: Settings) -> list[Candidate]:
    """The rows of a run in order, gathered into as many at a time as `settings.seeds` says."""
    names = settings.rows
    sizes = settings.seeds or [1] * len(names)
    bounds = itertools.accumulate(sizes, initial=0)
    groups = [list(range(start, stop)) for start, stop in itertools.pairwise(bounds)]
    short = [_short_name([names[row] for row in rows]) for rows in groups]
    given = settings.methods or [None] * len(groups)
    candidates = []
    for rows, short_name, given_name in zip(groups, short, given, strict=True):
        if given_name:
            name = given_name
        elif short.count(short_name) == 1:
            name = short_name
        else:
            name = SEED_JOINER.join(names[row] for row in rows)
        candidates.append(Candidate(name, rows))
    return candidates


def without_repeats(candidate: Candidate, settings: Settings) -> Candidate:
    """A candidate with each policy once. An older run may have listed one as several seeds."""
    first_with: dict[str, int] = {}
    for row in candidate.rows:
        name = settings.rows[row]
        first_with.setdefault(settings.files.get(name, name), row)
    return Candidate(candidate.name, list(first_with.values()))


def _short_name(names: list[str]) -> str:
    stems = {re.split(r"\[| #\d+$", name)[0] for name in names}
    if len(names) > 1 and len(stems) == 1:
        return f"{stems.pop()} ({len(names)} seeds)"
    return SEED_JOINER.join(names)
