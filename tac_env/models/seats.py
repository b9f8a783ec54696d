"""A model in some seats of a game, with what it and its forms remember."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.forms.codec import Codec
from tac_env.jit import Array, kernel
from tac_env.models.calling import Caller
from tac_env.models.fitting import size_hint
from tac_env.policies.groups import Who, one_row
from tac_env.policies.one_seat import OneSeat
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.actions import Action, checked_action
from tac_env.rules.observation import Observation, as_dicts
from tac_env.rules.streams import derive_seed, next_bits


class ModelSeats:
    """A `SeatGroup` with a seat for each seed. There is only one unless the model is `batched`.

    Args:
        batched: Whether the model takes and returns arrays with a leading axis.
        draws: Whether it samples from the global generators, which are then seeded for each call.
    """

    def __init__(
        self, caller: Caller, codec: Codec, seeds: Sequence[int], batched: bool, draws: bool
    ) -> None:
        self._caller, self._codec, self._batched, self._draws = caller, codec, batched, draws
        self._seed, self._guard = seeds[0], OneSeat()
        self._state: Any = None
        self._starting = True
        noise_seeds = [derive_seed(seed, "noise") for seed in seeds] if caller.noise_size else []
        self._streams = np.array(noise_seeds, np.uint64)[:, None].copy()

    def act(self, seen: Observation, who: Who) -> Action:
        """Every seat's bids, from one call of the model."""
        if self._batched:
            return self._codec.bids(self._ask(self._codec.see(seen)), "the batched model", who)
        action = self.act_alone(*as_dicts(seen))
        bids = checked_action(action, self._codec.forms.config, who(0))
        return Action(*[array[None] for array in bids])

    def act_alone(self, observation: dict[str, Array]) -> Any:
        """The only seat's action, as a policy gives it."""
        if self._codec.forms.remembers or self._state is not None:
            self._guard.check(observation)
        if self._batched:
            bids = self.act(one_row(observation), lambda _: "the model")
            return {field: rows[0] for field, rows in bids._asdict().items()}
        return self._codec.bids_of_one(self._ask(self._codec.see_one(observation)), "the model")

    def chosen(self, form: str) -> Array | None:
        """The vectors that the last bids came from, if they are in this action form."""
        return self._codec.chosen if form == self._codec.forms.action else None

    def _ask(self, observations: Any) -> Any:
        caller = self._caller
        try:
            observations, keywords = caller.wrappers.observed(observations), self._keywords()
            if self._draws:
                self._seed = derive_seed(self._seed, "step")
                with seeded_globals(self._seed):
                    actions, self._state = caller.function(observations, **keywords)
            else:
                actions, self._state = caller.function(observations, **keywords)
        except Exception as error:
            if self._starting and (hint := size_hint(self._codec.forms)):
                error.add_note(hint)
            raise
        self._starting = False
        return caller.wrappers.sent(actions)

    def _keywords(self) -> dict[str, Any]:
        caller, keywords = self._caller, dict[str, Any]()
        for name in caller.masks:
            keywords[name] = self._codec.masks() if self._batched else self._codec.masks()[0]
        if "state" in caller.memory or self._state is not None:
            keywords["state"] = self._state
        if "episode_start" in caller.memory:
            keywords["episode_start"] = np.full(self._codec.count, self._starting)
        if caller.noise_size:
            keywords["noise"] = draw_noise(self._streams, caller.noise_size)
        return keywords


@kernel
def draw_noise(streams: Array, size: int) -> Array:
    """Uniform numbers that are never 0 or 1, so that their logarithms are finite. It is frozen."""
    numbers = np.empty((len(streams), size), np.float32)
    for seat in range(len(streams)):
        for index in range(size):
            numbers[seat, index] = ((next_bits(streams[seat]) >> np.uint64(41)) + 0.5) / 2**23
    return numbers
