"""What all the seats of a batch see, in the learner's form, for a centralised critic."""

import numpy as np

from tac_env.envs.batch.games import BatchGames
from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.jit import Array


class GlobalState:
    """Informed opponents' memories take most of a step's time, so nobody keeps them unasked.

    Until the first call of `vectors` the games record their bids, and that call plays them again.
    """

    def __init__(self, forms: Forms, games: BatchGames) -> None:
        self._forms, self._games = Forms(forms.config, forms.observation), games
        self._all_learn = games.seats == [*range(forms.config.n_agents)]
        self._everyone: Codec | None = None
        games.records = bool(self._forms.remembers) and not self._all_learn

    def follow(self) -> None:
        """Take in the observations that a deal or a step has just made."""
        if self._everyone:
            if self._games.steps_played == 0:
                self._everyone = self._new_codec()
            self._everyone.remember(self._games.observe_all())

    def vectors(self, learners: Codec) -> Array:
        """A row for each seat of each game."""
        seen = self._games.observe_all()
        if not self._forms.remembers:
            return self._forms.sees.encode(seen, None)
        if self._games.records:
            everyone = self._new_codec()
            for earlier in self._games.replay():
                everyone.remember(earlier)
            if not all(map(np.array_equal, earlier, seen)):
                raise RuntimeError("state(): a compiled opponent played otherwise in a replay")
            self._everyone, self._games.records = everyone, False
        return (self._everyone or learners).vectors(seen)

    def _new_codec(self) -> Codec:
        games = self._games
        return Codec(self._forms, games.n_games * games.config.n_agents, games.threads.spread)
