"""The report that `evaluate`, `benchmark` and `tournament` hand to a user."""

from dataclasses import dataclass
from typing import Any

from tac_env.reports.blocks import Section
from tac_env.reports.records import ReportData
from tac_env.reports.sections import runs
from tac_env.reports.shown import Shown, plain


@dataclass(frozen=True, eq=False, repr=False)
class Report(Shown, ReportData):
    """What a run found. It can be printed, shown in a notebook, or saved as JSON or a page."""

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        left_out = "run_settings", "scores", "paired", "table", "kept_logs"
        content = {key: value for key, value in vars(self).items() if key not in left_out}
        if self.difference:
            content |= {"difference": self.difference, "explanation": self.explanation}
        return {"settings": self.settings, **plain(content)}

    def _heading(self) -> str:
        return runs.heading(self)

    def _sections(self) -> list[Section]:
        return [section for make in runs.SECTIONS for section in make(self)]
