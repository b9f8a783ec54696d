"""Who holds each seat of an environment's games: a learner, or an opponent."""

import copy
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from tac_env.envs.chooser import Chooser
from tac_env.envs.seeds import seat_seeds
from tac_env.jit import Array
from tac_env.lookup.entrant import Entrant, PolicySpec, as_entrant, copies_of
from tac_env.lookup.spelling import listed
from tac_env.models.policy import ModelPolicy
from tac_env.models.wrappers.inside import LeftOutOfTrials
from tac_env.policies.compiled import CompiledPolicy
from tac_env.policies.policy import fill_seats
from tac_env.rules.config import Config, as_count, check_choice
from tac_env.rules.labels import has_labels, in_order
from tac_env.rules.streams import SEED_BITS
from tac_env.suites import fields, with_fields

PolicyOrModel = PolicySpec | ModelPolicy | CompiledPolicy
PoliciesOrModels = PolicyOrModel | Sequence[PolicyOrModel]
Pool = PolicyOrModel | Sequence[PoliciesOrModels] | Mapping[Any, float]
Weights = Sequence[float] | Array | Mapping[Any, float]
Draw = Literal["seat", "game"]
Learners = int | Sequence[int] | Array
LEARNER = -1
"""In a line-up, a seat that is no opponent's."""


class Lineup(NamedTuple):
    """Who holds each seat. In a batch both arrays are (games, agents), and otherwise (agents,)."""

    names: Array
    """Each opponent's name, or "learner"."""
    indices: Array
    """Each opponent's place in the `opponents` or `opponent_pool` that you gave, or -1."""


class Opponents(LeftOutOfTrials):
    """A fixed line-up, repeated to fill the seats; or a pool to draw from.

    An *entry* of either list is one policy, or several: a field's name, or a list in the pool.
    """

    def __init__(
        self,
        config: Config,
        learners: list[int],
        in_a_batch: bool,
        opponents: PoliciesOrModels | None = None,
        pool: Pool | None = None,
        weights: Weights | None = None,
        draw: Draw = "seat",
    ) -> None:
        if opponents is not None and pool is not None:
            raise ValueError("give opponents or an opponent_pool, not both")
        if maps_to_weights(opponents):
            raise ValueError("opponents is a list, in seat order: weights go with an opponent_pool")
        if maps_to_weights(pool):
            if weights is not None:
                raise ValueError("an opponent_pool that is a dict has its weights: give no others")
            weighted: Any = pool
            pool = list(weighted.keys())
            weights = [weight for _, weight in weighted.items()]
        opponents, pool = _as_plain(opponents, "opponents"), _as_plain(pool, "opponent_pool")
        self.config, self.opponents, self.opponent_pool = config, opponents, pool
        self.learners, self.in_a_batch = learners, in_a_batch
        self.seats = [seat for seat in range(config.n_agents) if seat not in learners]
        given = opponents if pool is None else pool
        self._given = listed("greedy" if given is None else given)
        entries = [_members(entry) for entry in self._given]
        self._entry = np.repeat(np.arange(len(entries)), [len(each) for each in entries])
        """For each of `entrants`, the entry that it belongs to."""
        members = [policy for each in entries for policy in each]
        self.entrants = entrants_of(members, config) if self.seats or given else []
        self._weigh(weights, draw)
        self.chooser = Chooser(config, self.entrants, in_a_batch)
        if in_a_batch:
            for index in range(len(self.entrants)):
                self.chooser.policy(index)  # a factory that fails does so now

    def stand_in(self) -> tuple[Any, tuple[Any, ...]]:
        """How to make the default opponents, which take the place of these in a trial."""
        return Opponents, (self.config, self.learners, self.in_a_batch)

    def reweighted(self, weights: Weights | None, draw: Draw) -> "Opponents":
        """The same pool, whose files and factories are not loaded again."""
        twin = copy.copy(self)
        twin._weigh(weights, draw)
        return twin

    def _weigh(self, weights: Weights | None, draw: Draw) -> None:
        """Work out the tables to draw from. A table has an entrant for each seat."""
        check_choice("opponent_draw", draw, get_args(Draw))
        if weights is not None and self.opponent_pool is None:
            raise ValueError("opponent_weights need an opponent_pool to draw from")
        sizes, everyone = np.bincount(self._entry), np.arange(len(self._entry))
        if has_labels(weights):
            weights = in_order(weights, "opponent_weights", self._labels(weights))
        self.opponent_weights = None if weights is None else _checked_weights(weights, len(sizes))
        self.opponent_draw = draw
        self._chances = np.array(self.opponent_weights or [1.0])
        if self.opponent_pool is None:
            tables = [self._filled(everyone, self._given)]
        elif draw == "game":
            entries = enumerate(self._given)
            tables = [self._filled(everyone[self._entry == n], [each]) for n, each in entries]
        else:
            tables = [[index] * len(self.seats) for index in range(len(everyone))]
            if weights is not None:  # an entry's policies share its weight
                self._chances = (self._chances / sizes)[self._entry]
        self._tables = np.array(tables, int)

    def _labels(self, weights: Any) -> list[Any]:
        """What labelled weights call each entry: the entry itself, or its name in a line-up."""
        used, labels = list(weights.keys()), list(self._given)
        for place, entry in enumerate(self._given):
            members = np.flatnonzero(self._entry == place)
            if entry not in used and len(members) == 1 and self.entrants:
                labels[place] = self.entrants[members[0]].name
        return labels

    def _filled(self, indices: Array, given: list[Any]) -> list[int]:
        """The entrant in each seat: `indices`, repeated to fill the seats.

        A field gives as many of its opponents as there are seats. Any other list must fit.
        """
        is_field = len(given) == 1 and isinstance(given[0], str) and given[0] in fields()
        kept = indices[: len(self.seats)] if is_field else indices
        return fill_seats(kept.tolist(), len(self.seats)) if self.seats else []

    def drawn(self, game_seeds: Sequence[int]) -> Array:
        """(games, agents): for each seat an index into `entrants`, or `LEARNER`."""
        drawn = np.full((len(game_seeds), self.config.n_agents), LEARNER)
        tables = np.array(0)  # the only table, unless there are several to draw from
        if len(self._tables) > 1 and self.seats:
            each_seat = self.opponent_draw == "seat"
            seats = self.seats if each_seat else [LEARNER]
            tables = drawn_places(game_seeds, seats, len(self._tables), self._chances)
        drawn[:, self.seats] = self._tables[tables, np.arange(len(self.seats))]
        return drawn

    def lineup(self, drawn: Array) -> Lineup:
        names = np.array([*(entrant.name for entrant in self.entrants), "learner"])
        drawn = drawn if self.in_a_batch else drawn[0]
        return Lineup(names[drawn], np.append(self._entry, LEARNER)[drawn])


