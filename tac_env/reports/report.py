"""The report that a user is handed."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from tac_env.files import PathLike, write_atomically
from tac_env.reports import tables
from tac_env.reports.explanation import title
from tac_env.reports.page import fragment, whole_page
from tac_env.reports.records import NO_VERDICT, Lead, ReportData, Standing, Tracked
from tac_env.reports.statistics import Estimate
from tac_env.views.text import for_stdout


@dataclass(frozen=True, eq=False)
class Report(ReportData):
    """What a run found. It can be printed, shown in a notebook, or saved as JSON or a page."""

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        arrays = "scores", "paired", "table"
        content = {key: value for key, value in vars(self).items() if key not in arrays}
        if self.difference:
            content |= {"difference": self.difference, "explanation": self.explanation}
        return dict(plain(content))

    def save_page(self, path: PathLike) -> None:
        """Write the page that a result folder keeps as report.html."""
        write_atomically(path, whole_page(self).encode())

    def _repr_html_(self) -> str:
        return str(fragment(self, in_notebook=True))

    def __str__(self) -> str:
        lines = [f"{agent.name}: {agent.score} in {agent.games} games" for agent in self.agents]
        for each in self.differences:
            figure = "" if each.withheld else f"{each.estimate}; "
            whose = f" ({each.name} minus {each.reference})" if len(self.differences) > 1 else ""
            lines.append(f"difference: {figure}{each}{whose}")
            if each.reading:
                causes = (f"{title(cause).lower()} {n}" for cause, n in each.ranked_causes)
                lines.append(f"causes: {'; '.join(causes)}")
        for agent in tables.on_the_ladder(self):
            rungs = (" ".join(row) for row in tables.ladder([agent], self.stored_agents)[1])
            lines.append(f"{agent.name} minus each stored agent: {'; '.join(rungs)}")
        lines += map(str, tables.rivalries(self))
        lines += tables.all_conclusions(self)
        if self.fault and not self.differences:
            lines.append(f"{NO_VERDICT}: {self.fault}")
        lines += [*self.conditions, *self.notes]
        if self.failures:
            lines.append(f"{len(self.failures)} failures, the first:\n{self.failures[0].traceback}")
        return for_stdout("\n".join(lines))


def plain(value: Any) -> Any:
    if isinstance(value, Lead):
        value = {"mean": value.mean, "ci95": (value.low, value.high), "verdict": value.verdict}
    elif isinstance(value, Estimate):
        value = {"mean": value.mean, "ci95": (value.low, value.high)}
    elif isinstance(value, Tracked):
        derived = {key: getattr(value, key) for key in ("kind", "teacher_status")}
        if isinstance(value, Standing) and value.difference:
            derived["explanation"] = value.difference.explanation
        value = vars(value) | derived
    elif dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value
