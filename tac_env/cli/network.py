"""The commands that speak the TAC protocol: serve and connect."""

import asyncio
import contextlib
import dataclasses
import getpass
import logging
import os
import sys
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from tac_env.cli import options as opt
from tac_env.cli.games import describe_agents
from tac_env.cli.output import print_breakdown, print_json, print_table
from tac_env.evaluation.entrants import admit
from tac_env.evaluation.progress import tell
from tac_env.evaluation.supervisor import RunError
from tac_env.files import check_writable
from tac_env.market.results import BREAKDOWN
from tac_env.policies.lookup import Entrant, fill_seats
from tac_env.protocol.client import Conduct, RemoteGame, TcpLink, play_games
from tac_env.protocol.client.policy_process import PolicyError, PolicyProcess
from tac_env.protocol.clock import Clock
from tac_env.protocol.server import ServedGame, Server
from tac_env.protocol.server.accounts import Accounts, read_accounts
from tac_env.protocol.server.series import Series
from tac_env.protocol.wire import WireError
from tac_env.reports.statistics import estimate
from tac_env.rules.config import Config, as_count
from tac_env.rules.deal import Deal
from tac_env.rules.goods import N_GOODS
from tac_env.rules.streams import as_seed, fresh_seed
from tac_env.solver.allocation import allocate
from tac_env.views.text import printable

Games = Annotated[int, typer.Option(help="How many games to play.")]
_LOOPBACK = "127.0.0.1"


def serve(
    remote: Annotated[int, typer.Option(help="Seats for agents that connect, 1-8.")],
    agents: Annotated[
        str | None, typer.Option(help="Policies for the other seats. [default: roxybot-fast]")
    ] = None,
    host: Annotated[str, typer.Option(help="Any other address needs --users.")] = _LOOPBACK,
    port: Annotated[int, typer.Option(help="0 takes any free port.")] = 6500,
    users: Annotated[Path | None, typer.Option(help="A file of name:password lines.")] = None,
    games: Games = 1,
    seed: Annotated[int | None, typer.Option(help="Decides the deals. [default: random]")] = None,
    speed: Annotated[float, typer.Option(help="Run the clock this many times as fast.")] = 1.0,
    out: Annotated[Path, typer.Option(help="The folder for the logs.")] = Path("served-games"),
    bid_interval: opt.BidInterval = 10,
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
) -> None:
    """Host games for TAC agents, beside Python policies. Passwords are sent in clear."""
    config = Config(bid_interval=bid_interval, max_units=max_units)
    remote, port = as_count("--remote", remote, 1, config.n_agents), _port(port, 0)
    host = _LOOPBACK if host == "localhost" else host
    if host != _LOOPBACK and users is None:
        raise ValueError(f"serving on any address but {_LOOPBACK} needs --users FILE")
    accounts = Accounts() if users is None else read_accounts(users)
    if users is not None and len(accounts) < remote:
        raise ValueError(f"{users} lists {len(accounts)} users, too few for {remote} remote seats")
    policies = []
    if agents is not None or remote < config.n_agents:
        policies = _policies(
            "roxybot-fast" if agents is None else agents, config, config.n_agents - remote
        )
    processes = [PolicyProcess(policy, config) for policy in policies]
    series = Series(
        config,
        Clock(speed),
        accounts,
        n_remote=remote,
        policies=[process.name for process in processes],
        n_games=as_count("--games", games, 1),
        seed=fresh_seed() if seed is None else as_seed(seed),
    )
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file: --out needs a folder")
    out.mkdir(parents=True, exist_ok=True)
    check_writable(out / "game")
    served: list[ServedGame] = []

    def finished(game: ServedGame) -> None:
        served.append(game)
        tell(f"Game {len(served)} of {games} is saved as {game.path}.")
        for seat, conduct in game.conduct.items():
            _report_conduct(game.names[seat], conduct)

    async def run() -> None:
        server = Server(series, processes, out, finished)
        try:
            bound = await server.listen(host, port)
            await asyncio.gather(*(process.start() for process in processes))
            tell(f"Listening on {host}:{bound}.")
            await server.run()
        finally:
            try:
                server.close()
            finally:
                await asyncio.gather(*(process.close() for process in processes))

    _run(run(), served, lambda: _print_served(series.seed, served, as_json))