def drawn_places(
    game_seeds: Sequence[int], seats: Sequence[int], count: int, chances: Array
) -> Array:
    """(games, seats): each seat's draw from a list of `count` things, which have these chances."""
    lots = seat_seeds(game_seeds, "opponent", seats)
    if np.ptp(chances) == 0:
        return lots % count
    edges = np.cumsum(chances / chances.max())
    return np.searchsorted(edges / edges[-1], lots / 2**SEED_BITS, "right")


def shared_out(entries: Sequence[Any], weights: Weights) -> tuple[list[Any], list[float]]:
    """A pool's policies, and a weight for each. An entry's policies share its weight."""
    checked = _checked_weights(weights, len(entries))
    policies, shares = [], []
    for members, weight in zip(map(_members, entries), checked, strict=True):
        policies += members
        shares += [weight / len(members)] * len(members)
    return policies, shares


def maps_to_weights(given: Any) -> bool:
    """Whether it is a dict, or a Series of numbers."""
    if isinstance(given, Mapping):
        return True
    return _is_a_series(given) and all(isinstance(each, numbers.Real) for each in given)


def _is_a_series(given: Any) -> bool:
    return has_labels(given) and hasattr(given, "to_numpy")


def _as_plain(policies: Any, what: str) -> Any:
    """An array or a Series of policies as a list, and anything else as it is."""
    if isinstance(policies, np.ndarray):
        return policies.tolist()
    return in_order(policies, what) if _is_a_series(policies) else policies


def _members(entry: Any) -> list[Any]:
    """The policies that an entry stands for."""
    if isinstance(entry, str):
        return with_fields([entry])
    return with_fields(_as_plain(entry, "an entry of opponent_pool"))


def learners_seats(learners: Learners | None, n_agents: int) -> list[int]:
    """The seats, from a count of the first ones or a list. None means all of them."""
    if learners is None:
        return list(range(n_agents))
    if isinstance(learners, str | Mapping):
        raise ValueError(f"learners must be a count or a list of seats, not {learners!r}")
    if not np.iterable(learners):
        return list(range(as_count("learners", learners, 1, n_agents)))
    seats = [as_count("a learner's seat", seat, 0, n_agents - 1) for seat in learners]
    if not seats:
        raise ValueError("learners is empty: at least one seat must be a learner's")
    if twice := [seat for seat in seats if seats.count(seat) > 1]:
        raise ValueError(f"learners has seat {twice[0]} twice")
    return seats


def _checked_weights(weights: Weights, count: int) -> tuple[float, ...]:
    given = np.asarray(weights)
    if given.dtype.kind not in "fiub" or given.shape != (count,):
        raise ValueError(
            f"the pool needs a list of {count} weights, a number for each entry, not {weights!r}"
        )
    if wrong := [weight for weight in given.tolist() if not 0 <= weight < np.inf]:
        raise ValueError(f"the pool's weights must be finite and not negative, unlike {wrong[0]}")
    if not given.any():
        raise ValueError("the pool's weights are all zero: at least one must be above zero")
    return tuple(given.astype(float).tolist())


def entrants_of(given: PoliciesOrModels, config: Config) -> list[Entrant]:
    """An entrant for each policy, loaded and checked. A `CompiledPolicy` may be an object."""
    entrants = [copies_of(each) or as_entrant(each) for each in listed(given)]
    for each in entrants:
        each.check(config)
    return entrants
