"""A report on the terminal, and the command that makes one from a result folder."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_breakdown, print_failures, print_json, print_table, shortened
from tac_env.evaluation.folder import GAMES, SETTINGS, load_results
from tac_env.evaluation.supervisor import RunError
from tac_env.files import check_writable
from tac_env.reports import tables
from tac_env.reports.records import NO_VERDICT, Standing
from tac_env.reports.report import Report
from tac_env.views.text import printable

_WORST_GAMES = 3
"""Shared among the candidates, though each gets at least one."""


def report(
    folder: Annotated[Path, typer.Argument(help="What --out kept of a run, finished or not.")],
    html: Annotated[Path | None, typer.Option(help="Write a page that shows the report.")] = None,
    as_json: opt.AsJson = False,
    reference: opt.Rung = None,
) -> None:
    """Report on a result folder again. Nothing is played."""
    if html:
        check_writable(html)
        if html.resolve() in ((folder / name).resolve() for name in (SETTINGS, GAMES)):
            raise ValueError(f"{html} holds the run itself: choose another name")
    found = load_results(folder, reference=reference)
    if html:
        found.save_page(html)
    print_failures(found.failures)
    show(found, as_json, html)


def show(report: Report, as_json: bool, page: Path | None) -> None:
    """Print a report, and then raise RunError if it cannot be trusted."""
    if as_json:
        print_json(report.to_json())
    else:
        _print_tables(report)
        lines = [f"{each}. {each.reading}".strip() for each in report.differences]
        lines += tables.all_conclusions(report) + report.notes
        for line in (*lines, *([f"The page is {page}"] if page else [])):
            print(printable(line))
    if report.fault:
        raise RunError(printable(f"{NO_VERDICT}: {report.fault}"))
    for agent in report.agents if report.settings["opponents"] is not None else ():
        if agent.difference and agent.difference.withheld:
            raise RunError(printable(agent.difference.verdict))
        if agent.failures and agent.failures == agent.games * max(len(agent.seeds), 1):
            raise RunError(printable(f"{NO_VERDICT}: {agent.name} failed in every game"))


def _print_tables(report: Report) -> None:
    agents, differences = tables.standings(report), tables.explained(report)
    short = shortened([each.name for agent in agents for each in (agent, *agent.seeds)])

    def printed(title: str, table: tables.Table, prose: bool = False) -> None:
        headings, rows = table
        if rows:
            print_table(title, _spaced(headings), map(_spaced, rows), prose=prose)

    def renamed(agent: Standing) -> Standing:
        seeds = [renamed(seed) for seed in agent.seeds]
        return dataclasses.replace(agent, name=short.get(agent.name, agent.name), seeds=seeds)

    brief = dataclasses.replace(
        report,
        agents=[renamed(agent) for agent in report.agents],
        reference=report.reference and renamed(report.reference),
    )
    names, breakdowns = [short[a.name] for a in agents], [a.breakdown for a in agents]
    print_breakdown("Means for one seat", names, breakdowns, means=True)
    title = tables.heading(report) if report.settings["benchmark"] else "Scores, with 95% intervals"
    printed(title, tables.scores(brief))
    printed("Rejected bids", tables.rejections(brief), prose=True)
    if not differences:
        return
    minus = f"Score minus {short.get(differences[0].reference, differences[0].reference)}"
    printed(f"{minus}, by cause", tables.causes(differences, [short[d.name] for d in differences]))
    if report.reference:
        printed(f"{minus}, in each field", tables.fields(brief))
    print("The worst games, and the command that replays each")
    for each in differences:
        for game in each.worst_games[: max(_WORST_GAMES // len(differences), 1)]:
            print(f" {printable(tables.describe_game(game))}\n   {printable(game.command)}")
    print()
    if climbers := tables.on_the_ladder(brief):
        printed("The ladder: score minus each stored agent", tables.ladder(climbers))


def _spaced(cells: list[str]) -> list[str]:
    return [cells[0], *(" " + cell.replace("\n", "\n ") for cell in cells[1:])]
