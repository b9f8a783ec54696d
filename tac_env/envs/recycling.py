"""Arrays for observations, used again once nobody holds them.

The system maps and clears a large new array page by page, and eight agents' dicts hold 104 small
ones. Either takes longer than the step that fills them. Any view, tensor or buffer of an array adds
to its reference count, so what a user has kept is never overwritten.
"""

import sys
from typing import Any, NamedTuple

from tac_env.jit import Array
from tac_env.policies.observation import (
    Observation,
    as_dicts,
    empty_observations,
    observation_layout,
)
from tac_env.rules.config import Config


class _Set(NamedTuple):
    arrays: Observation
    dicts: list[dict[str, Array]]
    watched: list[Array]


class Recycler:
    def __init__(self, config: Config) -> None:
        self._layout = observation_layout(config)
        self._kept: list[tuple[_Set, int]] = []
        """Two sets, as a loop holds one while it gets the next, with their counts when unused."""

    def take(self, count: int) -> Observation:
        """As `empty_observations`."""
        return Observation._make(self._unused(count, False).arrays)  # so that holding it counts

    def take_with_dicts(self, count: int) -> tuple[Observation, list[dict[str, Array]]]:
        """Arrays to fill in at once, and each agent's views of them."""
        arrays, dicts, _ = self._unused(count, True)
        return arrays, [each.copy() for each in dicts]

    def _unused(self, count: int, with_dicts: bool) -> _Set:
        self._kept.reverse()  # the one that was not given out last is likelier to be free
        for kept, unused in self._kept:
            if len(kept.arrays.time) == count and _references(kept) == unused:
                return kept
        arrays = empty_observations(self._layout, count)
        dicts = as_dicts(arrays) if with_dicts else []
        kept = _Set(arrays, dicts, [*arrays, *[view for each in dicts for view in each.values()]])
        self._kept = [(kept, _references(kept)), *self._kept[-1:]]
        return kept

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}


def _references(kept: _Set) -> int:
    return sum(map(sys.getrefcount, kept.watched))
