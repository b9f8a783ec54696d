"""Remake the ticket history that RoxyBot ships with: `python -m roxybot_agent.remake_history`."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from roxybot_agent.agent import RoxyBot
from roxybot_agent.prediction.tickets import HISTORY_GAMES, SHIPPED, TicketHistory
from tac_env.evaluation.match import play
from tac_env.evaluation.progress import progress_bar
from tac_env.rules.streams import derive_seed


def self_play_history(n_games: int = HISTORY_GAMES, *, progress: bool = False) -> TicketHistory:
    """Games among eight RoxyBots that know only the made-up starter history.

    They use the Numba solver, so the result does not depend on the version of OR-Tools.
    """
    agent = functools.partial(RoxyBot, solver="hedging", history=TicketHistory.starter())
    logs = []
    with progress_bar("Self-play", n_games, shown=progress) as advance:
        for game in range(n_games):
            played = play(agent, seed=derive_seed(0, "ticket history", game))
            if played.failures:
                raise RuntimeError(f"RoxyBot failed in self-play:\n{played.failures[0].traceback}")
            logs.append(played.log)
            advance()
    return TicketHistory.from_logs(logs)


def main(out: Annotated[Path, typer.Option(help="Where to write the history.")] = SHIPPED) -> None:
    """Play 40 seeded games of self-play, and save their ticket prices."""
    self_play_history(progress=True).save(out)


if __name__ == "__main__":
    typer.run(main)
