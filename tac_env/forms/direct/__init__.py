"""The direct forms: plain facts as an observation, and plain orders as an action.

Nothing here solves, values or forecasts anything for the learner.
"""

from tac_env.forms.direct.action import ACTION_SIZE, N_CHOICES, approximate, decode, highest_choices
from tac_env.forms.direct.observation import MEMORY, OBSERVATION_SIZE, encode, remember

__all__ = [
    "ACTION_SIZE",
    "MEMORY",
    "N_CHOICES",
    "OBSERVATION_SIZE",
    "approximate",
    "decode",
    "encode",
    "highest_choices",
    "remember",
]
