"""The direct forms: plain facts as an observation, and plain orders as an action.

Nothing here solves, values or forecasts anything for the learner.
"""

import numpy as np

from tac_env.forms.direct import observation
from tac_env.forms.direct.action import (
    ACTION_SIZE,
    N_CHOICES,
    all_in_range,
    approximate,
    decode,
    highest_choices,
)
from tac_env.forms.direct.names import ACTION, OBSERVATION
from tac_env.forms.direct.observation import OBSERVATION_SIZE
from tac_env.forms.form import Form, for_kernels
from tac_env.jit import Array
from tac_env.policies.groups import Who
from tac_env.rules.actions import Action
from tac_env.rules.observation import Observation


class Direct(Form):
    name, observer, n_choices = "direct", observation, N_CHOICES
    observation_size, action_size = OBSERVATION_SIZE, ACTION_SIZE
    names = OBSERVATION, ACTION

    def remember(self, seen: Observation, memories: Array) -> None:
        observation.remember(seen, self.config.rules.ticket_quote_seconds, memories)

    def decode(self, vectors: Array, seen: Observation, memories: Array, out: Action) -> None:
        decode(vectors, seen, self.config.bid_interval, out)

    def check_vectors(self, vectors: Array, who: Who) -> None:
        if vectors.dtype != np.int64 or not all_in_range(for_kernels(vectors, np.int64)):
            super().check_vectors(vectors, who)

    def approximate(self, bids: Action, seen: Observation, memories: Array) -> Array:
        return approximate(bids, seen, self.config.bid_interval)

    def highest_choices(self, seen: Observation) -> Array:
        return highest_choices(seen, self.config.bid_interval)
