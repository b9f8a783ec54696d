"""The commands for many games: evaluate, tournament, population and benchmark."""

import contextlib
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_failures
from tac_env.cli.reports import show
from tac_env.cli.restarting import play_as_a_worker
from tac_env.evaluation import runs
from tac_env.evaluation.folder import Folder
from tac_env.evaluation.methods import named
from tac_env.lookup.spelling import file_named, parse_option
from tac_env.reports.exports import PAGE
from tac_env.reports.kinds import AnyReport
from tac_env.rules.rules_text import read_rules
from tac_env.suites import DEFAULT_SUITE, suites


def evaluate(
    agent: Annotated[
        str,
        typer.Argument(
            help="A built-in name, a saved agent such as mine.onnx, or your own class, as "
            "mine:Mine. Write A+B+C to judge several training seeds together, and ours=A+B+C to "
            "name them."
        ),
    ],
    option: Annotated[
        list[str] | None, typer.Option("--option", "-o", help="An option for AGENT, as key=value.")
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(
            help="The policy to compare it with. [default: roxybot, with past ticket prices "
            "from the same field, or if the opponents are not a field, from games against itself]"
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            help="The policies in the other seats, or a mixture that each seat draws from, such as "
            "sparring=0.7,ace=0.3. [default: roxybot-fast]"
        ),
    ] = None,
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
    field: opt.Field = None,
    deals: opt.Deals = None,
    rules: opt.Rules = None,
) -> None:
    """Is AGENT better than the reference? Each takes the same seat in the same games."""
    arguments = dict(locals())
    options = arguments.pop("option") or []
    name, seeds = named(agent)
    seeds = [_with_options(str(seed), options) for seed in seeds]
    arguments["agent"] = {name: seeds} if name else seeds
    _run(runs.evaluate, **arguments)


def tournament(
    agents: opt.Agents,
    games: opt.Games = 100,
    seed: Annotated[
        int | None,
        typer.Option(
            help="The same seed gives the same games. [default: drawn, and shown at the end]"
        ),
    ] = None,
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
    efficiency: opt.Efficiency = False,
    deals: opt.Deals = None,
    rules: opt.Rules = None,
) -> None:
    """Play agents against each other, and say who is ahead of whom."""
    _run(runs.tournament, **locals())


def population(
    agents: opt.Agents,
    games: Annotated[int, typer.Option(help="How many games each profile plays.")] = 100,
    players: Annotated[
        int | None,
        typer.Option(
            help="Reduce the game to this many players, which needs fewer profiles. "
            "[default: one for each seat]"
        ),
    ] = None,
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
    deals: opt.Deals = None,
    rules: opt.Rules = None,
) -> None:
    """Find how agents do among their own kind: regret, equilibria, efficiency and revenue.

    Every profile is played. A profile is a way of sharing the seats among the agents: two agents
    have 9, three have 45, and four have 165. If --out holds a population of some of these agents,
    only the new profiles are played.

    Regrets and equilibria come from each profile's "payoffs", which are its "scores" less the luck
    of each seat's clients and tickets.
    """
    _run(runs.population, **locals())


def benchmark(
    agents: opt.Agents,
    suite: Annotated[
        str | None,
        typer.Option(help=f"The set of games: {' or '.join(suites())}. [default: {DEFAULT_SUITE}]"),
    ] = None,
    games: Annotated[
        int | None, typer.Option(help="Games against each field of opponents. [default: all]")
    ] = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    keep_logs: opt.KeepLogs = False,
    time_limit: opt.TimeLimit = None,
    as_json: opt.AsJson = False,
    reference: opt.Rung = None,
    rules: Annotated[
        list[str] | None, typer.Option(hidden=True)
    ] = None,  # to say why it is refused
) -> None:
    """Score agents on a benchmark's fixed games.

    Each agent is compared with a ladder of five stored agents. The verdict compares it with
    roxybot-adapted, which is RoxyBot with past ticket prices from each field. With --suite
    travel-bench-v1, it is compared with the last agent that you list. Write A+B+C to judge several
    training seeds of one method together, and ours=A+B+C to name it.
    """
    _run(runs.benchmark, **locals())


def _with_options(agent: str, options: list[str]) -> str:
    """Fold `-o key=value` into the name, as `name[key=value]`."""
    if not options:
        return agent
    if file_named(agent):
        raise ValueError(f"{agent} is a saved agent, which takes no options")
    written = ",".join(f"{key}={value!r}" for key, value in map(parse_option, options))
    return f"{agent[:-1]},{written}]" if agent.endswith("]") else f"{agent}[{written}]"


def _run(function: Callable[..., AnyReport], as_json: bool, **arguments: Any) -> None:
    if rules := arguments.pop("rules"):
        arguments["rules"] = read_rules(",".join(rules))
    if arguments["workers"] == 0:
        play_as_a_worker()
    with contextlib.redirect_stdout(sys.stderr):  # whatever a policy's module prints
        report = function(**arguments)
    print_failures(report.failures, tracebacks=False)  # the run has shown them
    out = arguments["out"]
    page = None
    if out and _is_all_of(report, Folder(out)):
        page = out / PAGE
    show(report, as_json, page)


def _is_all_of(report: AnyReport, folder: Folder) -> bool:
    """Whether the folder's page shows this report, and not a longer run or a smaller population."""
    has_same_agents = folder.settings().rows == report.run_settings.rows
    return has_same_agents and folder.count_games() == len(report.scores)
