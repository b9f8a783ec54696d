import asyncio
import selectors
import time

import pytest


class SkippingSelector(selectors.DefaultSelector):
    """Where the event loop would wait, time jumps. Loopback has no delay to wait for."""

    now = 0.0

    def select(self, timeout=None):
        ready = super().select(0)
        assert ready or timeout is not None, "everything is waiting for something else"
        self.now += 1e-6 if ready else timeout + 1e-6
        assert self.now < 10_000, "the conversation never ended"
        return ready


@pytest.fixture
def run(monkeypatch):
    """Runs a coroutine on real sockets but in pretended time, so no test depends on the machine."""
    selector = SkippingSelector()
    monkeypatch.setattr(time, "monotonic", lambda: selector.now)
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner:
        errors = []
        runner.get_loop().set_exception_handler(lambda _, context: errors.append(context))
        yield runner.run
    assert not errors
