"""The commands for many games: evaluate, tournament and benchmark."""

import contextlib
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_breakdown, print_failures, print_json, print_table
from tac_env.evaluation import runs
from tac_env.evaluation.report import NO_VERDICT, Report
from tac_env.evaluation.schedule import BENCHMARK, BENCHMARK_GAMES
from tac_env.evaluation.supervisor import RunError
from tac_env.policies.lookup import parse_option
from tac_env.views.text import printable


def evaluate(
    agent: Annotated[str, typer.Argument(help="The candidate: a name, or module:factory.")],
    option: Annotated[
        list[str] | None, typer.Option("--option", "-o", help="key=value, for the candidate.")
    ] = None,
    reference: Annotated[str, typer.Option(help="The policy to compare it with.")] = "roxybot",
    against: Annotated[str, typer.Option(help="The policies in the other seats.")] = "roxybot-fast",
    games: opt.Games = 100,
    seed: opt.Seed = 0,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    keep_logs: opt.KeepLogs = False,
    time_limit: opt.TimeLimit = None,
    n_agents: opt.NAgents = 8,
    bid_interval: opt.BidInterval = 10,
    mode: opt.Mode = "classic",
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
) -> None:
    """Is AGENT better than the reference? Each takes the same seat in the same games."""
    arguments = dict(locals())
    arguments["agent"] = _with_options(agent, arguments.pop("option") or [])
    _run(runs.evaluate, **arguments)


def tournament(
    agents: opt.Agents,
    games: opt.Games = 100,
    seed: opt.Seed = 0,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    keep_logs: opt.KeepLogs = False,
    time_limit: opt.TimeLimit = None,
    n_agents: opt.NAgents = 8,
    bid_interval: opt.BidInterval = 10,
    mode: opt.Mode = "classic",
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
) -> None:
    """Play a pool of policies against each other, with balanced seats."""
    _run(runs.tournament, **locals())


def benchmark(
    agents: opt.Agents,
    games: opt.Games = BENCHMARK_GAMES,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    keep_logs: opt.KeepLogs = False,
    time_limit: opt.TimeLimit = None,
    as_json: opt.AsJson = False,
) -> None:
    """Score policies on travel-bench-v1, each also against the last one listed."""
    _run(runs.benchmark, **locals())


def _with_options(agent: str, options: list[str]) -> str:
    """Fold `-o key=value` into the name, as `name[key=value]`."""
    if not options:
        return agent
    written = ",".join(f"{key}={value!r}" for key, value in map(parse_option, options))
    return f"{agent[:-1]},{written}]" if agent.endswith("]") else f"{agent}[{written}]"


def _run(function: Callable[..., Report], as_json: bool, **arguments: Any) -> None:
    with contextlib.redirect_stdout(sys.stderr):  # whatever a policy's module prints
        report = function(**arguments)
    print_failures(report.failures, tracebacks=False)  # the run has shown them
    if as_json:
        print_json(report.to_json())
    else:
        _print_report(report)
    if report.fault:
        raise RunError(printable(f"{NO_VERDICT}: {report.fault}"))


def _print_report(report: Report) -> None:
    agents = [agent for agent in report.agents if agent.games]
    names, breakdowns = [agent.name[:24] for agent in agents], [agent.breakdown for agent in agents]
    print_breakdown("Means for one seat", names, breakdowns, means=True)
    title = "Scores, with 95% intervals"
    if report.settings["benchmark"]:
        title = f"{BENCHMARK}: {len(report.scores)} of its {BENCHMARK_GAMES} games"
    print_table(
        title,
        ["Policy", " Games", "Score", "Adjusted", " CPU s/game", " Failures"],
        (
            [
                a.name,
                str(a.games),
                f" {a.score}",
                f" {a.adjusted}",
                f"{a.cpu_seconds:.3f}",
                str(a.failures),
            ]
            for a in agents
        ),
    )
    for line in (*(f"{difference}." for difference in report.differences), *report.notes):
        print(printable(line))
