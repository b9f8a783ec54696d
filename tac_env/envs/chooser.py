"""The one place that decides how policies play their seats: in groups, or one seat at a time."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.lookup.entrant import Entrant
from tac_env.models.policy import ModelPolicy
from tac_env.policies.compiled import CompiledPolicy, CompiledSeats
from tac_env.policies.groups import SeatGroup, Spread, Who, in_one_go, no_bids, plays_as
from tac_env.policies.native import as_bytes
from tac_env.rules.actions import Action, checked_action
from tac_env.rules.config import Config
from tac_env.rules.observation import Observation, as_dicts

Groups = list[tuple[Array, SeatGroup]]
"""Each with the seats that it plays, as indices into the arrays that the chooser was given."""


class Chooser:
    """It makes each policy once, and keeps it for later games.

    Seats are given as two arrays of one shape: `which` has an index into `entrants`, or is
    negative for a seat to leave out, and `seeds` has the seed of that seat's policy.

    Only in a batch does a model serve several seats in one call, as that changes its rounding.
    """

    def __init__(self, config: Config, entrants: Sequence[Entrant], in_a_batch: bool) -> None:
        self._config, self._entrants, self._in_a_batch = config, entrants, in_a_batch
        self._made: dict[tuple[int, int | None], Any] = {}

    def policy(self, index: int, seat: int | None = None) -> Any:
        """A seat's own policy; or, with no seat, the one that may speak for them all."""
        if (index, seat) not in self._made:
            self._made[index, seat] = self._entrants[index]()
        return self._made[index, seat]

    def groups(self, which: Array, seeds: Array, spread: Spread = in_one_go) -> Groups:
        """The groups that policies offer. Compiled policies of one class share one."""
        found: Groups = []
        compiled: dict[Any, list[tuple[Array, CompiledSeats]]] = {}
        for policy, seats in self._speakers(which.ravel()):
            group = policy.many_seats(self._config, seeds.ravel()[seats].tolist(), spread)
            if isinstance(group, CompiledSeats):
                compiled.setdefault((type(policy), group.memories.dtype), []).append((seats, group))
            elif group is not None:
                found.append((seats, group))
        for (_, memory), parts in compiled.items():
            joined = parts[0][1]
            if len(parts) > 1:
                rows = np.concatenate([as_bytes(each.memories) for _, each in parts])
                joined.memories = rows.view(memory)[:, 0]
            try:
                joined.address()
                found.append((np.concatenate([seats for seats, _ in parts]), joined))
            except ValueError as error:
                warnings.warn(f"{error}. It is called from Python, which is slow.", stacklevel=2)
        return found

    def all_groups(self, which: Array, seeds: Array, spread: Spread = in_one_go) -> Groups:
        """Those, and one more for all the seats that are left to be called one at a time."""
        found, left = self.groups(which, seeds, spread), which.ravel() >= 0
        for seats, _ in found:
            left[seats] = False
        rest = np.flatnonzero(left)
        if self._in_a_batch:  # the order matters to policies that share a global generator
            rest = rest[np.argsort(self._first_copies(which.ravel())[rest], kind="stable")]
        policies = [self.policy(which.item(seat), seat) for seat in rest.tolist()]
        for policy, seed in zip(policies, seeds.ravel()[rest].tolist(), strict=True):
            policy.reset(seed=seed, config=self._config)
        return [*found, (rest, PythonSeats(policies, self._config))] if policies else found

    def _first_copies(self, which: Array) -> Array:
        return np.array([*map(self._entrants.index, self._entrants), -1])[which]

    def _speakers(self, which: Array) -> Iterator[tuple[Any, Array]]:
        """The policies that offer a group, each with the seats that it speaks for."""
        which = self._first_copies(which)
        models: list[tuple[ModelPolicy, list[int]]] = []
        for index in np.unique(which[which >= 0]).tolist():
            seats, by_name = np.flatnonzero(which == index), self._entrants[index].registered
            if not (by_name or self._in_a_batch):  # a user's factory may make another every time
                own = [(self.policy(index, seat), np.array([seat])) for seat in seats.tolist()]
                yield from (pair for pair in own if plays_as(pair[0], CompiledPolicy))
            elif plays_as(policy := self.policy(index), CompiledPolicy):
                yield policy, seats
            elif not isinstance(policy, CompiledPolicy | ModelPolicy):
                if by_name and hasattr(policy, "many_seats"):
                    yield policy, seats
            elif isinstance(policy, ModelPolicy) and self._is_batched(index, seats.tolist()):
                if not any(policy.same_as(model) for model, _ in models):
                    models.append((policy, []))
                next(held for model, held in models if policy.same_as(model)).extend(seats)
        yield from ((model, np.sort(held)) for model, held in models)

    def _is_batched(self, index: int, seats: list[int]) -> bool:
        """Stable-Baselines3's models never asked to be, so each seat must get the same weights."""
        policy = self.policy(index)
        if not (self._in_a_batch and plays_as(policy, ModelPolicy) and policy.batched):
            return False
        if (weights := _weights(policy)) is not None:
            for seat in seats:
                if getattr(own := self.policy(index, seat), "model", None) is not policy.model:
                    if not np.array_equal(weights, _weights(own)):
                        return False
                    self._made[index, seat] = policy.for_a_seat()  # to keep one copy in memory
        return True


def _weights(policy: Any) -> Any:
    network = getattr(getattr(policy, "model", None), "policy", None)
    return getattr(network, "parameters_to_vector", lambda: None)()


class PythonSeats:
    """A `SeatGroup` of any policies, which are called one after another."""

    def __init__(self, policies: list[Any], config: Config) -> None:
        self.policies, self._config = policies, config

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._config, len(self.policies), np.float64)
        for row, (policy, own) in enumerate(zip(self.policies, as_dicts(seen), strict=True)):
            action = checked_action(policy.act(own), self._config, who(row))
            for target, array in zip(bids, action, strict=True):
                target[row] = array
        return bids

    def chosen(self, form: str) -> Any:
        models = (each for each in self.policies if plays_as(each, ModelPolicy))
        rows = [row for each in models if (row := each.chosen(form)) is not None]
        return np.concatenate(rows) if len(rows) == len(self.policies) else None
