"""The informed forms: a seat's outlook as an observation, and bids relative to it as an action."""

from tac_env.forms.informed.action import ACTION_SIZE, approximate, decode
from tac_env.forms.informed.observation import MEMORY, OBSERVATION_SIZE, encode, remember

__all__ = [
    "ACTION_SIZE",
    "MEMORY",
    "OBSERVATION_SIZE",
    "approximate",
    "decode",
    "encode",
    "remember",
]
