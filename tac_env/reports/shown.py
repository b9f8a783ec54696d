"""What every kind of report can do: print itself, draw itself, and turn into plain data."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any

from tac_env.files import PathLike
from tac_env.outputs import REPORT_PAGE, write_output
from tac_env.reports.assistance import Assisted
from tac_env.reports.blocks import Section
from tac_env.reports.page import as_fragment, as_page
from tac_env.reports.printing import as_text
from tac_env.reports.records import Lead, Standing
from tac_env.reports.statistics import Estimate


class Shown(ABC):
    """A report says only what its heading and its sections are."""

    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _sections(self) -> list[Section]: ...

    @abstractmethod
    def to_json(self) -> dict[str, Any]: ...

    def as_text(self) -> str:
        """The short report that the `tac` command prints."""
        return as_text(self._heading(), self._sections())

    def save_page(self, path: PathLike) -> None:
        """Write the whole report as a page, which a result folder keeps as report.html."""
        write_output(path, REPORT_PAGE, self._page())

    def _page(self) -> bytes:
        return as_page(self._heading(), self._sections()).encode()

    def _repr_html_(self) -> str:
        return as_fragment(self._heading(), self._sections())

    def __repr__(self) -> str:
        return f'{self.as_text()}\n\nThe page has more: call save_page("report.html").'


def plain(value: Any) -> Any:
    """A record as dicts and lists for JSON, with None in place of NaN."""
    if isinstance(value, Estimate):
        derived: dict[str, Any] = {"verdict": value.verdict} if isinstance(value, Lead) else {}
        value = {"mean": value.mean, "ci95": (value.low, value.high)} | derived
    elif isinstance(value, Assisted):
        derived = {"teacher_status": value.teacher_status}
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
