"""A population's two charts, drawn on Matplotlib's axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.profiles import ways_to_share
from tac_env.reports.population.records import PopulationData
from tac_env.reports.statistics import Estimate, by_deal, estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#2a78c2", "#d9622b", "#1b9e77", "#8856a7", "#b8860b", "#d6458f", "#566173", "#17a2b8")
_CORNERS = np.array([[0.5, 3**0.5 / 2], [0.0, 0.0], [1.0, 0.0]])
_ARROWS_A_SIDE = 14


def colour(agent: int) -> str:
    return _COLOURS[agent % len(_COLOURS)]


def by_own_kind(report: PopulationData, agent: int) -> dict[int, Estimate]:
    """An agent's payoff for each number of its seats, averaged over the profiles with so many."""
    seats = report.counts[:, agent]
    return {
        n: estimate(by_deal(report.samples[:, seats == n, agent].mean(axis=1), report.deals))
        for n in np.unique(seats[seats > 0]).tolist()
    }


def draw_own_kind(report: PopulationData, axes: "Axes") -> None:
    """Draw each agent's payoff against its number of seats."""
    for agent in range(len(report.agents)):
        curve = by_own_kind(report, agent)
        means, _, highs = np.array(list(curve.values())).T
        aside = 0.3 * ((agent + 0.5) / len(report.agents) - 0.5)  # or the intervals would overlap
        seats = np.array(list(curve)) + aside
        axes.errorbar(seats, means, highs - means, fmt="o-", markersize=4, color=colour(agent))
    axes.set(xlabel="Seats that play this agent", ylabel="Payoff")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)


def draw_flow(report: PopulationData, trio: Sequence[int], axes: "Axes") -> None:
    """Draw the replicator flow on a triangle of three agents. Longer arrows are faster."""
    game = SymmetricGame.of(report.counts, report.payoffs[None], report.run_settings.players)
    shares = (np.array(list(ways_to_share(_ARROWS_A_SIDE - 1, 3))) + 1 / 3) / _ARROWS_A_SIDE
    mixtures = shares @ np.eye(len(report.agents))[list(trio)]
    velocities = game.flow(mixtures)[:, trio] @ _CORNERS
    speeds = np.hypot(*velocities.T)
    moving = speeds > 1e-6
    if moving.any():
        lengths = 0.02 + 0.04 * np.sqrt(speeds[moving] / speeds.max())
        arrows = velocities[moving] * (lengths / speeds[moving])[:, None]
        places = shares[moving] @ _CORNERS
        axes.quiver(
            *places.T, *arrows.T, pivot="middle", scale=1, scale_units="xy", color="#566173"
        )
    axes.fill(*_CORNERS.T, fill=False, edgecolor="#8a94a3")
    axes.scatter(_CORNERS[:, 0], _CORNERS[:, 1], s=260, c=[colour(agent) for agent in trio])
    for each in report.equilibria:
        mixture = np.array(list(each.mixture.values()))
        if not np.delete(mixture, trio).any():
            fill = "black" if each.stable else "white"
            x, y = mixture[list(trio)] @ _CORNERS
            axes.scatter(x, y, s=70, c=fill, edgecolors="black")
    axes.set_aspect("equal")
    axes.set_axis_off()
