"""The sections of a comparison of two tournaments or two populations."""

import math
from collections.abc import Iterator

from tac_env.reports import efficiency
from tac_env.reports.blocks import Section, Table, Text
from tac_env.reports.records import NO_VERDICT, Market, MarketComparisonData
from tac_env.reports.sections.comparison import on_differences
from tac_env.reports.sections.population import describe_mixture
from tac_env.reports.statistics import Estimate, ranged
from tac_env.reports.wording import counted, listed

_HEADINGS = ["Efficiency, %", "Revenue", "Score"]


def heading(found: MarketComparisonData) -> str:
    return f"Market A against market B, on {counted(found.pairs, 'deal')}, with 95% intervals"


def verdict(found: MarketComparisonData) -> Iterator[Section]:
    said = on_differences(found.differs_in)
    if found.levels:
        said.insert(0, f"A is {found.levels[0].folder}, and B is {found.levels[1].folder}.")
    if found.kind == "tournament":
        said.append(
            "A tournament holds its bidders fixed, and a change may shrink or reverse once they "
            "adapt. To let them, compare two populations."
        )
    else:
        said.append("The bidders adapt only by choosing among each population's agents.")
    for letter, level in zip("AB", found.levels, strict=False):
        if level.mixture:
            said.append(f"{letter} is taken at its equilibrium: {describe_mixture(level.mixture)}.")
        if level.others:
            said.append(
                f"{letter} has several equilibria, and that is the one reached from equal shares. "
                "The intervals span them all."
            )
        if level.not_ruled_out:
            tables = listed([f"all {name}" for name in level.not_ruled_out])
            said.append(
                f"In {letter}, the intervals also span {tables}, which these games are too few to "
                "rule out as an equilibrium."
            )
    blocks = [Text(said, "open"), *(Text([note], "alert") for note in found.notes)]
    if found.fault:
        blocks.insert(0, Text([], "alert", headline=f"There is {NO_VERDICT}: {found.fault}."))
    yield Section("", blocks, printed=True)


def change(found: MarketComparisonData) -> Iterator[Section]:
    if not found.market:
        return
    markets = [*(level.figures for level in found.levels), found.market]
    rows = list(zip(_HEADINGS, *map(_cells, markets), strict=True))
    about = f"{efficiency.ABOUT} The score is the mean of one seat."
    if found.kind == "population":
        about += " The intervals allow for each equilibrium being estimated from these games."
    levels = Table(["", "A", "B"], [row[:3] for row in rows])
    changes = Table(["", "A less B"], [[row[0], row[3]] for row in rows])
    yield Section("The change", [changes], about=about, printed=True, narrow=True)
    yield Section("The two markets", [levels], printed=True, narrow=True)


def other_equilibria(found: MarketComparisonData) -> Iterator[Section]:
    rows = [
        [letter, *_cells(other.figures), describe_mixture(other.mixture or {})]
        for letter, level in zip("AB", found.levels, strict=False)
        for other in level.others
    ]
    if rows:
        table = Table(["", *_HEADINGS, "Mixture"], rows, ends_in_prose=True)
        yield Section("The other equilibria, with no intervals", [table], printed=True)


SECTIONS = (verdict, change, other_equilibria)


def _cells(market: Market) -> list[str]:
    return [_in_percent(market.efficiency), ranged(market.revenue), ranged(market.score)]


def _in_percent(share: Estimate) -> str:
    mean, low, high = (f"{100 * each:z.1f}" for each in share)
    if math.isnan(share.mean):
        return "-"
    return mean if math.isnan(share.low) else f"{mean} ({low} to {high})"
