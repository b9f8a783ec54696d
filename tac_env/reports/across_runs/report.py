"""The reports that `compare` hands to a user."""

from dataclasses import dataclass
from typing import Any

from tac_env.reports.blocks import Section
from tac_env.reports.records import ComparisonData, MarketComparisonData
from tac_env.reports.sections import comparison, markets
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


@dataclass(frozen=True, eq=False, repr=False)
class MarketComparison(Shown, MarketComparisonData):
    """What `compare` found in two tournaments or two populations. `market` is A's less B's."""

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        return dict(plain(vars(self)))

    def _heading(self) -> str:
        return markets.heading(self)

    def _sections(self) -> list[Section]:
        return [section for make in markets.SECTIONS for section in make(self)]
