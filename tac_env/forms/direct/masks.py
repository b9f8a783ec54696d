"""The direct action's mask, as a table that a network can look up."""

import functools

import numpy as np

from tac_env.forms.direct.action import highest_choices
from tac_env.jit import Array
from tac_env.policies.observation import empty_observations, observation_layout
from tac_env.rules.config import Config
from tac_env.rules.goods import MINUTE, N_CLIENTS


@functools.cache
def by_case(max_units: int) -> Array:
    """[open, rooms due, held, bidding, offering, entry]: the highest choices in every case.

    A direct observation shows each good's case, so a network can look up its own mask.
    """
    cases = np.indices((2, 2, N_CLIENTS + 1, 2, 2))
    is_open, due, held, bidding, offering = cases.reshape(len(cases), -1, 1)
    seen = empty_observations(observation_layout(Config(max_units=max_units)), len(held))
    seen.open[:], seen.time[:], seen.holdings[:] = is_open, due * (MINUTE - 10), held
    seen.buy[..., 0], seen.sell[..., 0] = bidding, offering
    return highest_choices(seen, 10).reshape(*cases.shape[1:], -1)
