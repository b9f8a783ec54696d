"""A report on the terminal, and the commands that make one from result folders."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_breakdown, print_failures, print_json, print_table, shortened
from tac_env.evaluation import results
from tac_env.evaluation.folder import GAMES, SETTINGS
from tac_env.evaluation.supervisor import RunError
from tac_env.files import check_writable
from tac_env.logs.load import may_be_log
from tac_env.reports import tables
from tac_env.reports.across_runs.report import conclusions
from tac_env.reports.exports import PAGE, csv_tables, export, write_csv
from tac_env.reports.kinds import AnyReport
from tac_env.reports.population import tables as population_tables
from tac_env.reports.population.report import PopulationReport
from tac_env.reports.records import NO_VERDICT, Standing
from tac_env.reports.report import Report
from tac_env.views.text import printable

_WORST_GAMES = 3
"""Shared among the candidates, though each gets at least one."""
_MOST_PROFILES = 45
"""A longer table is left to the page and the CSV file."""


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(help="What --out kept of a run, or any folders of games' logs to pool."),
    ],
    html: Annotated[Path | None, typer.Option(help="Write a page that shows the report.")] = None,
    as_json: opt.AsJson = False,
    reference: opt.Rung = None,
    csv: Annotated[Path | None, typer.Option(help="Write the standings as CSV.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the page and every CSV table to this folder.")
    ] = None,
    efficiency: opt.Efficiency = False,
) -> None:
    """Report on a result folder, or give the standings from folders of logs.

    Nothing is played. The logs may be ours or the official server's.
    """
    for file in filter(None, (html, csv)):
        check_writable(file)
        if file.name in (SETTINGS, GAMES) or (file.is_file() and may_be_log(file)):
            raise ValueError(f"{file} holds the run itself: choose another name")
    if out and (out / SETTINGS).exists() and [out.resolve()] != [x.resolve() for x in folders]:
        raise ValueError(f"{out} holds another run: choose another folder")
    found, outcomes = results.read_results(folders, reference, efficiency)
    if html:
        found.save_page(html)
    if csv:
        write_csv(csv, csv_tables(found)["summary"])
    if out:
        out.mkdir(parents=True, exist_ok=True)
        export(out, found, outcomes)
    print_failures(found.failures)
    for name, why in found.skipped if isinstance(found, Report) else ():
        print(printable(f"Skipped {name}: {why}"), file=sys.stderr)
    show(found, as_json, html or (out and out / PAGE))


def compare(
    run_a: Annotated[Path, typer.Argument(help="What --out kept of an evaluation or a benchmark.")],
    run_b: Annotated[Path, typer.Argument(help="Another, with the same seed or suite.")],
    agent_a: Annotated[str | None, typer.Option(help="Which of RUN_A's agents to take.")] = None,
    agent_b: Annotated[str | None, typer.Option(help="Which of RUN_B's agents to take.")] = None,
    as_json: opt.AsJson = False,
) -> None:
    """Give the paired difference between two stored runs, and its causes.

    Nothing is played. Games pair by seed and seat. If the runs differ in deals or settings, it also
    gives the change in the agent's lead over the reference.
    """
    found = results.compare(run_a, run_b, agent_a=agent_a, agent_b=agent_b)
    if as_json:
        print_json(found.to_json())
    else:
        if not found.difference.withheld:
            _printed("Score in A minus score in B", tables.causes([found.difference], ["A - B"]))
        for line in conclusions(found):
            print(printable(line))
    if found.difference.withheld:
        raise RunError(printable(f"{NO_VERDICT}: {found.difference.fault}"))


def show(report: AnyReport, as_json: bool, page: Path | None) -> None:
    """Print a report, and then raise RunError if it cannot be trusted."""
    if as_json:
        print_json(report.to_json())
    else:
        if isinstance(report, Report):
            _print_tables(report)
            lines = [f"{each}. {each.reading}".strip() for each in report.differences]
            lines += tables.all_conclusions(report)
        else:
            _print_population(report)
            lines = population_tables.conclusions(report)
        lines += [*report.conditions, *report.notes]
        for line in (*lines, *([f"The page is {page}"] if page else [])):
            print(printable(line))
    if report.fault:
        raise RunError(printable(f"{NO_VERDICT}: {report.fault}"))


def _print_tables(report: Report) -> None:
    agents, differences = tables.standings(report), tables.explained(report)
    short = shortened([each.name for agent in agents for each in (agent, *agent.seeds)])

    def renamed(agent: Standing) -> Standing:
        seeds = [renamed(seed) for seed in agent.seeds]
        return dataclasses.replace(agent, name=short.get(agent.name, agent.name), seeds=seeds)

    brief = dataclasses.replace(
        report,
        agents=[renamed(agent) for agent in report.agents],
        reference=report.reference and renamed(report.reference),
    )
    names = [tables.label(brief, agent, "\n") for agent in tables.standings(brief)]
    print_breakdown("Means for one seat", names, [a.breakdown for a in agents], means=True)
    title = (
        tables.heading(report) if report.settings.get("benchmark") else "Scores, with 95% intervals"
    )
    _printed(title, tables.scores(brief))
    _printed(tables.TRAINING, tables.training(brief))
    _printed("Remote agents' conduct", tables.conduct(brief))
    _printed("Rejected bids", tables.rejections(brief), prose=True)
    if not differences:
        return
    minus = f"Score minus {short.get(differences[0].reference, differences[0].reference)}"
    _printed(f"{minus}, by cause", tables.causes(differences, [short[d.name] for d in differences]))
    if report.reference:
        _printed(f"{minus}, in each field", tables.fields(brief))
    _printed(tables.BETWEEN, tables.between(report, short))
    print("The worst games, and the command that replays each")
    for each in differences:
        for game in each.worst_games[: max(_WORST_GAMES // len(differences), 1)]:
            print(f" {printable(tables.describe_game(game))}\n   {printable(game.command)}")
    print()
    if climbers := tables.on_the_ladder(brief):
        title = "The ladder: score minus each stored agent"
        _printed(title, tables.ladder(climbers, report.stored_agents))


def _print_population(report: PopulationReport) -> None:
    short = shortened(report.names)
    print(population_tables.heading(report))
    if len(report.profiles) <= _MOST_PROFILES:
        title = "Payoffs, by the seats that each agent has"
        _printed(title, population_tables.profiles(report, short))
    title = "Regret: the most that one seat gains by switching, with 95% intervals"
    _printed(title, population_tables.regrets(report, short))
    _printed("Equilibria", population_tables.equilibria(report, short))
    _printed(tables.TRAINING, population_tables.training(report, short))
    print(population_tables.ABOUT_PAYOFFS)


def _printed(title: str, table: tables.Table, prose: bool = False) -> None:
    headings, rows = table
    if rows:
        print_table(title, _spaced(headings), map(_spaced, rows), prose=prose)


def _spaced(cells: list[str]) -> list[str]:
    return [cells[0], *(" " + cell.replace("\n", "\n ") for cell in cells[1:])]
