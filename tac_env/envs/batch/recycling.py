"""Arrays for a batch's observations, used again once nobody holds them.

The system maps and clears a large new array page by page, which takes longer than the step that
fills it. Any view, tensor or buffer of an array adds to its reference count, so what a user has
kept is never overwritten.
"""

import sys
from typing import Any

from tac_env.policies.observation import Observation, empty_observations, observation_layout
from tac_env.rules.config import Config


class Recycler:
    def __init__(self, config: Config) -> None:
        self._layout = observation_layout(config)
        self._kept: list[tuple[Observation, int]] = []
        """Two sets, as a loop holds one while it gets the next, with their counts when unused."""

    def take(self, count: int) -> Observation:
        """As `empty_observations`."""
        for arrays, unused in self._kept:
            if len(arrays.time) == count and _references(arrays) == unused:
                break
        else:
            arrays = empty_observations(self._layout, count)
            self._kept = [*self._kept[-1:], (arrays, _references(arrays))]
        return Observation._make(arrays)  # a new tuple, so that holding it counts too

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}


def _references(arrays: Observation) -> int:
    return sum(map(sys.getrefcount, arrays))
