"""The environments' render modes."""

from typing import Any

from tac_env.logs.game_log import GameLog
from tac_env.views.picture import Picture
from tac_env.views.text import market_text

RENDER_MODES = ("ansi", "rgb_array", "human")


class Renderer:
    def __init__(self, mode: str) -> None:
        self.mode = mode
        self._picture = None if mode == "ansi" else Picture(window=mode == "human")

    def render(self, log: GameLog) -> Any:
        return market_text(log) if self._picture is None else self._picture.draw(log)

    def close(self) -> None:
        if self._picture:
            self._picture.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self.mode,)  # a copy gets a figure of its own
