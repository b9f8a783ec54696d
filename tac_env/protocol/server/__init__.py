"""`tac serve` hosts remote agents and Python policies in a series of games.

It accepts the requests that the official server accepts, but has no HTTP transport and no web page.
These are the other differences, of which some are known only from that server's source:

- A `replaceBid` of a flight bid that a falling price has just filled is rejected with reason 20.
  The official server buys twice.
- A price above 100,000, or `Infinity`, counts as 100,000. `NaN` counts as 0 to buy, and as 100,000
  to sell.
- A bid of over 64 prices or 256 units a side, or thousands of bids in a game, is rejected with
  reason 7 or 8.
- A user beyond `--remote`, or one with no games left, is answered game -1 and `noMoreGames`. The
  official server books a later game.
- A number in hexadecimal, or a space before a tag's name, cannot be read.
- A request about a game gets status 2 if the client has not logged in. It gets status 5 if the user
  is not playing, except for `getQuote` and `recoverBidIDs`. The official server does not check.
- A request about an auction, bid or trade before the first game gets status 7, or 5 for a user with
  no place. A `gameID` that is not in the series gets status 4.
- After the game, a ticket's `nextQuoteTime` is 0.
- An account named `ann` admits only `ann`. The official server also admits `ann0` to `ann9`.

A user may send 1,000 requests at once, and then 200 a second, plus 30 for each unit of `--speed`. A
connection is dropped if it sends a message over 40 KiB, lets 256 KiB pile up, is silent for an
hour, fails ten logins, or has not logged in after ten seconds or ten requests. A user may have ten
connections, and keeps its seat if they drop. Without `--users`, the server listens only on
127.0.0.1, and a name belongs to the first password given for it.

`--bid-interval` and `--max-units` apply only to the server's own `--agents`.

Some bids are refused before they reach the market, such as those for a closed auction. A report's
column `rejected` counts them, but `rejected_bids` does not.

The series' seed is kept in the hidden file `.series`. It has 63 bits, so copy all its digits, as a
spreadsheet would round it. A series that resumes draws a new seed for each game that is left.
`--seed 7` gives the deals of `tac tournament --seed 7`, except that an interrupted game is dealt
afresh.
"""

import asyncio
import contextlib
import itertools
import logging
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tac_env.logs.game_log import GameLog, PolicyFailure
from tac_env.logs.record import RemoteConduct
from tac_env.market.results import Result
from tac_env.policies.policy import policy_seed
from tac_env.protocol.client import AsyncPolicy, Conduct, GameClient
from tac_env.protocol.server.archive import Archive
from tac_env.protocol.server.connections import Connection, Switchboard
from tac_env.protocol.server.ledger import Ledger
from tac_env.protocol.server.series import Ended, Series
from tac_env.protocol.server.session import LocalLink
from tac_env.protocol.wire import WireError
from tac_env.reports.outcomes import Failure
from tac_env.rules.config import Config
from tac_env.rules.goods import DOLLAR, GAME_SECONDS, TICK_SECONDS
from tac_env.solver.allocation import allocate

_POLL_SECONDS = 0.02
_LAST_CALL_SECONDS = 3.0
"""The least real time that agents have to fetch the last game's trades."""

log = logging.getLogger(__name__)


class ServedGame(NamedTuple):
    path: Path
    seed: int
    names: Sequence[str]
    results: list[Result]
    conduct: dict[int, Conduct]
    """How each Python policy kept up, by seat."""
    remote_conduct: Sequence[RemoteConduct] = ()