def _print_served(seed: int, served: list[ServedGame], as_json: bool) -> None:
    """A name with several seats counts once in a game, by their mean."""
    seats: dict[str, list[list[dict[str, float]]]] = {}
    for game in served:
        for name in dict.fromkeys(game.names):
            results = zip(game.names, game.results, strict=True)
            seats.setdefault(name, []).append([r.breakdown() for n, r in results if n == name])
    figures = {
        name: {key: np.array([[seat[key] for seat in game] for game in games]) for key in BREAKDOWN}
        for name, games in seats.items()
    }
    scores = {name: estimate(rows["score"].mean(axis=1)) for name, rows in figures.items()}
    if as_json:
        n = len(served)
        agents = [
            {"name": name, "games": n, "mean": mean, "ci95": ends if n > 1 else [None, None]}
            for name, (mean, *ends) in scores.items()
        ]
        print_json({"seed": seed, "games": [_describe(game) for game in served], "agents": agents})
    elif served:
        columns = [{key: row.mean() for key, row in rows.items()} for rows in figures.values()]
        print_breakdown("Means for one seat", [name[:24] for name in figures], columns, means=True)
        print_table(
            f"Seed {seed}",
            ["Agent", " Games", " Score, with 95% interval"],
            ([name, str(len(served)), f" {score}"] for name, score in scores.items()),
        )


def _describe(game: ServedGame) -> dict[str, Any]:
    agents = describe_agents(game.names, game.results)
    for seat, conduct in game.conduct.items():
        agents[seat] |= dataclasses.asdict(conduct)
    return {"log": str(game.path), "seed": game.seed, "agents": agents}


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
    """Play on a TAC server. The password is TAC_PASSWORD, or is asked for, and is sent in clear."""
    host, port = _address(server)
    config = Config(bid_interval=bid_interval, max_units=max_units)
    games, seed = as_count("--games", games, 1), as_seed(seed)
    policies = _policies(agent, config, 1)
    link = TcpLink(host, port, user, _password(user), speed)
    played: list[RemoteGame] = []

    def finished(game: RemoteGame) -> None:
        played.append(game)
        tell(f"Game {game.id}: {agent} scored {game.score.score:,.2f}.")
        _report_conduct(agent, game.conduct)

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

    _run(run(), played, lambda: _print_played(agent, played, as_json))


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


def _run(work: Coroutine[Any, Any, None], done: list[Any], show: Callable[[], None]) -> None:
    """However the work ends, the games that it finished are shown."""
    try:
        with _progress():
            asyncio.run(work)
    except PolicyError as error:
        raise ValueError(
            f"the policy cannot be made: {str(error).strip().splitlines()[-1]}"
        ) from None
    except KeyboardInterrupt:
        show()
        raise
    except (OSError, ValueError, RunError):
        if done:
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


def _report_conduct(name: str, conduct: Conduct) -> None:
    if conduct.failed_at is not None:
        tell(f"{name} failed at step {conduct.failed_at}, and passed from then on.")
        print(conduct.traceback, file=sys.stderr)
    elif conduct.missed_fares or conduct.late_steps or conduct.rejected:
        tell(
            f"{name} fell behind: fares missed {conduct.missed_fares}, steps late or skipped "
            f"{conduct.late_steps}, bids rejected {conduct.rejected}."
        )


def _policies(agents: str, config: Config, n_seats: int) -> list[Entrant]:
    with contextlib.redirect_stdout(sys.stderr):  # whatever a policy's module prints
        return fill_seats(admit(agents, config), n_seats)


def _address(server: str) -> tuple[str, int]:
    host, _, port = server.rpartition(":")
    host = host.removeprefix("[").removesuffix("]")
    if not host or "@" in host or not (port.isascii() and port.isdigit()):
        raise ValueError("give the server as HOST:PORT, such as 127.0.0.1:6500")
    return host, _port(int(port), 1)


def _port(port: int, lowest: int) -> int:
    return as_count("the port", port, lowest, 65535)


def _password(user: str) -> str:
    if "TAC_PASSWORD" in os.environ:
        return os.environ["TAC_PASSWORD"]
    if sys.stdin.isatty():
        return getpass.getpass(f"Password for {printable(user)}: ")
    if line := sys.stdin.readline().rstrip("\r\n"):
        return line
    raise ValueError("set TAC_PASSWORD, or give the password on standard input")
