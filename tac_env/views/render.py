"""The environments' render modes: a game's prices so far and its holdings, as text or a picture.

Matplotlib is imported late, to keep the environment quick to start.
"""

from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.rules.goods import FLIGHTS, GAME_SECONDS, GOOD_NAMES, HOTELS, TICKETS
from tac_env.views.text import market_text, rules_note

RENDER_MODES = ("ansi", "rgb_array", "human")
_SIZE, _DPI = (12, 7), 80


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


class Picture:
    def __init__(self, window: bool) -> None:
        self._window = window
        self._figure: Any = None

    def draw(self, log: GameLog) -> Array | None:
        """Show the picture in the window; or, with none, return it as (height, width, 3) bytes."""
        if self._figure is None:
            self._figure = self._new_figure()
        _paint(self._figure, log)
        self._figure.canvas.draw()
        if not self._window:
            return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()
        self._figure.canvas.flush_events()
        return None

    def close(self) -> None:
        if self._window and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _new_figure(self) -> Any:
        if self._window:
            from matplotlib import pyplot

            figure = pyplot.figure("TAC Travel", _SIZE, _DPI)
            figure.show()
        else:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            figure = FigureCanvasAgg(Figure(_SIZE, _DPI)).figure
        figure.subplots(
            2, 2, gridspec_kw={"left": 0.06, "right": 0.98, "bottom": 0.14, "top": 0.91}
        )
        return figure


def _paint(figure: Any, log: GameLog) -> None:
    seats, quotes, trades = log.replay().observe(), log.quotes(), log.trades()
    for axes in figure.axes:
        axes.clear()
    flights, hotels, tickets, holdings = figure.axes
    for axes, goods, title in ((flights, FLIGHTS, "Flights"), (hotels, HOTELS, "Hotel asks")):
        for name in GOOD_NAMES[goods]:
            own = quotes[quotes["good"] == name]
            closed = axes is hotels and not seats[0]["open"][GOOD_NAMES.index(name)]
            marks = {"marker": "o", "markevery": [-1]} if closed and len(own) else {}
            axes.step(own["time"], own["ask"], where="post", label=name, **marks)
        axes.set(title=title, xlim=(0, GAME_SECONDS))
        axes.legend(ncols=2, fontsize=7, loc="best", framealpha=0.5)
    sold = trades[np.isin(trades["good"], GOOD_NAMES[TICKETS])]
    tickets.scatter(sold["time"], sold["price"], s=12 * sold["quantity"], alpha=0.6)
    tickets.set(title="Ticket trades", xlim=(0, GAME_SECONDS), xlabel="seconds")
    units = [seen["holdings"] for seen in seats]
    holdings.imshow(units, cmap="RdBu", vmin=-6, vmax=6, aspect="auto")
    holdings.set(title="Holdings", ylabel="seat")
    holdings.set_xticks(range(len(GOOD_NAMES)), GOOD_NAMES, rotation=90, fontsize=7)
    heading = filter(None, (f"TAC Travel at {log.end_time} s", rules_note(log)))
    figure.suptitle("\n".join(heading), y=0.995, fontsize=11)
    figure.subplots_adjust(hspace=0.3)
