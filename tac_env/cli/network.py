"""`tac connect`, and what it shares with `tac serve`."""

import asyncio
import contextlib
import dataclasses
import getpass
import logging
import os
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from typing import Annotated, Any

import numpy as np
import typer

from tac_env.cli import options as opt
from tac_env.cli.output import print_json, print_table
from tac_env.evaluation.entrants import admit
from tac_env.evaluation.progress import tell
from tac_env.evaluation.supervisor import RunError
from tac_env.lookup.entrant import Entrant
from tac_env.policies.policy import fill_seats
from tac_env.protocol.client import Conduct, RemoteGame, TcpLink, play_games
from tac_env.protocol.client.policy_process import PolicyError, PolicyProcess
from tac_env.protocol.wire import WireError
from tac_env.rules.config import Config, as_count
from tac_env.rules.deal import Deal
from tac_env.rules.goods import N_GOODS
from tac_env.rules.streams import as_seed
from tac_env.solver.allocation import allocate
from tac_env.views.text import printable

Games = Annotated[int, typer.Option(help="How many games to play.")]


def connect(
    server: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The server's address.")],
    agent: Annotated[str, typer.Option(help="The policy: a name, FILE.onnx or module:factory.")],
    user: Annotated[str, typer.Option(help="The account to play as.")],
    games: Games = 1,
    speed: Annotated[float, typer.Option(help="How much faster the server's clock runs.")] = 1.0,
    seed: Annotated[int, typer.Option(help="With a game's id, decides the policy's seed.")] = 0,
    bid_interval: opt.BidInterval = 10,
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
) -> None:
    """Play on a TAC server over the network.

    The password is taken from TAC_PASSWORD, or is asked for. It is sent unencrypted.
    """
    host, port = _address(server)
    config = Config(bid_interval=bid_interval, max_units=max_units)
    games, seed = as_count("--games", games, 1), as_seed(seed)
    policies = policies_for(agent, config, 1)
    link = TcpLink(host, port, user, _password(user), speed)
    played: list[RemoteGame] = []

    def finished(game: RemoteGame) -> None:
        played.append(game)
        tell(f"Game {game.id}: {agent} scored {game.score.score:,.2f}.")
        report_conduct(agent, game.conduct)

    async def run() -> None:
        process = PolicyProcess(policies[0], config)
        try:
            await link.open()  # a wrong address or password should not wait for the compiler
            await process.start()
            allocate(Deal.from_seed(0).clients[0], np.zeros(N_GOODS, np.int64))  # to compile it
            try:
                await play_games(link, process, config, games=games, seed=seed, finished=finished)
            except (ConnectionError, WireError) as error:
                raise RunError(printable(str(error))) from None
        finally:
            link.close()
            await process.close()

    run_then_show(run(), lambda: bool(played), lambda: _print_played(agent, played, as_json))


def _print_played(agent: str, played: list[RemoteGame], as_json: bool) -> None:
    if as_json:
        games = [
            {"id": game.id, **game.score._asdict(), **dataclasses.asdict(game.conduct)}
            for game in played
        ]
        print_json({"games": games})
    else:
        print_table(
            f"{agent}, by its own trades",
            ["Game", " Score", " Utility", " Cost", " Penalty"],
            ([str(game.id), *(f" {part:,.2f}" for part in game.score)] for game in played),
        )


def run_then_show(
    work: Coroutine[Any, Any, None], any_finished: Callable[[], bool], show: Callable[[], None]
) -> None:
    """Run the work, and then show the games that it finished, however it ends."""

    async def until_terminated() -> None:
        if task := asyncio.current_task():
            # There is no such handler on Windows, or in a thread.
            with contextlib.suppress(NotImplementedError, RuntimeError):
                asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        await work

    try:
        with _progress():
            asyncio.run(until_terminated())
    except PolicyError as error:
        cause = str(error).strip().splitlines()[-1]
        raise ValueError(f"the policy cannot be made: {cause}") from None
    except KeyboardInterrupt:
        show()
        raise
    except asyncio.CancelledError:
        show()
        raise typer.Exit(128 + signal.SIGTERM) from None
    except (OSError, ValueError, RunError):
        if any_finished():
            show()
        raise
    show()


@contextlib.contextmanager
def _progress() -> Iterator[None]:
    logger, handler = logging.getLogger("tac_env.protocol"), logging.StreamHandler(sys.stderr)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def report_conduct(name: str, conduct: Conduct) -> None:
    if conduct.failed_at is not None:
        tell(f"{name} failed at step {conduct.failed_at}, and passed from then on.")
        print(conduct.traceback, file=sys.stderr)
    elif conduct.missed_fares or conduct.late_steps or conduct.rejected:
        tell(
            f"{name} fell behind: fares missed {conduct.missed_fares}, steps late or skipped "
            f"{conduct.late_steps}, bids rejected {conduct.rejected}."
        )


def policies_for(agents: str, config: Config, n_seats: int) -> list[Entrant]:
    with contextlib.redirect_stdout(sys.stderr):  # whatever a policy's module prints
        return fill_seats(admit(agents, config), n_seats)


def _address(server: str) -> tuple[str, int]:
    host, _, port = server.rpartition(":")
    host = host.removeprefix("[").removesuffix("]")
    if not host or "@" in host or not (port.isascii() and port.isdigit()):
        raise ValueError("give the server as HOST:PORT, such as 127.0.0.1:6500")
    return host, as_port(int(port), 1)


def as_port(port: int, lowest: int) -> int:
    return as_count("the port", port, lowest, 65535)


def _password(user: str) -> str:
    if "TAC_PASSWORD" in os.environ:
        return os.environ["TAC_PASSWORD"]
    if sys.stdin.isatty():
        return getpass.getpass(f"Password for {printable(user)}: ")
    if line := sys.stdin.readline().rstrip("\r\n"):
        return line
    raise ValueError("set TAC_PASSWORD, or give the password on standard input")
