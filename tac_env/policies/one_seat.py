"""A guard for a policy that remembers its game."""

from typing import Any

import numpy as np

from tac_env.jit import Array


class OneSeat:
    """Refuses the observations of another seat or game, which would corrupt a policy's memory."""

    def __init__(self) -> None:
        self._clients: list[Any] | None = None
        self._time = 0

    def check(self, observation: dict[str, Array]) -> None:
        clients, time = np.asarray(observation["clients"]).tolist(), observation["time"][0]
        if self._clients not in (None, clients) or time < self._time:
            raise ValueError(
                "this policy remembers its game, and the observation is from another seat or game: "
                "make a policy for each seat, and call reset() before each game"
            )
        self._clients, self._time = clients, time
