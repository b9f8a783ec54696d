"""Remake exactly the ticket histories that RoxyBot ships with.

A `--field`'s comes from two rounds of 40 games outside the benchmark's seeds, with the second round
played on the first one's history. All the games use the Numba solver, so the results do not depend
on the version of OR-Tools.
"""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from roxybot_agent.agent import RoxyBot
from roxybot_agent.prediction.tickets import (
    FIELD_HISTORIES,
    HISTORY_GAMES,
    SHIPPED,
    TicketHistory,
    shipped_history,
)
from tac_env.evaluation.match import play
from tac_env.evaluation.progress import progress_bar
from tac_env.lookup.entrant import PolicySpec
from tac_env.outputs import HISTORY
from tac_env.rules.config import Config
from tac_env.rules.streams import derive_seed
from tac_env.suites import Field, find_field, round_the_table
from tac_env.training.overwriting import Overwrite, check_out


def self_play_history(n_games: int = HISTORY_GAMES, *, progress: bool = False) -> TicketHistory:
    """Return the ticket prices of games among eight RoxyBots that know only a made-up history."""
    seeds = [derive_seed(0, "ticket history", game) for game in range(n_games)]
    return _played(TicketHistory.starter(), [], seeds, progress)


def history_in(field: Field, n_games: int = HISTORY_GAMES, progress: bool = False) -> TicketHistory:
    """Return the ticket prices of RoxyBot's games against a field's opponents.

    It plays two rounds, the second on the history of the first, and keeps the second. No game is
    one of the benchmark's, whose seeds are all above those that are derived.
    """
    history = shipped_history()
    for turn in range(2):
        seeds = [derive_seed(turn, "ticket history", field.name, game) for game in range(n_games)]
        history = _played(history, field.opponents, seeds, progress)
    return history


def _played(
    known: TicketHistory, opponents: Sequence[PolicySpec], seeds: list[int], progress: bool
) -> TicketHistory:
    agent, n_seats = functools.partial(RoxyBot, solver="hedging", history=known), Config().n_agents
    logs = []
    with progress_bar("Games", len(seeds), shown=progress) as advance:
        for game, seed in enumerate(seeds):
            table = round_the_table(agent, opponents or [agent], game % n_seats, n_seats)
            logs.append(play(table, seed=seed).log)
            advance()
    return TicketHistory.from_logs(logs)


def main(
    out: Annotated[Path | None, typer.Option(help="By default, the package's own file.")] = None,
    field: Annotated[str | None, typer.Option(help="A benchmark field to play in.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Play 40 seeded games, of self-play or in a field, and save their ticket prices."""
    if field is None:
        out = out or SHIPPED
        check_out(out, overwrite, HISTORY)
        history = self_play_history(progress=True)
    else:
        out = out or FIELD_HISTORIES / f"{field}.npz"
        check_out(out, overwrite, HISTORY)
        history = history_in(find_field(field), progress=True)
    history.save(out)


if __name__ == "__main__":
    typer.run(main)
