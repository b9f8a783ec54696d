"""Encoding some seats' observations, and decoding their actions, through one game."""

from typing import Any

import numpy as np

from tac_env.forms import Forms
from tac_env.forms.form import for_kernels
from tac_env.forms.masks import end_to_end
from tac_env.jit import Array
from tac_env.policies.groups import Spread, Who, in_one_go, no_bids, one_row, rows_of
from tac_env.rules.actions import Action
from tac_env.rules.observation import Observation


class Codec:
    """For `count` seats, a row each, from the start of their games."""

    def __init__(self, forms: Forms, count: int, spread: Spread = in_one_go) -> None:
        self.forms, self.count, self._spread = forms, count, spread
        self._remembered = {form: np.zeros(count, form.observer.MEMORY) for form in forms.remembers}
        self.memories = self._remembered.get(forms.acts, np.zeros(count, np.int8))
        """Those that the action's form needs."""
        self._seen: Any = None
        self.chosen: Array | None = None
        """The vectors sent since the last observations, if any were."""
        self.last_chosen: Array | None = None

    def remember(self, seen: Observation) -> None:
        """Take in the next observations. Each must be given once, and in order."""
        forms, self.chosen = self.forms, None
        if forms.acts.is_vector:  # it is decoded against arrays that no user can alter
            self._seen = seen if forms.sees.is_vector else Observation(*[x.copy() for x in seen])

        def take_in(a: int, b: int) -> None:
            for form, memories in self._remembered.items():
                form.remember(rows_of(seen, a, b), memories[a:b])

        if self._remembered:
            self._spread(take_in, self.count)

    def vectors(self, seen: Observation) -> Array:
        """The observations last remembered, in a form that is not the dict."""
        form = self.forms.sees
        memories = self._remembered.get(form, self.memories)
        if self._spread is in_one_go:
            return form.encode(seen, memories)
        vectors = np.empty((self.count, form.observation_size), np.float32)

        def encode(a: int, b: int) -> None:
            vectors[a:b] = form.encode(rows_of(seen, a, b), memories[a:b])

        self._spread(encode, self.count)
        return vectors

    def shown_again(self) -> Any:
        """The observations last remembered, if the action is a vector."""
        return self.vectors(self._seen) if self.forms.sees.is_vector else self._seen._asdict()

    def highest_choices(self) -> Array:
        """For the action mask at the observations last remembered."""
        return self.forms.acts.highest_choices(self._seen)

    def masks(self) -> Array:
        """(seats, all choices): whether each is allowed, entry after entry."""
        return end_to_end(self.highest_choices(), self.forms.acts.n_choices, self._spread)

    def see(self, seen: Observation, leading: tuple[int, ...] = ()) -> Any:
        """Remember the next observations, and give them in their form, with these leading axes."""
        self.remember(seen)
        leading = leading or (self.count,)
        if self.forms.sees.is_vector:
            return self.vectors(seen).reshape(*leading, -1)
        return {key: x.reshape(leading + x.shape[1:]) for key, x in seen._asdict().items()}

    def bids(self, actions: Any, name: str, who: Who, leading: tuple[int, ...] = ()) -> Action:
        """Well-formed raw actions for those in the form; or a ValueError, and nothing changes."""
        rows = self.forms.acts.rows(actions, leading or (self.count,), name, who, self._spread)
        return self._decoded(rows) if self.forms.acts.is_vector else rows

    def _decoded(self, vectors: Array) -> Action:
        form, bids = self.forms.acts, no_bids(self.forms.config, self.count)
        vectors = for_kernels(vectors, np.float32 if form.n_choices is None else np.int64)
        self.chosen = self.last_chosen = vectors

        def decode(a: int, b: int) -> None:
            seen, out = rows_of(self._seen, a, b), rows_of(bids, a, b)
            form.decode(vectors[a:b], seen, self.memories[a:b], out)

        self._spread(decode, self.count)
        return bids

    # The same for a single seat, with no leading axis.

    def see_one(self, observation: dict[str, Array]) -> Any:
        if self.forms.sees.is_vector:
            return self.see(one_row(observation))[0]
        if self.forms.acts.is_vector:
            self.remember(one_row(observation))
        return observation

    def bids_of_one(self, action: Any, who: str) -> dict[str, Array] | None:
        action = self.forms.checked(action, who)
        if action is None or not self.forms.acts.is_vector:
            return action
        return {field: rows[0] for field, rows in self._decoded(action[None])._asdict().items()}
