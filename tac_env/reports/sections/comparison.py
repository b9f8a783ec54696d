"""The sections of a comparison of two runs."""

from collections.abc import Iterator
from typing import Any

from tac_env.reports.blocks import Section, Text
from tac_env.reports.records import ComparisonData
from tac_env.reports.sections.common import causes_of, verdict_of
from tac_env.reports.wording import counted


def heading(found: ComparisonData) -> str:
    return f"Run A against run B, in {counted(found.pairs, 'pair')} of games by seed and seat"


def on_differences(differs_in: dict[str, tuple[Any, Any]]) -> list[str]:
    said = []
    for key, (a, b) in differs_in.items():
        how = f": {a} in A, and {b} in B" if a != b else f", although both have the name {a}"
        said.append(f"The runs differ in {key}{how}.")
    return said


def verdict(found: ComparisonData) -> Iterator[Section]:
    said = on_differences(found.differs_in)
    if found.lead_change:
        said.append(f"The lead over the reference in A, less that in B, is {found.lead_change}.")
    blocks = [verdict_of(found.difference)]
    if said:
        blocks.append(Text(said, "open"))
    blocks += [Text([note], "alert") for note in found.notes]
    yield Section("", blocks, printed=True)


def causes(found: ComparisonData) -> Iterator[Section]:
    if not found.difference.withheld:
        yield causes_of([found.difference])


SECTIONS = (verdict, causes)
