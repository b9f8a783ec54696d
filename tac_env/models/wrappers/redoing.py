"""The wrappers whose work can be done again in play: normalising and rescaling."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box


class Wrappers(NamedTuple):
    """What stood between a model and the game, of the kinds that can be done again in play."""

    normaliser: Any = None
    """A `VecNormalize`."""
    sees: Box | None = None
    """The space to which observations were rescaled."""
    acts: Box | None = None
    """The space from which actions were rescaled."""

    def observed(self, observations: Any) -> Any:
        if self.sees is not None:
            gain, shift = rescaling(self.sees)
            observations = observations * gain + shift
        return self.normaliser.normalize_obs(observations) if self.normaliser else observations

    def sent(self, actions: Any) -> Any:
        if self.acts is None:
            return actions
        gain, shift = rescaling(self.acts)
        return np.clip((actions - shift) / gain, -1, 1)


def rescaling(space: Box) -> tuple[Any, Any]:
    """The gain and the shift that take -1..1 to a space's bounds, where it has them."""
    bounded = space.bounded_below & space.bounded_above & (space.low < space.high)
    low, high = np.where(bounded, space.low, -1), np.where(bounded, space.high, 1)
    return np.float32((high - low) / 2), np.float32((high + low) / 2)
