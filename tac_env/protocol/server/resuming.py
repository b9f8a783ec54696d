"""Whether a command is a stopped series' own, and who has each place if its users have changed."""

from collections.abc import Sequence
from typing import Any

from tac_env.logs.record import EMPTY_SEAT
from tac_env.protocol.server.record import Record

_FLAGS = {
    "remote": "--remote",
    "policies": "--agents",
    "bid_interval": "--bid-interval",
    "max_units": "--max-units",
}


def unlisted(users: Sequence[str], listed: Sequence[str]) -> list[str]:
    """The users who are not in the users file. Without such a file, there are none."""
    if not listed:
        return []
    return [name for name in users if name not in listed and name != EMPTY_SEAT]


def needs_of(
    record: Record, settings: dict[str, Any], seed: int | None, listed: Sequence[str]
) -> list[str]:
    """What a command would need in order to resume this series. It never names the seed."""
    then, now = _flat(record.settings), _flat(settings)
    needs = []
    for key, flag in _FLAGS.items():
        if then.get(key) and then[key] != now.get(key):
            value = ",".join(then[key]) if key == "policies" else then[key]
            needs.append(f"{flag} {value}")
    if not needs and then != now:
        needs.append("the settings that it had")
    if seed is not None and seed != record.seed:
        needs.append("no --seed")
    if listed and set(listed).isdisjoint(record.users):
        needs.append(f"a users file that lists {', '.join(unlisted(record.users, listed))}")
    return needs


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    return settings | settings.get("config", {})


def heirs_of(record: Record, listed: Sequence[str]) -> dict[str, str] | None:
    """Who takes the place of each user that is no longer listed, or None if that is in doubt.

    There is no doubt if the places stay empty, or if one name has been replaced by one other.
    """
    gone = unlisted(record.users, listed)
    unplaced = [name for name in listed if name not in record.users]
    if not gone or not unplaced:
        return dict.fromkeys(gone, EMPTY_SEAT)
    new = [name for name in unplaced if name not in record.listed and name not in record.missing]
    candidates = new or unplaced
    if len(gone) == len(candidates) == 1:
        return {gone[0]: candidates[0]}
    return None
