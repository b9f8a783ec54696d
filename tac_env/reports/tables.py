"""A report's tables and sentences as plain text, for the terminal and the page alike."""

import math
from collections.abc import Sequence

from tac_env.reports.explanation import CAUSES, REASONS, title
from tac_env.reports.records import Difference, ReportData, Standing, WorstGame
from tac_env.suites import find_suite

Table = tuple[list[str], list[list[str]]]
"""Headings, and rows."""


def heading(report: ReportData) -> str:
    n_games = len(report.scores)
    if not report.settings.get("benchmark"):
        kind = "tournament" if report.settings["opponents"] is None else "paired comparison"
        return f"A {kind} of {n_games:,} game{'s' * (n_games != 1)}"
    suite = find_suite(report.settings["benchmark"])
    return f"{suite.name}: {n_games} of its {suite.games * len(suite.fields)} games"


def standings(report: ReportData) -> list[Standing]:
    """Of those that have played, and of a shipped reference."""
    return [agent for agent in (*report.agents, report.reference) if agent and agent.games]


def scores(report: ReportData) -> Table:
    def row(agent: Standing, name: str) -> list[str]:
        cpu = "-" if math.isnan(agent.cpu_seconds) else f"{agent.cpu_seconds:.3f}"
        rejected = _rate(agent.breakdown["rejected_bids"])
        figures = agent.games, agent.score, agent.adjusted, cpu, rejected, agent.failures
        return [name, *map(str, figures)]

    rows = []
    for agent in standings(report):
        rows.append(row(agent, agent.name + " (stored)" * (agent is report.reference)))
        rows += [row(seed, f"· {seed.name}") for seed in agent.seeds]
    return ["Policy", "Games", "Score", "Adjusted", "CPU s/game", "Rejected/game", "Failures"], rows


def explained(report: ReportData) -> list[Difference]:
    return [each for each in report.differences if each.games and not each.withheld]


def causes(differences: Sequence[Difference], names: Sequence[str]) -> Table:
    rows = [[title(c), *(str(each.explanation[c]) for each in differences)] for c in CAUSES]
    return ["Cause", *names], [*rows, ["Difference", *(str(d.estimate) for d in differences)]]


def causes_by_field(agent: Standing) -> Table:
    fields = {field.name: field.difference for field in agent.fields if field.difference}
    return causes(list(fields.values()), list(fields))


def fields(report: ReportData) -> Table:
    """Each candidate's paired difference in each field."""
    rows = []
    for agent in report.agents:
        if agent.difference in explained(report):
            differences = [*(field.difference for field in agent.fields), agent.difference]
            rows.append([agent.name, *(str(each.estimate) for each in differences if each)])
    return ["Policy", *(field.name for field in report.agents[0].fields), "Overall"], rows


def rejections(report: ReportData) -> Table:
    rows = [
        [agent.name, _rate(count), f"{reason.replace('_', ' ')}: {REASONS.get(reason, '?')}"]
        for agent in standings(report)
        for reason, count in sorted(agent.rejections.items(), key=lambda item: -item[1])
    ]
    return ["Policy", "Bids/game", "Reason"], rows


def describe_game(game: WorstGame) -> str:
    field = f" in the field {game.field}" if game.field else ""
    cause = f", most of all from {title(game.cause).lower()}" if game.difference < 0 else ""
    where = f"Seed {game.seed}{field}, {game.policy} in seat {game.seat}"
    return f"{where}: {game.difference:+z,.0f}{cause}"


def _rate(count: float) -> str:
    """A rare rejection must not round to none."""
    return f"{count:.2g}" if count < 1 else f"{count:,.1f}"
