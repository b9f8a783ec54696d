"""A report on the terminal, and the command that makes one from a result folder."""

from pathlib import Path
from typing import Annotated

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_breakdown, print_failures, print_json, print_table
from tac_env.evaluation.folder import GAMES, SETTINGS, load_results
from tac_env.evaluation.supervisor import RunError
from tac_env.files import check_writable
from tac_env.reports import tables
from tac_env.reports.records import NO_VERDICT
from tac_env.reports.report import Report
from tac_env.views.text import printable

_SIDE_BY_SIDE = 5
_WORST_GAMES = 3
"""Shared among the candidates, though each gets at least one."""


def report(
    folder: Annotated[Path, typer.Argument(help="What --out kept of a run, finished or not.")],
    html: Annotated[Path | None, typer.Option(help="Write a page that shows the report.")] = None,
    as_json: opt.AsJson = False,
) -> None:
    """Report on a result folder again. Nothing is played."""
    if html:
        check_writable(html)
        if html.resolve() in ((folder / name).resolve() for name in (SETTINGS, GAMES)):
            raise ValueError(f"{html} holds the run itself: choose another name")
    found = load_results(folder)
    if html:
        found.save_page(html)
    print_failures(found.failures)
    show(found, as_json, html)


def show(report: Report, as_json: bool, page: Path | None) -> None:
    """Print a report, and then raise RunError if it cannot be trusted."""
    if as_json:
        print_json(report.to_json())
    else:
        _print_scores(report)
        _print_reasons(report)
        verdicts = (f"{each}. {each.reading}".strip() for each in report.differences)
        for line in (*verdicts, *report.notes, *([f"The page is {page}"] if page else [])):
            print(printable(line))
    if report.fault:
        raise RunError(printable(f"{NO_VERDICT}: {report.fault}"))
    for agent in report.agents if report.settings["opponents"] is not None else ():
        if agent.difference and agent.difference.withheld:
            raise RunError(printable(agent.difference.verdict))
        if agent.failures and agent.failures == agent.games * max(len(agent.seeds), 1):
            raise RunError(printable(f"{NO_VERDICT}: {agent.name} failed in every game"))


def _print_scores(report: Report) -> None:
    agents = tables.standings(report)
    names, breakdowns = [agent.name[:24] for agent in agents], [agent.breakdown for agent in agents]
    print_breakdown("Means for one seat", names, breakdowns, means=True)
    title = tables.heading(report) if report.settings["benchmark"] else "Scores, with 95% intervals"
    _print(title, tables.scores(report))
    _print("Rejected bids", tables.rejections(report))


def _print_reasons(report: Report) -> None:
    differences = tables.explained(report)
    for first in range(0, len(differences), _SIDE_BY_SIDE):
        chosen = differences[first : first + _SIDE_BY_SIDE]
        title = f"Less {chosen[0].reference[:24]}, by cause"
        _print(title, tables.causes(chosen, [each.name[:24] for each in chosen]))
    if report.reference:
        _print(f"Less {report.reference.name}, in each field", tables.fields(report))
    if differences:
        print("The worst games, and the command that replays each")
        for each in differences:
            for game in each.worst_games[: max(_WORST_GAMES // len(differences), 1)]:
                print(f" {printable(tables.describe_game(game))}\n   {printable(game.command)}")
        print()


def _print(title: str, table: tables.Table) -> None:
    def spaced(cells: list[str]) -> list[str]:
        return [cells[0], *(f" {cell}" for cell in cells[1:])]

    headings, rows = table
    if rows:
        print_table(title, spaced(headings), map(spaced, rows))
