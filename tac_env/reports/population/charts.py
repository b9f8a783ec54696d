"""A population's two charts, as SVG with no script. The agents' names go beside them, as HTML."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tac_env.jit import Array
from tac_env.reports.page.charts import round_step
from tac_env.reports.page.markup import Markup, tag
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.profiles import ways_to_share
from tac_env.reports.population.records import Equilibrium, PopulationData
from tac_env.reports.population.tables import describe_mixture
from tac_env.reports.statistics import Estimate, estimate

_COLOURS = ("#2a78c2", "#d9622b", "#1b9e77", "#8856a7", "#b8860b", "#d6458f", "#566173", "#17a2b8")
_INK, _GRID = "#1c2430", "#e6e9ee"
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 48, 384, 10, 260
_CORNERS = np.array([[200.0, 12.0], [15.0, 332.4], [385.0, 332.4]])
_ARROWS_A_SIDE = 14
_ARROW = np.array([[-0.5, 0], [0.5, 0], [0.15, 0.22], [0.5, 0], [0.15, -0.22]])


def colour(agent: int) -> str:
    return _COLOURS[agent % len(_COLOURS)]


def key(agent: int, name: str) -> Markup:
    return tag("span.key", tag("i", style=f"background:{colour(agent)}"), name)


def by_own_kind(report: PopulationData, agent: int) -> dict[int, Estimate]:
    """An agent's payoff for each number of its seats, averaged over the profiles with so many."""
    seats = report.counts[:, agent]
    return {
        n: estimate(report.samples[:, seats == n, agent].mean(axis=1))
        for n in np.unique(seats[seats > 0]).tolist()
    }


def own_kind_chart(report: PopulationData) -> Markup:
    curves = [by_own_kind(report, agent) for agent in range(len(report.agents))]
    ends = [end for curve in curves for figure in curve.values() for end in figure]
    step = round_step(float(np.nanmax(ends) - np.nanmin(ends)) / 6)
    low, high = math.floor(np.nanmin(ends) / step), math.floor(np.nanmax(ends) / step) + 1
    n_seats = int(report.counts[0].sum())

    def x(seats: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (seats - 0.7) / (n_seats - 0.4)

    def y(score: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * (score / step - low) / (high - low)

    drawn = [_text("Seats that play this agent", (_LEFT + _RIGHT) / 2, _BOTTOM + 36)]
    for score in range(low * step, high * step + 1, step):
        drawn.append(_line([(_LEFT, y(score)), (_RIGHT, y(score))], _GRID))
        drawn.append(_text(f"{score:,}", _LEFT - 5, y(score) + 4, "end"))
    ticks = range(n_seats, 0, -round_step(n_seats / 12))
    drawn += [_text(str(seats), x(seats), _BOTTOM + 18) for seats in ticks]
    for agent, curve in enumerate(curves):
        aside = 0.3 * ((agent + 0.5) / len(curves) - 0.5)  # so that intervals do not overlap
        drawn.append(_line([(x(n + aside), y(f.mean)) for n, f in curve.items()], colour(agent), 2))
        for seats, figure in curve.items():
            at, about = x(seats + aside), f"{report.names[agent]} in {seats} of the seats: {figure}"
            if not math.isnan(figure.low):
                drawn.append(_line([(at, y(figure.low)), (at, y(figure.high))], colour(agent)))
            drawn.append(_dot((at, y(figure.mean)), 3, colour(agent), colour(agent), about))
    return _svg("Each agent's payoff against its number of seats", _BOTTOM + 44, drawn)


def flow_chart(report: PopulationData, game: SymmetricGame, trio: Sequence[int]) -> Markup:
    """The mixtures of three agents. Longer arrows are faster."""
    points = (np.array(list(ways_to_share(_ARROWS_A_SIDE - 1, 3))) + 1 / 3) / _ARROWS_A_SIDE
    mixtures = points @ np.eye(len(report.agents))[list(trio)]
    drawn = [_line([*_CORNERS, _CORNERS[0]], "#8a94a3")]
    drawn += _arrows(points @ _CORNERS, game.flow(mixtures)[:, trio] @ _CORNERS)
    drawn += [
        _dot(corner, 9, colour(agent), colour(agent), f"all {report.names[agent]}")
        for agent, corner in zip(trio, _CORNERS, strict=True)
    ]
    drawn += filter(None, (_marker(each, trio) for each in report.equilibria))
    top, left, right = (key(agent, report.names[agent]) for agent in trio)
    chart = _svg("The replicator flow among three agents", 345, drawn)
    return tag("div.triangle", tag("div.apex", top), chart, tag("div.base", left, right))


def _arrows(places: Array, velocities: Array) -> Iterator[Markup]:
    speeds = np.hypot(*velocities.T)
    for place, (dx, dy), speed in zip(places, velocities, speeds, strict=True):
        if speed > 1e-6:
            length = 7 + 14 * math.sqrt(speed / speeds.max())
            turned = _ARROW @ np.array([[dx, dy], [-dy, dx]]) * length / speed
            yield _line(place + turned, "#566173")


def _marker(equilibrium: Equilibrium, trio: Sequence[int]) -> Markup | None:
    shares = np.array(list(equilibrium.mixture.values()))
    if np.delete(shares, trio).any():
        return None
    fill, about = _INK if equilibrium.stable else "#fff", describe_mixture(equilibrium.mixture)
    return _dot(shares[list(trio)] @ _CORNERS, 5, fill, _INK, f"Equilibrium: {about}")


def _svg(about: str, height: int, drawn: Sequence[Markup]) -> Markup:
    return tag("svg", *drawn, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=about)


def _line(points: Sequence[Sequence[float]] | Array, stroke: str, width: int = 1) -> Markup:
    written = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return tag("polyline", points=written, fill="none", stroke=stroke, stroke_width=str(width))


def _dot(at: Sequence[float] | Array, radius: int, fill: str, stroke: str, about: str) -> Markup:
    place = {"cx": f"{at[0]:.1f}", "cy": f"{at[1]:.1f}", "r": str(radius)}
    return tag("circle", tag("title", about), fill=fill, stroke=stroke, **place)


def _text(words: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return tag("text", words, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor)
