"""The page's charts. They need no script, so a notebook shows them as they are.

Bars and histograms are plain boxes, whose labels wrap on a narrow screen.
"""

import base64
import io
import math
from collections.abc import Sequence

import numpy as np

from tac_env.jit import Array
from tac_env.reports.blocks import Bar, Bars, Plot
from tac_env.reports.page.markup import Markup, tag

_BINS, _TICKS = 24, 6


def bars(block: Bars) -> Markup:
    """A chart for each series, all on one scale, and side by side where there is room."""
    figures = [bar.figure for series in block.series.values() for bar in series]
    ends = [0.0, *(end for figure in figures for end in figure if math.isfinite(end))]
    low, width = min(ends), (max(ends) - min(ends)) or 1.0
    panels = []
    for name, series in block.series.items():
        if block.largest_first:
            series = sorted(series, key=lambda bar: -abs(bar.figure.mean))
        heading = tag("h3", name) if len(block.series) > 1 else ""
        panels.append(tag("div", heading, _series(series, low, width)))
    return tag("div.panels", *panels)


def _series(series: Sequence[Bar], low: float, width: float) -> Markup:
    """For each estimate, a bar from zero and a line over its interval. `low` is at the left."""

    def box(name: str, one: float, other: float) -> str:
        if not math.isfinite(one + other):
            return ""
        left, length = (min(one, other) - low) / width, abs(one - other) / width
        return tag(f"div.{name}", style=f"left:{left:.2%};width:{length:.2%}")

    def row(bar: Bar) -> Markup:
        label, figure, remark = bar
        side = "loss" if figure.mean < 0 else "gain"
        drawn = box(f"bar.{side}", 0, figure.mean), box("zero", 0, 0), box("span", *figure[1:])
        words = tag("div.label", tag("span", label), tag("small", remark))
        return tag("div.row", words, tag("div.lane", *drawn), tag("div.figure", str(figure)))

    return tag("div.bars", *map(row, series))


def histogram(values: Array) -> Markup:
    """A histogram of differences. Zero is an edge, so that no column mixes losses with gains."""
    step = _round_step((max(values.max(), 0) - min(values.min(), 0)) / _BINS)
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
    every = _round_step(len(counts) / _TICKS)
    ticks = [
        tag("span", f"{place * step:,}", style=f"left:{(place - first) / len(counts):.2%}")
        for place in range(first, first + len(counts) + 1)
        if place % every == 0
    ]
    tallest = tag("small", f"The tallest column has {max(counts):,}.")
    return tag("div.histogram", tag("div.columns", *columns), tag("div.axis", *ticks), tallest)


def plot(block: Plot) -> Markup:
    """A Matplotlib figure as an image inside the page. Names stay outside it, as text."""
    from matplotlib import rc_context  # imported late, to keep the environment quick to start
    from matplotlib.figure import Figure

    figure, svg = Figure(figsize=(5, 3.8), layout="constrained"), io.BytesIO()
    block.draw(figure.subplots())
    with rc_context({"svg.hashsalt": "tac"}):  # so that the same run gives the same bytes
        figure.savefig(svg, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    keys = [
        tag("span.key", tag("i", style=f"background:{colour}"), name)
        for name, colour in block.legend.items()
    ]
    return tag("div.plot", tag("div.legend", *keys), tag("img", src=source, alt=block.description))


def _round_step(least: float) -> int:
    """The first of 1, 2, 5, 10, 20, ... that is at least so large."""
    power = 10 ** max(math.floor(math.log10(max(least, 1))), 0)
    return next(int(n * power) for n in (1, 2, 5, 10) if n * power >= least)
