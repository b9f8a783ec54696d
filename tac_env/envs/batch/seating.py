"""Where each seat's bids come from, in one round of games."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.batch.kernels import ABSENT, Places
from tac_env.envs.opponents import Opponents
from tac_env.envs.seeds import seat_seeds
from tac_env.jit import Array
from tac_env.models.wrappers.inside import LeftOutOfTrials
from tac_env.policies.compiled import CompiledSeats
from tac_env.policies.groups import SeatGroup, Spread, Who, no_bids, rows_of
from tac_env.policies.native import as_bytes
from tac_env.rules.observation import Observation


class SeatedOpponents(LeftOutOfTrials):
    """A compiled opponent has a memory, and plays inside the kernel.

    Any other is *called*: it has a row in `bids`, which `ask` fills in before the step.
    """

    def __init__(self, opponents: Opponents, seeds: Sequence[int], spread: Spread) -> None:
        drawn = opponents.drawn(seeds)
        self.lineup = opponents.lineup(drawn)
        self.learners, self.rows, self._kinds, own_seeds = np.full((4, *drawn.shape), ABSENT)
        learners = np.arange(len(seeds) * len(opponents.learners))
        self.learners[:, opponents.learners] = learners.reshape(len(seeds), -1)
        own_seeds[:, opponents.seats] = seat_seeds(seeds, "policy", opponents.seats)
        groups = opponents.chooser.all_groups(drawn, own_seeds, spread)
        self._compiled = [group for _, group in groups if isinstance(group, CompiledSeats)]
        width = max((group.memories.dtype.itemsize for group in self._compiled), default=0)
        self.memories = np.zeros((*drawn.shape, width), np.uint8)
        self._called: list[tuple[int, int, SeatGroup, Who]] = []
        self.n_called = 0
        for seats, group in groups:
            held: Any = np.unravel_index(seats, drawn.shape)
            if isinstance(group, CompiledSeats):
                self._kinds[held] = self._compiled.index(group)
                self.memories[(*held, slice(group.memories.itemsize))] = as_bytes(group.memories)
                group.memories = group.memories[:0].copy()  # the kernel plays on from its own
            else:
                first, self.n_called = self.n_called, self.n_called + len(seats)
                self.rows[held] = np.arange(first, self.n_called)
                who = functools.partial(seat_name, held if opponents.in_a_batch else held[1:])
                self._called.append((first, self.n_called, group, who))
        self.bids = no_bids(opponents.config, self.n_called, np.float64)

    def ask(self, seen: Observation) -> None:
        """Fill in `bids`, from the called opponents' observations."""
        for first, stop, group, who in self._called:
            bids = group.act(rows_of(seen, first, stop), who)
            for target, array in zip(self.bids, bids, strict=True):
                target[first:stop] = array

    @functools.cached_property
    def places(self) -> Places:
        addresses = np.array([group.address() for group in self._compiled] or [0])
        return Places(self.learners, self.rows, self._kinds, self.memories, addresses)

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {name: value for name, value in vars(self).items() if name != "places"}


def seat_name(places: tuple[Array, ...], row: int) -> str:
    """What an error calls a row, given each row's game, if there are several, and its seat."""
    *game, seat = (each[row] for each in places)
    return f"game {game[0]}, agent_{seat}" if game else f"agent_{seat}"
