"""What all the seats of one game see, in the learner's form, for a centralised critic."""

from collections.abc import Callable

from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.game import Game
from tac_env.rules.observation import Observation


class GameState:
    """Some forms remember a seat's earlier observations, and no step keeps the opponents'.

    So each call catches up, from the game's log, on the steps since the last call.
    """

    def __init__(self, forms: Forms) -> None:
        self._forms = forms
        self._everyone: Codec | None = None
        self._next_step = 0
        """The first whose observations `_everyone` has not remembered."""

    def vector(self, game: Game, seen: Observation, get_log: Callable[[], GameLog]) -> Array:
        """The state of `game`, whose seats now see `seen`."""
        config, form = self._forms.config, self._forms.sees
        if form.observer is None:
            return form.encode(seen, None).ravel()
        if self._everyone is None:
            self._everyone = Codec(Forms(config, form.name), config.n_agents)
        now = config.n_steps if game.over else game.time // config.bid_interval
        for step in range(self._next_step, now):
            earlier = get_log().replay(step * config.bid_interval)
            self._everyone.remember(earlier.observation_arrays())
        if self._next_step <= now:
            self._everyone.remember(seen)
        self._next_step = now + 1
        return self._everyone.vectors(seen).ravel()
