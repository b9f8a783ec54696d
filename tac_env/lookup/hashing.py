"""The order of a set of strings, which differs from one Python process to the next.

Workers all have one order, that of PYTHONHASHSEED=0. A command restarts itself to get the same, but
a call in the user's own process cannot.
"""

import functools
import sys
from collections.abc import Iterable

from tac_env.child import HASH_SEED
from tac_env.lookup.entrant import Entrant


def may_depend(entrants: Iterable[Entrant]) -> bool:
    """Whether any may depend on that order. Our own agents do not, and an agent file cannot."""
    return any(not (x.built_in or x.file_digest) for x in entrants)


def order_here(entrants: Iterable[Entrant]) -> str:
    """A name for the order that these policies meet in this process."""
    return (
        str(hash("order")) if sys.flags.hash_randomization and may_depend(entrants) else HASH_SEED
    )


def explain_if_other(entrants: Iterable[Entrant]) -> None:
    if order_here(entrants) != HASH_SEED:
        _explain()


@functools.cache
def _explain() -> None:
    print(
        "Note: in this process Python orders sets of strings at random. If a policy loops over "
        "one, its seeded games will differ from those of workers, and from one Python process to "
        f"the next. Sort the set, or start Python with PYTHONHASHSEED={HASH_SEED}.",
        file=sys.stderr,
    )
