"""Game time, which may run faster than real time."""

import time

MIN_SPEED, MAX_SPEED = 0.1, 1000.0


class Clock:
    """Seconds since 1970, as the server counts them."""

    def __init__(self, speed: float = 1.0) -> None:
        if not MIN_SPEED <= speed <= MAX_SPEED:
            raise ValueError(f"speed must be from {MIN_SPEED:g} to {MAX_SPEED:g}, not {speed:g}")
        self.speed = speed
        self._offset = time.time() - speed * time.monotonic()

    def now(self) -> float:
        return self._offset + self.speed * time.monotonic()

    def until(self, moment: float) -> float:
        """The real seconds left before a moment of game time."""
        return max(0.0, moment - self.now()) / self.speed


class RemoteClock(Clock):
    """A server's clock, estimated from readings in whole seconds so that it is never ahead."""

    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self._first: tuple[int, float, float] | None = None

    def forget(self) -> None:
        self._first = None

    def learn(self, reading: int, asked: float, answered: float) -> None:
        """Take in a reading made between two values of `time.monotonic()`."""
        earliest = reading - self.speed * answered
        latest = reading + 1 - self.speed * asked
        if self._first is None:
            self._first, self._offset = (reading, asked, answered), earliest
        elif not earliest <= self._offset <= latest:
            self._offset = earliest
        # The game time since the first reading must fit the real time since then.
        first, first_asked, first_answered = self._first
        passed = reading - first
        shortest, longest = asked - first_answered, answered - first_asked
        if not 0.8 * self.speed * shortest - 3 <= passed <= 1.25 * self.speed * longest + 3:
            raise ValueError(
                f"the server's clock runs at about {2 * passed / (shortest + longest):.2g} times "
                f"real time, not {self.speed:g}: give its speed with --speed"
            )
