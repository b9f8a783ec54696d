"""A report on the terminal, and the commands that make one from result folders."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_failures, print_json
from tac_env.evaluation import results
from tac_env.evaluation.folder import SETTINGS
from tac_env.evaluation.supervisor import RunError
from tac_env.outputs import REPORT_PAGE, check_output
from tac_env.reports.across_runs.report import Comparison, MarketComparison
from tac_env.reports.exports import PAGE, TABLES, check_export, csv_tables, export, write_csv
from tac_env.reports.kinds import AnyReport
from tac_env.reports.records import NO_VERDICT
from tac_env.reports.report import Report
from tac_env.views.text import printable

Html = Annotated[Path | None, typer.Option(help="Write a page that shows the report.")]
_FOR_A_PAGE = "The page has more: add --out DIR to a run, or --html FILE to tac report DIR."


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(help="What --out kept of a run, or any folders of games' logs to pool."),
    ],
    html: Html = None,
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
    if html:
        check_output(html, REPORT_PAGE)
    if csv:
        check_output(csv, *TABLES["summary"])
    if out and (out / SETTINGS).exists() and [out.resolve()] != [x.resolve() for x in folders]:
        raise ValueError(f"{out} holds another run: choose another folder")
    if out:
        check_export(out)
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
    run_a: Annotated[Path, typer.Argument(help="What --out kept of a run.")],
    run_b: Annotated[Path, typer.Argument(help="Another, with the same seed or suite.")],
    agent_a: Annotated[str | None, typer.Option(help="Which of RUN_A's agents to take.")] = None,
    agent_b: Annotated[str | None, typer.Option(help="Which of RUN_B's agents to take.")] = None,
    html: Html = None,
    as_json: opt.AsJson = False,
) -> None:
    """Give the paired difference between two stored runs. Nothing is played.

    For runs of evaluate or benchmark, it gives the difference in score and its causes. If they
    differ in deals or settings, it also gives the change in the agent's lead over the reference.

    For two tournaments or two populations, it gives the change in efficiency, revenue and score.
    Each population is taken at its own equilibrium.
    """
    if html:
        check_output(html, REPORT_PAGE)
    found = results.compare(run_a, run_b, agent_a=agent_a, agent_b=agent_b)
    if html:
        found.save_page(html)
    show(found, as_json, html, for_a_page="For a page, add --html FILE.")


def show(
    report: AnyReport | Comparison | MarketComparison,
    as_json: bool,
    page: Path | None,
    for_a_page: str = _FOR_A_PAGE,
) -> None:
    """Print a report and where its page is, and then raise RunError if it lacks a verdict."""
    if as_json:
        print_json(report.to_json())
    else:
        print(report.as_text(), end="\n\n")
        print(printable(f"The page is {page}") if page else for_a_page)
    if report.fault:
        raise RunError(printable(f"{NO_VERDICT}: {report.fault}"))