class Server:
    """Hosts a series. Call `listen`, then `run`, and always `close`.

    `finished` is called with each game once it has been saved.
    """

    def __init__(
        self,
        series: Series,
        policies: Sequence[AsyncPolicy],
        archive: Archive,
        finished: Callable[[ServedGame], None],
    ) -> None:
        self.series, self.board = series, Switchboard(series)
        self._policies, self._finished = policies, finished
        self._archive = archive
        self._listener: asyncio.Server | None = None
        self._saver = ThreadPoolExecutor(1)
        self._saving: list[Future[None]] = []
        self._conduct: dict[int, dict[int, Conduct]] = {}

    async def listen(self, host: str, port: int) -> int:
        """Start listening, and return the port, which the system chooses if it is 0."""
        try:
            self._listener = await asyncio.get_running_loop().create_server(
                lambda: Connection(self.board), host, port, start_serving=False
            )
        except OSError as error:
            raise OSError(f"cannot listen on {host}:{port}: {error.strerror or error}") from None
        _compile(self.series.config)
        await self._listener.start_serving()
        return int(self._listener.sockets[0].getsockname()[1])

    async def run(self, wait: float = math.inf) -> None:
        """Play the series when all users are here, or after `wait` real seconds if any one is."""
        series, deadline = self.series, time.monotonic() + wait
        while not (series.all_are_here or (series.waiting and time.monotonic() >= deadline)):
            await asyncio.sleep(_POLL_SECONDS)
        series.begin()
        self._archive.note_start(series.users)
        for game in range(series.first_game, series.n_games + 1):
            players = ", ".join(series.players(game))
            starts_in = series.clock.until(series.start_of(game))
            log.info("Game %d starts in %.0f s, for %s.", game, starts_in, players)
            await self._play(game)
            self._save_finished()
            for saving in filter(Future.done, self._saving):
                saving.result()  # if a log cannot be saved, play no more
        deadline = time.monotonic() + max(_LAST_CALL_SECONDS, series.pause / series.clock.speed)
        while len(series.gone) < series.n_seats and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)

    def close(self) -> None:
        """Close every connection, and save every game that has ended."""
        if self._listener:
            self._listener.close()
        self.series.stopped = True
        for connection in list(self.board.connections):
            connection.close()
        self._save_finished()
        self._saver.shutdown()
        for saving in self._saving:
            saving.result()

    async def _play(self, game: int) -> None:
        series, start, seed = self.series, self.series.start_of(game), self.series.seed_of(game)
        clients = {
            seat: GameClient(
                LocalLink(series, seat),
                policy,
                series.config,
                policy_seed(seed, seat),
                game,
                start,
            )
            for seat, policy in enumerate(self._policies, series.n_seats)
        }
        self._conduct[seed] = {seat: client.conduct for seat, client in clients.items()}
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(_sit(client)) for client in clients.values()]
            for moment in range(start, start + GAME_SECONDS + 1, TICK_SECONDS):
                while wait := series.clock.until(moment):
                    await asyncio.sleep(wait)
                series.catch_up()
                if any(saving.done() and saving.exception() for saving in self._saving):
                    for task in tasks:
                        task.cancel()
                    break

    def _save_finished(self) -> None:
        while self.series.finished:
            self._saving.append(self._saver.submit(self._save, self.series.finished.pop(0)))

    def _save(self, ended: Ended) -> None:
        """Save a game. This runs in a thread, so that the disk delays no reply."""
        names, ledger, seed = ended.names, ended.ledger, ended.ledger.seed
        conduct = self._conduct.pop(seed, {})
        failures = [
            Failure(names[seat], seed, seat, each.failed_at, each.traceback)
            for seat, each in conduct.items()
            if each.failed_at is not None
        ]
        game = GameLog(
            ledger.market.config,
            ledger.deal.clients,
            ledger.market.events,
            names,
            ledger.deal,
            seed,
            dealt_from_seed=True,
            server_rules=True,
            failures=tuple(PolicyFailure(f.seat, f.step, f.cause) for f in failures),
            conduct=ended.conduct,
            missing=ended.missing,
        )
        path = self._archive.add(game, self.series.users)
        self._finished(
            ServedGame(path, seed, names, ledger.market.results(), conduct, ended.conduct)
        )


async def _sit(client: GameClient) -> None:
    with contextlib.suppress(WireError):  # the machine stalled, and the next game has begun
        await client.play()


def _compile(config: Config) -> None:
    """Call all that a game will call, so that no compiler holds up the clock."""
    ledger = Ledger(config, 0, itertools.count(1))
    ledger.advance(1)
    ledger.place(0, 0, [(1, DOLLAR)])
    ledger.advance(GAME_SECONDS)
    allocate(ledger.deal.clients[0], ledger.market.results()[0].holdings)
