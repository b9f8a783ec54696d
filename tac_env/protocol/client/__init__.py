"""`tac connect` plays one policy's games on a TAC server.

A server reports no scores, so the client works out its own from its trades. Other agents may bid
more than the 10,000 that an observation can hold. A policy sees such a quote as 10,000, but bidding
10,000 does not meet it.

To replace a bid, the client withdraws it, and subtracts whatever has traded meanwhile. If it cannot
log in again after losing its connection, it gives up 30 real seconds after the game's end, with
exit status 3.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Container
from typing import NamedTuple

from tac_env.protocol.client.game_client import Conduct, GameCalledOffError, GameClient, reconnect
from tac_env.protocol.client.link import TcpLink
from tac_env.protocol.client.policy_process import AsyncPolicy
from tac_env.protocol.client.view import Score, expect
from tac_env.protocol.wire import WireError, message
from tac_env.rules.config import Config
from tac_env.rules.streams import derive_seed

_ASK_AGAIN_SECONDS = 5.0

log = logging.getLogger(__name__)


class RemoteGame(NamedTuple):
    id: int
    score: Score
    """Worked out from the client's own trades: a server reports no scores."""
    conduct: Conduct


async def play_games(
    link: TcpLink,
    policy: AsyncPolicy,
    config: Config,
    *,
    games: int,
    seed: int,
    finished: Callable[[RemoteGame], None],
) -> None:
    """Play up to `games` games over an open link, and then close it.

    Each `nextGame` may book a game, so none is sent after the last.
    """
    played: set[int] = set()
    try:
        while len(played) < games:
            if (booked := await _next_game(link, played)) is None:
                if not played:
                    raise WireError("the server has no game for this user")
                log.info("The server has no more games for this user, after %d.", len(played))
                break
            game, start = booked
            log.info("Game %d starts in %.0f s.", game, link.clock.until(start))
            client = GameClient(
                link, policy, config, derive_seed(seed, "policy", game), game, start
            )
            try:
                finished(RemoteGame(game, await client.play(), client.conduct))
                played.add(game)
            except GameCalledOffError as error:
                log.warning("Asking for a game again, as %s.", error)
        with contextlib.suppress(ConnectionError):
            await link.ask([message("quit")])
    finally:
        link.close()


async def _next_game(link: TcpLink, played: Container[int]) -> tuple[int, int] | None:
    log.info("Waiting for a game on %s.", link.address)
    while True:
        try:
            await link.read_clock()  # a wrong speed had better show before a game is booked
            (reply,) = await link.ask([message("nextGame")], patient=True)
            await link.read_clock()
        except ConnectionError as error:
            log.warning("%s; trying again", error)
            await reconnect(link)
            continue
        game = expect(reply).integer("gameID")
        if game > 0 and game not in played:
            return game, reply.integer("startTime")
        if reply.get("noMoreGames"):  # only `tac serve` says so
            return None
        await asyncio.sleep(_ASK_AGAIN_SECONDS / link.clock.speed)
