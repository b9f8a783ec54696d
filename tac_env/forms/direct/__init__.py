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
    """Plain facts and plain orders. Nothing in the observation is a forecast or a valuation.

    The observation has six numbers about the game, a row of 24 for each good, and then the clients.
    The action has one entry for each flight, three for each hotel and four for each ticket. All
    zeros changes nothing. Setting `action[8:11] = 3, 8, 3` bids for three cheap rooms on night 1,
    at 100, 60 and 20 above the ask. A hotel bid is sent only on the last step of a minute, and is
    raised if the rules demand it.

    `env.unwrapped.action_masks()` gives 1,076 booleans: the first entry's choices, then the next's,
    and so on. In PettingZoo the mask is `infos[agent]["action_mask"]`, with an array for each. It
    allows the choices from 0 up to the highest that can make a difference now, and a masked choice
    acts as that highest one. If you hold six of a flight, the mask allows 0 to 2, and choosing 8
    buys two.

    An agent never sells a ticket that it does not hold. Suppose that it changes the price of its
    last ticket, and a rival takes the old offer earlier in the same step. The new offer is then
    left out. In a dict action that came from this form, such a row has 127 in `submit`, in place of
    1.
    """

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
