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
        """In the last game to have begun."""
        return self._series.seat_of(self.user) if self.user else self._seat

    def answer(self, request: Message) -> Message | None:
        """None if the reply must wait, for a series that has not started."""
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
        if conduct := self._series.conduct_of(user):
            is_bid = request.name in ("submitBid", "replaceBid")
            unreadable = answer.name == "tacerror" or answer.status == Status.BAD_BID_STRING
            refused = bool(answer.status or answer.integer("rejectReason", 0))
            self._series.conduct[conduct.seat] = conduct._replace(
                absent=False,
                rejected=conduct.rejected + (is_bid and refused and not unreadable),
                unreadable=conduct.unreadable + (is_bid and unreadable),
            )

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
        if series.ledger is None and (self.user in series.users or self._seat is not None):
            raise RefusedError(Status.GAME_NOT_BEGUN)
        if seat is None or series.ledger is None:
            raise RefusedError(Status.NOT_IN_GAME)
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
            if series.first_start is None:
                return None
        if game := series.next_game_of(self.user):
            return tags(gameID=game, startTime=series.start_of(game), gameType=0)
        later = int(series.clock.now()) + _ASK_AGAIN_SECONDS
        no_more = series.first_start is not None and request.name != "checkGame"
        return tags(gameID=-1, startTime=later, gameType=0) + tags(noMoreGames=1) * no_more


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
