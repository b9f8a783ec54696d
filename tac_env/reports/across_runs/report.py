"""The report that `compare` hands to a user."""

from dataclasses import dataclass
from typing import Any

from tac_env.reports.blocks import Section
from tac_env.reports.records import ComparisonData
from tac_env.reports.sections import comparison
from tac_env.reports.shown import Shown, plain


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown, ComparisonData):
    """What `compare` found. Each figure is run A's less run B's."""

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        return dict(plain(vars(self) | {"explanation": self.explanation}))

    def _heading(self) -> str:
        return comparison.heading(self)

    def _sections(self) -> list[Section]:
        return [section for make in comparison.SECTIONS for section in make(self)]
