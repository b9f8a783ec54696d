"""One of two runs that are compared, and how its games differ from the other's."""

from dataclasses import dataclass
from typing import Any

from tac_env.jit import Array
from tac_env.reports.commands import opponents_in_words
from tac_env.reports.other_rules import in_words
from tac_env.reports.tally import Tally

Conditions = dict[str, tuple[Any, Any]]
"""For each thing that two runs may differ in, what to show and what to compare."""


@dataclass(eq=False)
class StoredRun:
    place: str
    tally: Tally
    files_read: dict[str, dict[str, str]] | None
    """A digest of each file that each policy read. Folders of version 0.4 or earlier kept none."""

    def identity_of(self, name: str) -> Any:
        """What tells a policy from others: an agent file's bytes, or its code and what it read."""
        settings = self.tally.settings
        if name in settings.files:
            return settings.files[name]
        files = (self.files_read or {}).get(name, {})
        return name, settings.code.get(name), sorted(files.values())

    def conditions(self, games: Array) -> Conditions:
        """What these games were like."""
        settings, own_deals = self.tally.settings, self.tally.own_deals
        rest = vars(settings.config) | {"time_limit": settings.time_limit}
        rest["rules"] = in_words(settings.config.rules)
        chances = [round(weight / sum(settings.weights), 12) for weight in settings.weights]
        opponents = [*map(self.identity_of, settings.opponents), *chances]
        return {
            "deals": (self.tally.kind_of_deals, [own_deals.get(game) for game in games.tolist()]),
            "opponents": (opponents_in_words(settings), opponents),
        } | {key: (value, value) for key, value in rest.items()}


def differences_between(of_a: Conditions, of_b: Conditions) -> dict[str, tuple[Any, Any]]:
    """What to show of A and of B, for each thing that is not the same in both."""
    return {key: (of_a[key][0], of_b[key][0]) for key in of_a if of_a[key][1] != of_b[key][1]}
