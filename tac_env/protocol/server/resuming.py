"""Whether a command is a stopped series' own, and who has each place if its users have changed."""

import difflib
from collections.abc import Sequence
from typing import Any

from tac_env.logs.record import EMPTY_SEAT

_ALIKE = 0.75
"""That of two names of four letters, with two of them swapped."""
_FLAGS = {
    "remote": "--remote",
    "policies": "--agents",
    "bid_interval": "--bid-interval",
    "max_units": "--max-units",
}


def unlisted(users: Sequence[str], listed: Sequence[str]) -> list[str]:
    return [name for name in users if name not in (*listed, EMPTY_SEAT)] if listed else []


def needs_of(
    record: dict[str, Any], settings: dict[str, Any], seed: int | None, listed: Sequence[str]
) -> list[str]:
    """What a command lacks to be this series' own. The seed stays off the screen."""
    then, now = (each | each.get("config", {}) for each in (record["settings"], settings))
    needs = [
        f"{flag} {','.join(then[key]) if key == 'policies' else then[key]}"
        for key, flag in _FLAGS.items()
        if then.get(key) and then[key] != now.get(key)
    ]
    if not needs and then != now:
        needs.append("the settings that it had")
    if seed not in (None, record["seed"]):
        needs.append("no --seed")
    if listed and not {*listed} & {*record["users"]}:
        needs.append(f"a users file that lists {', '.join(unlisted(record['users'], listed))}")
    return needs


def _likeness(name: str, other: str) -> float:
    return difflib.SequenceMatcher(None, name.lower(), other.lower()).ratio()


def heirs_of(users: Sequence[str], listed: Sequence[str]) -> dict[str, str] | None:
    """Who takes the place of each user that is no longer listed, or None if that is in doubt."""
    gone, unplaced = unlisted(users, listed), [name for name in listed if name not in users]
    if not unplaced:
        return dict.fromkeys(gone, EMPTY_SEAT)
    if len(gone) > sum(name in listed for name in users):  # it may be another class's list
        return None
    if len(gone) == len(unplaced) == 1:
        return {gone[0]: unplaced[0]}
    heirs: dict[str, str] = {}
    for name in gone:
        alike = [x for x in unplaced if _likeness(name, x) >= _ALIKE]
        if len(alike) != 1 or alike[0] in heirs.values():
            return None
        heirs[name] = alike[0]
    return heirs
