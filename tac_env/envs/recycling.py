"""Arrays for observations, used again once nobody holds them.

The system maps and clears a large new array page by page, which takes longer than the step that
fills it. Users get new views of these arrays, so an edit to a view's shape or flags does not last.
Any view, tensor or buffer adds to an array's reference count, so what is kept is never overwritten.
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
        self._kept.reverse()  # the one that was not given out last is likelier to be free
        for kept, unused in self._kept:
            if len(kept.time) == count and sum(map(sys.getrefcount, kept)) == unused:
                break
        else:
            kept = empty_observations(self._layout, count)
            self._kept = [(kept, sum(map(sys.getrefcount, kept))), *self._kept[-1:]]
        return Observation._make(kept)  # another tuple, so that holding it counts

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}
