"""`tac serve`."""

import asyncio
import contextlib
import dataclasses
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from tac_env.cli import options as opt
from tac_env.cli.games import describe_agents
from tac_env.cli.network import Games, as_port, policies_for, report_conduct, run_then_show
from tac_env.cli.output import print_json
from tac_env.cli.reports import show
from tac_env.evaluation.progress import tell
from tac_env.files import check_writable
from tac_env.logs.load import read_quietly
from tac_env.logs.record import EMPTY_SEAT
from tac_env.lookup.entrant import Entrant
from tac_env.protocol.client.policy_process import PolicyProcess
from tac_env.protocol.clock import Clock
from tac_env.protocol.server import ServedGame, Server
from tac_env.protocol.server.accounts import Accounts
from tac_env.protocol.server.archive import Archive
from tac_env.protocol.server.record import records_in
from tac_env.protocol.server.series import Series
from tac_env.protocol.server.users_file import read_passwords
from tac_env.reports.pooling import report_on_logs
from tac_env.rules.config import Config, as_count
from tac_env.rules.streams import as_seed

_LOOPBACK = "127.0.0.1"
_MOST_USERS = 200


def serve(
    remote: Annotated[
        int, typer.Option(help="How many users will connect. More than 8 take turns.")
    ],
    agents: Annotated[
        str | None, typer.Option(help="Policies for the other seats. [default: roxybot-fast]")
    ] = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but the default needs --users.")
    ] = _LOOPBACK,
    port: Annotated[int, typer.Option(help="The port to listen on. 0 takes any free one.")] = 6500,
    users: Annotated[
        Path | None, typer.Option(help="A file of name:password lines, or a CSV file of both.")
    ] = None,
    games: Games = 1,
    seed: Annotated[
        int | None,
        typer.Option(
            help="Decides the games' clients and prices. Leave it out of a contest, as a player "
            "could guess it. [default: random and secret]"
        ),
    ] = None,
    speed: Annotated[float, typer.Option(help="Run the clock this many times as fast.")] = 1.0,
    out: Annotated[
        Path, typer.Option(help="The folder for the logs. Run again to resume a stopped series.")
    ] = Path("served-games"),
    bid_interval: opt.BidInterval = 10,
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
    wait: Annotated[
        float | None,
        typer.Option(help="Start after this many real seconds, if at least one user has come."),
    ] = None,
) -> None:
    """Host a series of games for TAC agents that connect over the network.

    Python policies take any spare seats. The protocol sends passwords unencrypted.
    """
    config, clock = Config(bid_interval=bid_interval, max_units=max_units), Clock(speed)
    remote, port = as_count("--remote", remote, 1, _MOST_USERS), as_port(port, 0)
    games, seed = as_count("--games", games, 1), None if seed is None else as_seed(seed)
    if wait is not None and not 0 <= wait < math.inf:
        raise ValueError(f"--wait must be a number of seconds from 0 up, not {wait}")
    host = _LOOPBACK if host == "localhost" else host
    accounts = _accounts(host, users, remote)
    if not records_in(out):  # so nothing can resume, and a mistake need not leave a folder behind
        _check_new_series(accounts, users, remote, config)
    policies = _policies(agents, config, remote)
    processes = [PolicyProcess(policy, config) for policy in policies]
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file: --out needs a folder")
    out.mkdir(parents=True, exist_ok=True)
    check_writable(out / "game")
    names = [process.name for process in processes]
    settings = {"remote": remote, "policies": names, "config": config.to_data()}
    archive = Archive(out, settings, seed=seed, n_games=games, port=port, listed=accounts.listed)
    served: dict[Path, ServedGame] = {}

    def finished(game: ServedGame) -> None:
        served[game.path] = game
        tell(f"Game {len(archive.logs)} of {games} is saved as {game.path}.")
        for seat, conduct in game.conduct.items():
            report_conduct(game.names[seat], conduct)

    async def run(series: Series) -> None:
        server = Server(series, processes, archive, finished)
        try:
            bound = await server.listen(host, port)
            await asyncio.gather(*(process.start() for process in processes))
            tell(f"Listening on {host}:{bound}.")
            await server.run(math.inf if wait is None else wait)
        finally:
            try:
                server.close()
            finally:
                await asyncio.gather(*(process.close() for process in processes))

    with contextlib.closing(archive):
        if not archive.logs:
            _check_new_series(accounts, users, remote, config)
        for notice in archive.notices:
            tell(notice)
        series = Series(
            config,
            clock,
            accounts,
            n_remote=remote,
            policies=names,
            n_games=games,
            seed=archive.record.seed,
            users=archive.record.users,
            first_game=len(archive.logs) + 1,
            afresh=archive.afresh,
        )
        _announce(series, out)
        run_then_show(
            run(series), lambda: bool(archive.logs), lambda: _show(archive, served, as_json)
        )


