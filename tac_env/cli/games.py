"""The commands for one game: play and replay."""

import atexit
import contextlib
import dataclasses
import gc
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_breakdown, print_failures, print_json, shortened
from tac_env.cli.restarting import play_as_a_worker
from tac_env.evaluation import match
from tac_env.evaluation.entrants import admit
from tac_env.evaluation.hindsight import explain_game
from tac_env.evaluation.progress import progress_bar
from tac_env.evaluation.supervisor import RunError
from tac_env.files import from_home
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import load_log, read_quietly
from tac_env.logs.ours.format import describe_trip
from tac_env.lookup.entrant import as_entrants
from tac_env.lookup.hashing import may_depend
from tac_env.lookup.spelling import listed
from tac_env.market.results import Result
from tac_env.outputs import LOG, REPLAY_PAGE, check_output
from tac_env.policies.policy import fill_seats
from tac_env.rules.config import Config, as_count
from tac_env.rules.deal import Deal
from tac_env.rules.rules_text import read_rules
from tac_env.rules.streams import as_seed, fresh_seed
from tac_env.suites import opponents_of
from tac_env.views.page import seat_of_interest, write_page
from tac_env.views.text import printable, rules_note


def play(
    agents: opt.Agents = "roxybot",
    seed: Annotated[int | None, typer.Option(help="The game's seed. [default: random]")] = None,
    deal: Annotated[
        Path | None, typer.Option(help="Use the clients, tickets and flight prices of this log.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(help="Save the game's log here, gzipped if it ends in .gz.")
    ] = None,
    n_agents: Annotated[
        int | None, typer.Option(help="How many agents play, from 2 to 64. [default: 8]")
    ] = None,
    bid_interval: opt.BidInterval = 10,
    mode: opt.Mode = "classic",
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
    field: opt.Field = None,
    against: Annotated[
        str | None, typer.Option(help="Give the other seats to these policies.")
    ] = None,
    seat: Annotated[
        int | None, typer.Option(help="With --field or --against, the agent's seat. [default: 0]")
    ] = None,
    deals: opt.Deals = None,
    rules: opt.Rules = None,
) -> None:
    """Play one game and show the scores. The agents are repeated to fill the seats.

    An agent that fails makes no more bids. The game goes on, and the exit status is 3.
    """
    given = as_entrants([*listed(agents), *(opponents_of(field, against) or ())])
    if may_depend(given):
        play_as_a_worker()
    elif deals is None:  # no code of the user's runs, so none can leave a file to be closed
        atexit.register(gc.freeze)  # collecting the compiler's garbage would take two seconds
    seed = fresh_seed() if seed is None else as_seed(seed)
    dealt = None if deal is None else _deal_of(deal, seed)
    if n_agents is None:
        n_agents = dealt.n_agents if dealt else 8
    if dealt and dealt.n_agents != n_agents:
        raise ValueError(f"{deal}: its deal is for {dealt.n_agents} agents, not {n_agents}")
    config = Config(
        n_agents, bid_interval, mode, max_units, rules=read_rules(",".join(rules or ()))
    )
    if log:
        options = [value for each in given for value in each.options.values()]
        paths = [each for each in (deal, deals, *options) if isinstance(each, str | Path)]
        check_output(log, LOG, inputs=map(from_home, paths))
    with contextlib.redirect_stdout(sys.stderr):  # whatever a policy prints
        seated = match.agents_by_seat(agents, opponents_of(field, against), seat, config)
        entrants = fill_seats(admit(seated, config), n_agents)
        with progress_bar("Playing", config.n_steps) as advance:
            played = match.play(
                entrants,
                seed=seed,
                deal=dealt,
                deals=deals,
                watcher=lambda seat, _: advance() if seat < 0 else None,
                raise_errors=False,
                **config.to_data(),
            )
    print_failures(played.failures)
    if as_json:
        failures = [dataclasses.asdict(failure) for failure in played.failures]
        seats = describe_agents(played.log.names, played.results)
        print_json({**_game_json(played.log), "agents": seats, "failures": failures})
    else:
        _print_scores(
            f"Seed {seed}" + (f", on the deal of {deal or deals}" if deal or deals else ""),
            played.log,
            played.results,
        )
    if log:
        played.log.save(log)
    if played.failures:
        names = dict.fromkeys(failure.policy for failure in played.failures)
        raise RunError(printable(f"{', '.join(names)} failed in this game"))


def _deal_of(path: Path, seed: int) -> Deal:
    """A log's deal, with the order of turns, which the official server lacked, from `seed`."""
    log = read_quietly(path)
    log.warn_if_altered(str(path))
    try:
        deal = log.deal
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return dataclasses.replace(deal, turn_order=Deal.from_seed(seed, deal.n_agents).turn_order)


def replay(
    log: opt.LogFile,
    html: Annotated[Path | None, typer.Option(help="Write a page that shows the game.")] = None,
    as_json: opt.AsJson = False,
    explain: Annotated[
        str | None,
        typer.Option(
            metavar="POLICY",
            help="Show what this policy, such as roxybot, expects and values in a seat.",
        ),
    ] = None,
    seat: Annotated[
        int | None,
        typer.Option(help="The seat to show and explain. [default: one that the policy played]"),
    ] = None,
) -> None:
    """Work out a logged game's scores, and write a page on which to watch it."""
    if explain is not None and may_depend(as_entrants(explain)):
        play_as_a_worker()
    game = load_log(log)
    shown = _seat_to_show(game, seat, explain)
    if html:
        check_output(html, REPLAY_PAGE)
    reasoning = None
    if explain is not None:
        with contextlib.redirect_stdout(sys.stderr):  # whatever a policy prints
            admit(explain, game.config)
            reasoning = explain_game(game, explain, shown)
    if html:
        write_page(game, html, shown, reasoning)
    results = list(game.results().values())
    if as_json:
        seats = describe_agents(game.names, results)
        why = [[each.to_json() for each in game.missed_trips(n)] for n in range(len(seats))]
        found = {**_game_json(game), **log_status(game), "agents": seats, "missed_trips": why}
        print_json(found | ({"explained": reasoning.to_json()} if reasoning else {}))
        return
    _print_scores(str(log) if game.complete else "Scores had the game ended there", game, results)
    print_notes(game)
    left_home = [seat for seat, result in enumerate(results) if None in result.trips]
    if left_home and seat is None and not reasoning and shown not in left_home:
        shown = left_home[0]
    if shown in left_home:
        name = game.names[shown]
        print(printable(f"Why some clients of {name}, in seat {shown}, stayed at home:"))
        print(*game.missed_trips(shown), "--html and --json give every seat's reasons.", sep="\n")
    if reasoning:
        print(*map(printable, reasoning.summary()), sep="\n")
    if html:
        print(printable(f"The page is {html}"))


def _seat_to_show(log: GameLog, seat: int | None, policy: str | None) -> int:
    """The seat that was asked for; or else the usual one, unless the policy played another."""
    if seat is not None:
        return as_count("seat", seat, 0, log.config.n_agents - 1)
    usual = seat_of_interest(log)
    if policy in log.names and log.names[usual] != policy:
        return log.names.index(policy)
    return usual


def _game_json(log: GameLog) -> dict[str, Any]:
    """The seed, and any rules that are not standard."""
    rules = log.config.rules.changes()
    return {"seed": log.seed, "rules": rules} if rules else {"seed": log.seed}


def log_status(log: GameLog) -> dict[str, Any]:
    return {
        "complete": log.complete,
        "scored": log.scored,
        "altered": log.altered,
        "altered_lines": log.altered_lines,
        "caveat": log.caveat,
        "failures": [failure._asdict() for failure in log.failures],
    }


def print_notes(log: GameLog) -> None:
    for note in filter(None, (*log.failure_notes, log.caveat)):
        print(printable(note))


def describe_agents(names: Sequence[str], results: Sequence[Result]) -> list[dict[str, Any]]:
    return [
        {"name": name, **each.breakdown(), "trips": [describe_trip(t) or None for t in each.trips]}
        for name, each in zip(names, results, strict=True)
    ]


def _print_scores(title: str, log: GameLog, results: Sequence[Result]) -> None:
    short = shortened(log.names)
    names = [f"{seat}\n{short[name]}" for seat, name in enumerate(log.names)]
    print_breakdown(title, names, [result.breakdown() for result in results])
    if note := rules_note(log):
        print(note)
