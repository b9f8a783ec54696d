"""A client's connection to a server."""

import asyncio
import time
from collections.abc import Sequence
from typing import Protocol

from tac_env.protocol.clock import Clock, RemoteClock
from tac_env.protocol.wire import END, Message, WireError, check_credential, decode, message

REPLY_SECONDS = 5.0
"""Real seconds of silence after which a connection counts as lost."""
_LONGEST_REPLY = 2**24
_READINGS = 8


class Link(Protocol):
    """A way to a server. Every method raises `ConnectionError` if it is lost."""

    @property
    def clock(self) -> Clock: ...

    async def open(self) -> None:
        """Connect anew, and log in."""

    async def ask(self, requests: Sequence[Message]) -> list[Message]:
        """Send requests together, and return their replies."""

    async def read_clock(self) -> None:
        """Bring `clock` into line with the server's."""


class TcpLink:
    def __init__(self, host: str, port: int, user: str, password: str, speed: float) -> None:
        check_credential("the user's name", user)
        check_credential("the password", password)
        self.clock = RemoteClock(speed)
        self.address = f"{host}:{port}"
        self._host, self._port, self._user = host, port, user
        self._login = message("auth", userName=user, userPW=password)
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def open(self) -> None:
        self.close()
        try:
            async with asyncio.timeout(REPLY_SECONDS):
                self._streams = await asyncio.open_connection(
                    self._host, self._port, limit=_LONGEST_REPLY
                )
        except OSError as error:
            why = error.strerror or str(error) or "no answer"
            raise ConnectionError(f"cannot connect to {self.address}: {why}") from None
        (reply,) = await self.ask([self._login])
        if not reply.get("userID"):
            raise ValueError(f"{self.address} refused the name {self._user!r} or its password")
        self.clock.forget()
        for _ in range(_READINGS):  # spread over a second, to find where the seconds begin
            await self.read_clock()
            await asyncio.sleep(1 / _READINGS / self.clock.speed)

    async def ask(self, requests: Sequence[Message], *, patient: bool = False) -> list[Message]:
        """With `patient`, wait for as long as the server holds a reply back."""
        if self._streams is None:
            raise ConnectionError(f"not connected to {self.address}")
        reader, writer = self._streams
        replies = []
        try:
            writer.write(b"".join(request.encode() for request in requests))
            for request in requests:
                async with asyncio.timeout(None if patient else REPLY_SECONDS):
                    replies.append(decode((await reader.readuntil(END))[:-1]))
                if replies[-1].name != request.name:
                    raise WireError(f"it answered {request.name} with {replies[-1].name}")
        except (OSError, EOFError, asyncio.LimitOverrunError, WireError) as error:
            self.close()
            why = "it closed" if isinstance(error, EOFError) else str(error) or "no answer"
            raise ConnectionError(f"lost the connection to {self.address}: {why}") from None
        return replies

    async def read_clock(self) -> None:
        asked = time.monotonic()
        (reply,) = await self.ask([message("serverTime")])
        self.clock.learn(reply.integer("time"), asked, time.monotonic())

    def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
            self._streams = None
