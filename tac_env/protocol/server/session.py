"""One client's side of a conversation with the server: a reply for every request."""

import asyncio
from collections.abc import Sequence

from tac_env.protocol.server.replies import OPENING, PLAYING, RefusedError, SeatReplies
from tac_env.protocol.server.series import Series
from tac_env.protocol.wire import GAME_TYPE, Message, Status, WireError, listing, tags

_SEEKING = ("nextGame", "joinGame", "checkGame")
_ASK_AGAIN_SECONDS = 60


class Session:
    """For a remote `user`, None until it has logged in; or for a Python policy's `seat`."""

    def __init__(self, series: Series, seat: int | None = None) -> None:
        self.user: str | None = None
        self._series, self._seat = series, seat

    @property
    def seat(self) -> int | None:
        users = self._series.users
        return users.index(self.user) if self.user in users else self._seat

    def answer(self, request: Message) -> Message | None:
        """None if the reply must wait, for a game whose seats are not yet full."""
        self._series.catch_up()
        try:
            fields = self._fields(request)
        except RefusedError as refusal:
            return reply(request, status=refusal.status)
        except WireError as error:
            return Message("tacerror", str(error))
        return None if fields is None else reply(request, fields)

    def _fields(self, request: Message) -> str | None:
        series, name = self._series, request.name
        if name == "serverTime":
            return tags(time=int(series.clock.now()))
        if name not in (*OPENING, *PLAYING, *_SEEKING, "initialLastTransID"):
            raise RefusedError(Status.UNKNOWN_REQUEST)
        if self.user is None and self._seat is None:
            raise RefusedError(Status.BAD_LOGIN)
        if name in _SEEKING:
            return self._next_game(request)
        if name == "initialLastTransID":
            return tags(transID=-1)
        if name in OPENING:
            self._check_game(request.integer("gameID"))
        seat = self.seat
        if series.ledger is None and name == "recoverBidIDs":
            return tags(auctionBidIDs=listing("auctionBidIDsTuple", []), more=0)
        if seat is None or series.ledger is None:
            raise RefusedError(Status.NOT_IN_GAME if seat is None else Status.GAME_NOT_BEGUN)
        replies = SeatReplies(
            series.ledger, series.game, series.start_of(series.game), seat, series.user_ids
        )
        return (OPENING.get(name) or PLAYING[name])(replies, request)

    def _check_game(self, game: int) -> None:
        if not 1 <= game <= self._series.n_games:
            raise RefusedError(Status.NO_SUCH_GAME)
        if game != self._series.game:
            later = game > self._series.game
            raise RefusedError(Status.GAME_NOT_BEGUN if later else Status.GAME_OVER)

    def _next_game(self, request: Message) -> str | None:
        series = self._series
        if request.get("type") not in ("", GAME_TYPE):
            raise RefusedError(Status.UNKNOWN_GAME_TYPE)
        if self.user and request.name != "checkGame":
            series.join(self.user)
            if self.seat is None:
                raise RefusedError(Status.NOT_IN_GAME)
            if series.first_start is None:
                return None
        if self.seat is None or (game := series.next_game) is None:
            return tags(gameID=-1, startTime=int(series.clock.now()) + _ASK_AGAIN_SECONDS)
        return tags(gameID=game, startTime=series.start_of(game), gameType=0)


def reply(request: Message, fields: str = "", status: Status = Status.OK) -> Message:
    return Message(request.name, fields + tags(commandStatus=status))


class LocalLink:
    """A Python policy's way to the server: the same requests as any agent's, without a socket."""

    def __init__(self, series: Series, seat: int) -> None:
        self.clock = series.clock
        self._session = Session(series, seat)

    async def open(self) -> None:
        """It is never lost."""

    async def read_clock(self) -> None:
        """The clock is the server's own."""

    async def ask(self, requests: Sequence[Message]) -> list[Message]:
        await asyncio.sleep(0)  # let others have their turn
        return [answer for request in requests if (answer := self._session.answer(request))]
