"""The server's connections, and the limits that keep one client from troubling another."""

import asyncio
import logging
import time
from dataclasses import dataclass
from typing import cast

from tac_env.protocol.server.series import Series
from tac_env.protocol.server.session import Session, reply
from tac_env.protocol.wire import (
    DECLARATION,
    END,
    MAX_MESSAGE_BYTES,
    Message,
    Status,
    WireError,
    decode,
    tags,
)

MAX_CONNECTIONS = 128
MAX_USER_CONNECTIONS = 10
MAX_BACKLOG_BYTES = 256 * 1024
"""The most bytes of requests not yet answered, and of replies not yet read."""
BURST = 1000
"""Requests that a user may send at once. Those beyond wait their turn, at the steady rate."""
STEADY_RATE, RATE_PER_SPEED = 200, 30
"""Requests in a real second: the first, and the second for each unit of `--speed`."""
REQUESTS_TO_LOG_IN = 10
MAX_FAILED_LOGINS = 10
"""On one connection, even if it has logged in before."""
LOGIN_SECONDS, IDLE_SECONDS = 10.0, 3600.0
_HOLD_SECONDS = 0.02
_CLOSING_SECONDS = 1.0

log = logging.getLogger(__name__)


@dataclass
class Allowance:
    """A token bucket, in which a long request or a long reply costs more."""

    rate: float
    tokens: float = BURST
    filled: float = 0.0

    def spend(self, cost: float) -> float:
        """Pay for a request, and return the real seconds to wait before the next."""
        now = time.monotonic()
        self.tokens = min(BURST, self.tokens + (now - self.filled) * self.rate) - cost
        self.filled = now
        return max(0.0, -self.tokens / self.rate)


class Switchboard:
    """All the connections. A user's share one allowance, so opening more gains nothing."""

    def __init__(self, series: Series) -> None:
        self.series, self.accounts = series, series.accounts
        self.connections: list[Connection] = []
        self.allowances: dict[str, Allowance] = {}

    def add(self, connection: "Connection") -> None:
        self.connections.append(connection)
        beyond_a_table = max(self.series.n_remote - self.series.n_seats, 0)
        if len(self.connections) > MAX_CONNECTIONS + MAX_USER_CONNECTIONS * beyond_a_table:
            others = (x for x in self.connections if x.session.user not in self.series.users)
            next(others).drop("too many connections")

    def log_in(self, connection: "Connection", user: str, password: str) -> bool:
        if not self.accounts.admits(user, password):
            self.series.note(f"A login failed: {self.accounts.why_refused(user)}")
            return False
        before, connection.session.user = connection.session.user, user
        if before == user:
            return True
        self._log_out(before)
        rate = STEADY_RATE + RATE_PER_SPEED * self.series.clock.speed
        self.allowances.setdefault(user, Allowance(rate))
        self.series.arrive(user)
        others = [each for each in self._of(user) if each is not connection]
        if len(others) >= MAX_USER_CONNECTIONS:
            others[0].drop("too many connections for one user")
        return True

    def remove(self, connection: "Connection") -> None:
        self.connections.remove(connection)
        self._log_out(connection.session.user)

    def _log_out(self, user: str | None) -> None:
        if user and not self._of(user):
            self.series.leave(user)
            if user not in self.series.users:
                self.accounts.release(user)
                del self.allowances[user]

    def _of(self, user: str) -> list["Connection"]:
        return [each for each in self.connections if each.session.user == user]


class Connection(asyncio.Protocol):
    """One client's socket. It answers a request on each turn of the event loop, and never waits."""

    def __init__(self, board: Switchboard) -> None:
        self.session = Session(board.series)
        self._board, self._loop = board, asyncio.get_running_loop()
        self._received = bytearray()
        self._turn: asyncio.Handle | None = None
        self._strangers_requests = self._failed_logins = self._sent = 0
        self._ended = self._closed = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._heard = time.monotonic()
        self._timer = self._loop.call_later(LOGIN_SECONDS, self._check_life)
        self._board.add(self)

    def data_received(self, data: bytes) -> None:
        self._received += data
        if len(self._received) > MAX_BACKLOG_BYTES:
            self.drop("too many requests at once")
        elif self._turn is None:
            self._turn = self._loop.call_soon(self._take_turn)

    def eof_received(self) -> bool:
        """Keep the socket open until all that was asked has been answered."""
        self._ended = True
        self.data_received(b"")
        return True

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()
        self._timer.cancel()

    def drop(self, why: str) -> None:
        if self.session.user in self._board.series.users and self._board.series.first_start:
            self._board.series.note(f"{self.session.user} was dropped: {why}.")
        self._send(Message("tacerror", why))
        self.close()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._board.remove(self)
            self._transport.close()
            self._timer.cancel()
            self._timer = self._loop.call_later(_CLOSING_SECONDS, self._transport.abort)

    def _check_life(self) -> None:
        waiting = END in self._received
        if self.session.user is None:
            self.drop("no login")
        elif time.monotonic() > self._heard + IDLE_SECONDS and not waiting:
            self.drop("silent for too long")
        else:
            self._timer = self._loop.call_later(LOGIN_SECONDS, self._check_life)

    def _take_turn(self) -> None:
        self._turn = None
        if self._closed:
            return
        size = self._received.find(END, 0, MAX_MESSAGE_BYTES + 1)
        if size < 0:
            if len(self._received) > MAX_MESSAGE_BYTES:
                self.drop("the message is too long")
            elif self._ended:
                self.close()
        elif self._transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            self.drop("the replies are not being read")
        elif self._answer(bytes(self._received[:size])):
            del self._received[: size + 1]
            self._heard = time.monotonic()
            self._turn = self._loop.call_later(self._charge(size), self._take_turn)
        elif self._ended:
            self.close()
        else:
            self._turn = self._loop.call_later(_HOLD_SECONDS, self._take_turn)

    def _charge(self, size: int) -> float:
        """Count a request of `size` bytes and its reply. Returns the seconds before the next."""
        if self._closed:
            return 0.0
        if self.session.user:
            cost = 1 + size / 1024 + self._sent // 4096
            return self._board.allowances[self.session.user].spend(cost)
        self._strangers_requests += 1
        if self._strangers_requests >= REQUESTS_TO_LOG_IN:
            self.drop("no login")
        return 0.0

    def _answer(self, data: bytes) -> bool:
        """Answer a request. Returns False if the reply must wait, so that it is asked again."""
        try:
            request = decode(data)
            if request.name == "auth":
                self._log_in(request)
            elif request.name == "quit":
                self._quit(request)
            elif answer := self.session.answer(request):
                self._send(answer)
            else:
                return False
        except WireError as error:
            self._send(Message("tacerror", str(error)))
        return True

    def _log_in(self, request: Message) -> None:
        user, password = request.text("userName"), request.text("userPW")
        if self._board.log_in(self, user, password):
            self._send(reply(request, tags(userID=self._board.accounts.number(user))))
        else:
            self._send(reply(request, status=Status.BAD_LOGIN))
            self._failed_logins += 1
            if self._failed_logins >= MAX_FAILED_LOGINS:
                self.drop("too many failed logins")

    def _quit(self, request: Message) -> None:
        series = self._board.series
        series.catch_up()
        if self.session.user and self.session.seat is not None and series.next_game is None:
            series.gone.add(self.session.user)
        self._send(reply(request))
        self.close()

    def _send(self, answer: Message) -> None:
        self._sent = len(answer.body)
        if not self._transport.is_closing():
            self._transport.write(answer.encode(DECLARATION))
