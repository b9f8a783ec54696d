"""Arrays for observations, used again once nobody holds them, if nobody has altered them.

The system maps and clears a large new array page by page, and eight agents' dicts hold 104 small
ones. Either takes longer than the step that fills them, and so would asking each for its flags.

So we compare each array object's own bytes with what they were when it was new. They hold its
dtype, flags and number of axes, and its reference count, to which any view, tensor or buffer adds.
"""

import ctypes
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.rules.config import Config
from tac_env.rules.observation import (
    Observation,
    as_dicts,
    empty_observations,
    observation_layout,
)

_ArrayObject = ctypes.c_char * np.ndarray.__basicsize__


class _Set:
    def __init__(self, arrays: Observation, with_dicts: bool) -> None:
        self.arrays, self.dicts = arrays, as_dicts(arrays) if with_dicts else []
        views = [view for each in self.dicts for view in each.values()]
        self._objects = [memoryview(_ArrayObject.from_address(id(x))) for x in (*arrays, *views)]
        self._tables = [view for view in views if view.ndim > 1]  # (8, 6) could become (6, 8)

    def state(self) -> tuple[bytes, list[tuple[int, ...]]]:
        return b"".join(self._objects), [table.shape for table in self._tables]


class Recycler:
    def __init__(self, config: Config) -> None:
        self._layout = observation_layout(config)
        self._kept: list[tuple[_Set, Any]] = []
        """Two sets, as a loop holds one while it gets the next, with their states when new."""

    def take(self, count: int) -> Observation:
        """As `empty_observations`."""
        return Observation._make(self._unused(count, False).arrays)  # so that holding it counts

    def take_with_dicts(self, count: int) -> tuple[Observation, list[dict[str, Array]]]:
        """Arrays to fill in at once, and each agent's views of them."""
        kept = self._unused(count, True)
        return kept.arrays, [each.copy() for each in kept.dicts]

    def _unused(self, count: int, with_dicts: bool) -> _Set:
        self._kept.reverse()  # the one that was not given out last is likelier to be free
        for kept, when_new in self._kept:
            if len(kept.arrays.time) == count and kept.state() == when_new:
                return kept
        kept = _Set(empty_observations(self._layout, count), with_dicts)
        self._kept = [(kept, kept.state()), *self._kept[-1:]]
        return kept

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}
