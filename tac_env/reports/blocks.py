"""What a report is made of: a list of sections, each of which holds a few kinds of block.

Blocks say what to show, and not how. `printing` turns them into text, and `page` into HTML.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from tac_env.jit import Array
from tac_env.reports.statistics import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Tone = Literal["better", "worse", "open", "alert"]


class Name(str):
    """An agent's name in a table. It may be cut short where the table would not fit."""


@dataclass(frozen=True)
class Text:
    """Sentences, printed one to a line. With a tone, the page puts them in a coloured box."""

    sentences: Sequence[str]
    tone: Tone | None = None
    headline: str = ""
    """A sentence that comes before the others, and stands out."""


@dataclass(frozen=True)
class Code:
    """A command or a traceback, to be shown just as it is."""

    text: str


@dataclass(frozen=True)
class Table:
    """The first column holds labels, and the others figures."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    ends_in_prose: bool = False
    """Whether the last column holds sentences."""


class Bar(NamedTuple):
    label: str
    figure: Estimate
    remark: str = ""
    """Small print for the page."""


@dataclass(frozen=True)
class Bars:
    """Estimates with their intervals. Each series is a chart on the page, and a column in print."""

    labels_are: str
    """The heading of the column of labels."""
    series: dict[str, list[Bar]]
    """By name. All have the same labels."""
    largest_first: bool = False
    """Whether the page orders each chart's bars by their length."""


@dataclass(frozen=True, eq=False)
class Histogram:
    """Paired differences, one for each game. It is never printed."""

    values: Array


@dataclass(frozen=True)
class Plot:
    """A figure, which is drawn only if a page is made. It is never printed."""

    description: str
    """For a reader who cannot see it."""
    draw: Callable[["Axes"], None]
    legend: dict[str, str]
    """The colour of each name."""


@dataclass(frozen=True)
class Folded:
    """Details that the page shows on a click. Only the summary is printed."""

    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class ShellOrPython:
    """The same advice in two forms. A notebook shows the one for Python."""

    shell: Sequence["Block"]
    python: Sequence["Block"]


Block = Text | Code | Table | Bars | Histogram | Plot | Folded | ShellOrPython


@dataclass(frozen=True)
class Section:
    heading: str
    """It is empty for sentences that speak for themselves, such as the verdict."""
    blocks: Sequence[Block]
    about: str = ""
    """How to read it. Only the page shows this."""
    printed: bool = False
    """Every section is on the page. Only a few are printed too, so that they fit a screen."""
    narrow: bool = False
    """Whether a wide page may put it beside another."""