def _accounts(host: str, users: Path | None, remote: int) -> Accounts:
    if host != _LOOPBACK and users is None:
        raise ValueError(f"serving on any address but {_LOOPBACK} needs --users FILE")
    return Accounts() if users is None else Accounts(read_passwords(users, remote))


def _policies(agents: str | None, config: Config, remote: int) -> list[Entrant]:
    """A policy for each seat that the users leave."""
    if remote < config.n_agents:
        agents = "roxybot-fast" if agents is None else agents
        return policies_for(agents, config, config.n_agents - remote)
    if agents is not None:
        raise ValueError(f"--remote {remote} leaves no seat for --agents")
    return []


def _check_new_series(accounts: Accounts, users: Path | None, remote: int, config: Config) -> None:
    """Refuse a mistake in a new series. One that resumes keeps its settings, and may lose users."""
    if users is not None and len(accounts) < remote:
        raise ValueError(f"{users} lists {len(accounts)} users, too few for --remote {remote}")
    if remote >= config.n_agents and config != Config():
        raise ValueError(
            "--bid-interval and --max-units apply only to the server's own agents, and --remote "
            f"{remote} leaves them no seat. Users set their own, in tac connect"
        )


def _announce(series: Series, out: Path) -> None:
    if series.users:
        awaited = [user for user in series.players(series.first_game) if user != EMPTY_SEAT]
        tell(
            f"Resuming the series in {out} at game {series.first_game} of {series.n_games}, which "
            f"has a new deal and waits for {', '.join(awaited) or 'any user'}. For a new series, "
            "use another --out."
        )
    elif len(series.accounts.listed) > series.n_remote:
        tell(
            f"{len(series.accounts.listed)} users are listed for {series.n_remote} places, which "
            "go to the first to come."
        )
    if series.n_remote > series.n_seats:
        least, lucky = divmod(series.n_games * series.n_seats, series.n_remote)
        more = f", and {lucky} of them play one more" if lucky else ""
        tell(f"The users take turns: each plays {least} of the {series.n_games} games{more}.")


def _show(archive: Archive, served: dict[Path, ServedGame], as_json: bool) -> None:
    """Print the series so far. Its seed gives the deals to come, so it waits for the last game."""
    has_ended = len(archive.logs) == archive.record.games
    seed = archive.record.seed if has_ended else None
    logs = [path for path in archive.logs if path.is_file()]
    moved = len(archive.logs) - len(logs)
    if moved:
        tell(
            f"The logs of {moved} of the series' games have been moved, so they do not count here."
        )
    report = report_on_logs(logs)[0] if logs else None
    if as_json:
        games = [_describe(path, served.get(path)) for path in logs]
        agents = report.to_json()["agents"] if report else []
        print_json({"seed": seed, "games": games, "agents": agents})
    elif report:
        try:
            show(report, False, None)
        finally:  # it raises an error if the report cannot be trusted
            print(_last_words(seed, was_interrupted=bool(archive.afresh)))


def _last_words(seed: int | None, was_interrupted: bool) -> str:
    if seed is None:
        return "The series has not ended. Run the same command again to resume it."
    if was_interrupted:
        return (
            f"The seed was {seed}, but it did not deal every game, as the series was interrupted. "
            "Each log has its own game's seed."
        )
    return f"The seed was {seed}."


def _describe(path: Path, served: ServedGame | None) -> dict[str, Any]:
    log = read_quietly(path)
    agents = describe_agents(log.names, list(log.results().values()))
    for each in log.conduct:
        if log.names[each.seat] != EMPTY_SEAT:
            agents[each.seat] |= each.counts() | {"left_at": each.left_at}
    if served:
        for seat, conduct in served.conduct.items():
            agents[seat] |= dataclasses.asdict(conduct)
    return {"log": str(path), "seed": log.seed, "agents": agents}
