"""What the trial of a model's wrappers asks of the environment inside them.

The environments inherit these classes, so the trial can find them without importing them.
"""

from typing import Any

from tac_env.forms.codec import Codec
from tac_env.rules.config import Config


class Games:
    """An environment of this project, which can say what it showed and what it was sent."""

    config: Config
    _codec: Codec
    _steps_taken = 0
    """By all its learners, in all its games."""


class LeftOutOfTrials:
    """A part of an environment that may be large, or hold a user's objects, and is not copied."""

    def stand_in(self) -> tuple[Any, tuple[Any, ...]]:
        """A function and its arguments, which make what takes this part's place in the copy."""
        return type(None), ()
