"""Charts made of plain boxes. They need no script, so a notebook shows them as they are."""

import math
from collections.abc import Sequence

import numpy as np

from tac_env.jit import Array
from tac_env.reports.page.markup import Markup, tag
from tac_env.reports.statistics import Estimate

_BINS, _TICKS = 24, 6


def bars(kind: str, rows: Sequence[tuple[str, str, Estimate]]) -> Markup:
    """For each label, remark and estimate, a bar from zero and a line over its interval."""
    ends = [0.0, *(end for *_, figure in rows for end in figure if math.isfinite(end))]
    low, width = min(ends), (max(ends) - min(ends)) or 1.0

    def box(name: str, one: float, other: float) -> str:
        if not math.isfinite(one + other):
            return ""
        left, length = (min(one, other) - low) / width, abs(one - other) / width
        return tag(f"div.{name}", style=f"left:{left:.2%};width:{length:.2%}")

    def row(label: str, remark: str, figure: Estimate) -> Markup:
        side = "loss" if figure.mean < 0 else "gain"
        drawn = box(f"bar.{side}", 0, figure.mean), box("zero", 0, 0), box("span", *figure[1:])
        words = tag("div.label", tag("span", label), tag("small", remark))
        return tag("div.row", words, tag("div.track", *drawn), tag("div.figure", str(figure)))

    return tag(f"div.bars.{kind}", *(row(*each) for each in rows))


def histogram(values: Array) -> Markup:
    """Of paired differences. Zero is an edge, so that no column mixes losses with gains."""
    step = round_step((max(values.max(), 0) - min(values.min(), 0)) / _BINS)
    bins = np.floor(values / step).astype(int)
    first = min(int(bins.min()), 0)
    counts = np.bincount(bins - first, minlength=-first).tolist()
    columns = [
        tag(
            f"div.column.{'loss' if place < 0 else 'gain'}",
            style=f"height:{count / max(counts):.1%}",
            title=f"{count:,} from {place * step:,} up to {(place + 1) * step:,}",
        )
        for place, count in enumerate(counts, first)
    ]
    every = round_step(len(counts) / _TICKS)
    ticks = [
        tag("span", f"{place * step:,}", style=f"left:{(place - first) / len(counts):.2%}")
        for place in range(first, first + len(counts) + 1)
        if place % every == 0
    ]
    tallest = tag("small", f"The tallest column has {max(counts):,}.")
    return tag("div.histogram", tag("div.columns", *columns), tag("div.axis", *ticks), tallest)


def round_step(least: float) -> int:
    """The first of 1, 2, 5, 10, 20, ... that is at least so large."""
    power = 10 ** max(math.floor(math.log10(max(least, 1))), 0)
    return next(int(n * power) for n in (1, 2, 5, 10) if n * power >= least)
