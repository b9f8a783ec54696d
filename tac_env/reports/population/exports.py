"""A population's CSV tables."""

from collections.abc import Iterator
from typing import Any

from tac_env.reports.assistance import kind_cells, kind_columns
from tac_env.reports.population.records import PopulationData
from tac_env.reports.statistics import UNKNOWN


def population_tables(report: PopulationData) -> dict[str, Iterator[list[Any]]]:
    return {
        "summary": _regret_rows(report),
        "payoffs": _payoff_rows(report),
        "equilibria": _equilibrium_rows(report),
    }


def _bounds(*figures: str) -> list[str]:
    return [f"{figure}{end}" for figure in figures for end in ("", "_low", "_high")]


def _payoff_rows(report: PopulationData) -> Iterator[list[Any]]:
    """A row for each agent in each profile. A profile's number is the `arm` of games.csv."""
    yield ["profile", "policy", "seats", *_bounds("score", "payoff", "efficiency", "revenue")]
    for number, each in enumerate(report.profiles):
        for name, seats in each.counts.items():
            figures = *each.scores.get(name, UNKNOWN), *each.payoffs.get(name, UNKNOWN)
            yield [number, name, seats, *figures, *each.efficiency, *each.revenue]


def _regret_rows(report: PopulationData) -> Iterator[list[Any]]:
    kinds = kind_columns(report.agents)
    yield ["policy", *_bounds("score", "regret"), "failures", "verdict", *kinds]
    for agent in report.agents:
        kind = map(kind_cells(agent).get, kinds)
        yield [agent.name, *agent.score, *agent.regret, agent.failures, agent.verdict, *kind]


def _equilibrium_rows(report: PopulationData) -> Iterator[list[Any]]:
    yield ["equilibrium", "policy", "share", *_bounds("score", "regret"), "stable"]
    for number, each in enumerate(report.equilibria):
        for name, share in each.mixture.items():
            yield [number, name, share, *each.score, *each.regret, int(each.stable)]
