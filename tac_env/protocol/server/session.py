"""One client's side of a conversation with the server: a reply for every request."""

import asyncio
from collections.abc import Sequence

from tac_env.protocol.server.replies import (
    OPENING,
    PLAYING,
    PublicReplies,
    RefusedError,
    SeatReplies,
)
from tac_env.protocol.server.series import Series
from tac_env.protocol.wire import GAME_TYPE, Message, Reason, Status, WireError, listing, tags

_SEEKING = ("nextGame", "joinGame", "checkGame")
_ASK_AGAIN_SECONDS = 60


class Session:
    """Answers one client: a remote `user`, once it has logged in, or a Python policy's `seat`."""

    def __init__(self, series: Series, seat: int | None = None) -> None:
        self.user: str | None = None
        self._series, self._seat = series, seat

    @property
    def seat(self) -> int | None:
        """The client's seat in the last game to have begun, if it has one."""
        return self._series.seat_of(self.user) if self.user else self._seat

    def answer(self, request: Message) -> Message | None:
        """The reply to a request, or None if it must wait for the series to start."""
        self._series.catch_up()
        try:
            fields = self._fields(request)
            answer = None if fields is None else reply(request, fields)
        except RefusedError as refusal:
            answer = reply(request, status=refusal.status)
        except WireError as error:
            answer = Message("tacerror", str(error))
        if answer and self.user and (request.name in OPENING or request.name in PLAYING):
            self._watch(self.user, request, answer)
        return answer

    def _watch(self, user: str, request: Message, answer: Message) -> None:
        """Keep the record of a user's conduct in the game that is on."""
        conduct = self._series.conduct_of(user)
        if conduct is None:
            return
        conduct = conduct._replace(absent=False)
        if request.name in ("submitBid", "replaceBid"):
            if answer.name == "tacerror" or answer.status == Status.BAD_BID_STRING:
                conduct = conduct._replace(unreadable=conduct.unreadable + 1)
            elif answer.status != Status.OK or answer.integer("rejectReason") != Reason.ACCEPTED:
                conduct = conduct._replace(rejected=conduct.rejected + 1)
        self._series.conduct[conduct.seat] = conduct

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
            self._check_game(request.id("gameID"))
        seat = self.seat
        if seat is None or series.ledger is None:
            return self._fields_without_a_seat(request)
        replies = SeatReplies(
            series.ledger, series.game, series.start_of(series.game), seat, series.user_ids
        )
        return (OPENING.get(name) or PLAYING[name])(replies, request)

    def _fields_without_a_seat(self, request: Message) -> str:
        """Answer a client that is not in the last game to have begun, or asks before the first."""
        series = self._series
        if request.name == "recoverBidIDs":
            return tags(auctionBidIDs=listing("auctionBidIDsTuple", []), more=0)
        if series.ledger is None:
            will_play = self.user in series.users or self._seat is not None
            raise RefusedError(Status.GAME_NOT_BEGUN if will_play else Status.NOT_IN_GAME)
        if request.name == "getQuote":
            replies = PublicReplies(series.ledger, series.game, series.start_of(series.game))
            return replies.quote(request)
        raise RefusedError(Status.NOT_IN_GAME)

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
            if series.first_start is None:
                return None
        if game := series.next_game_of(self.user):
            return tags(gameID=game, startTime=series.start_of(game), gameType=0)
        later = int(series.clock.now()) + _ASK_AGAIN_SECONDS
        fields = tags(gameID=-1, startTime=later, gameType=0)
        if series.first_start is not None and request.name != "checkGame":
            fields += tags(noMoreGames=1)
        return fields


def reply(request: Message, fields: str = "", status: Status = Status.OK) -> Message:
    return Message(request.name, fields + tags(commandStatus=status))


class LocalLink:
    """A Python policy's way to the server: the same requests as any agent's, without a socket."""

    def __init__(self, series: Series, seat: int) -> None:
        self.clock = series.clock
        self._session = Session(series, seat)

    async def open(self) -> None:
        """Do nothing, as this link is never lost."""

    async def read_clock(self) -> None:
        """Do nothing, as the clock is the server's own."""

    async def ask(self, requests: Sequence[Message]) -> list[Message]:
        await asyncio.sleep(0)  # let others have their turn
        return [answer for request in requests if (answer := self._session.answer(request))]
