"""The report that `compare` hands to a user."""

from dataclasses import dataclass
from typing import Any

from tac_env.reports.records import Difference
from tac_env.reports.report import plain
from tac_env.reports.statistics import Estimate
from tac_env.views.text import for_stdout


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. Each figure is run A's less run B's."""

    pairs: int
    difference: Difference
    """In the agents' scores."""
    lead_change: Estimate | None
    """In the agent's lead over its reference, if the runs differ in deals or settings."""
    differs_in: dict[str, tuple[Any, Any]]
    """A's and B's value of each thing that is not the same in both."""
    notes: list[str]

    @property
    def explanation(self) -> dict[str, Estimate]:
        """What each of the eight causes adds to the difference."""
        return self.difference.explanation

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        return dict(plain(vars(self) | {"explanation": self.explanation}))

    def __repr__(self) -> str:
        return for_stdout("\n".join(conclusions(self)))


def conclusions(found: Comparison) -> list[str]:
    said = [f"{found.pairs:,} pair{'s' * (found.pairs != 1)} of games, by seed and seat."]
    for key, (a, b) in found.differs_in.items():
        how = f": {a} in A, and {b} in B" if a != b else f", although both have the name {a}"
        said.append(f"The runs differ in {key}{how}.")
    said.append(f"{found.difference}. {found.difference.reading}".strip())
    if found.lead_change:
        said.append(f"The lead over the reference in A, less that in B, is {found.lead_change}.")
    return said + found.notes
