"""The one place that decides how policies play their seats: in groups, or one seat at a time."""

import functools
import warnings
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.lookup.entrant import Entrant
from tac_env.models.library import is_a_librarys, network_of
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
        """The groups that policies offer. Compiled policies of one class share one.

        So do groups of one class that have a method `joined`.
        """
        found: Groups = []
        joinable: dict[type, tuple[Array, Any]] = {}
        compiled: dict[Any, list[tuple[Array, CompiledSeats]]] = {}
        for policy, seats in self._speakers(which.ravel()):
            group = policy.many_seats(self._config, seeds.ravel()[seats].tolist(), spread)
            if isinstance(group, CompiledSeats):
                compiled.setdefault((type(policy), group.memories.dtype), []).append((seats, group))
            elif type(group) in joinable:
                earlier, other = joinable[type(group)]
                joinable[type(group)] = np.concatenate([earlier, seats]), other.joined(group)
            elif hasattr(group, "joined"):
                joinable[type(group)] = seats, group
            elif group is not None:
                found.append((seats, group))
        found += joinable.values()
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
            rest = rest[np.argsort(self._first_copies[which.ravel()][rest], kind="stable")]
        policies = [self.policy(which.item(seat), seat) for seat in rest.tolist()]
        for policy, seed in zip(policies, seeds.ravel()[rest].tolist(), strict=True):
            policy.reset(seed=seed, config=self._config)
        return [*found, (rest, PythonSeats(policies, self._config))] if policies else found

    @functools.cached_property
    def _first_copies(self) -> Array:
        """For each entrant, the index of the first that is equal to it. The last entry is -1."""
        by_name: dict[str, list[int]] = {}
        firsts = []
        for index, entrant in enumerate(self._entrants):
            namesakes = by_name.setdefault(entrant.name, [])
            namesakes.append(index)
            firsts.append(next(each for each in namesakes if self._entrants[each] == entrant))
        return np.array([*firsts, -1])

    def _speakers(self, which: Array) -> Iterator[tuple[Any, Array]]:
        """The policies that offer a group, each with the seats that it speaks for."""
        which = self._first_copies[which]
        models: dict[Hashable, tuple[ModelPolicy, list[int]]] = {}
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
            elif self._in_a_batch and plays_as(policy, ModelPolicy):
                key = policy.shared_call(self._config)  # type: ignore[union-attr]
                if key is not None and self._has_one_model(index, seats.tolist()):
                    models.setdefault(key, (policy, []))[1].extend(seats)  # type: ignore[arg-type]
        yield from ((model, np.sort(held)) for model, held in models.values())

    def _has_one_model(self, index: int, seats: list[int]) -> bool:
        """Whether one call of the model can serve all these seats.

        A model of Stable-Baselines3 is batched without being asked, so its factory may not expect
        that, and is called for each seat to see that it gives the same weights.
        """
        policy = self.policy(index)
        if (weights := _library_weights(policy)) is None:
            return True
        for seat in seats:
            own = self.policy(index, seat)
            if getattr(own, "model", None) is not policy.model:
                if not np.array_equal(weights, _library_weights(own)):
                    return False
                self._made[index, seat] = policy.for_a_seat()  # to keep one copy in memory
        return True


def _library_weights(policy: Any) -> Any:
    model = getattr(policy, "model", None)
    return network_of(model).parameters_to_vector() if is_a_librarys(model) else None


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
