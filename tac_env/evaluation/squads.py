"""Built-in opponents of one kind, which bid in one call as they do in a batch.

Their bids are those that they would send one by one, without Python's cost for each seat.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.envs.ways import CompiledSeats
from tac_env.forms.seats import in_one_go
from tac_env.jit import Array
from tac_env.policies.compiled import CompiledPolicy, plays_as
from tac_env.policies.lookup import Entrant, policy_seed
from tac_env.policies.observation import Observation
from tac_env.rules.config import Config


class Squad(NamedTuple):
    seats: list[int]
    player: Any

    def act(self, everyone: Observation) -> dict[int, dict[str, Array]]:
        """Each seat's action, from its own row of the observations."""
        seen = Observation._make([array.take(self.seats, 0) for array in everyone])
        return {
            seat: {"buy": buy, "sell": sell, "submit": submit}
            for seat, buy, sell, submit in zip(self.seats, *self.player.act(seen, str), strict=True)
        }


def form_squads(
    config: Config, seed: int, entrants: Sequence[Entrant], policies: Mapping[int, Any]
) -> Iterator[Squad]:
    """Of these policies by seat, which have been reset, those that can bid together."""
    kinds: dict[Any, list[int]] = {}
    for seat, policy in policies.items():
        if entrants[seat].built_in:
            compiled = plays_as(policy, CompiledPolicy)  # then its options are in its memory
            kind = type(policy) if compiled else entrants.index(entrants[seat])
            kinds.setdefault(kind, []).append(seat)
    for seats in kinds.values():
        first, seeds = policies[seats[0]], [policy_seed(seed, seat) for seat in seats]
        if plays_as(first, CompiledPolicy):
            player = CompiledSeats(first, config, seeds, in_one_go)
            player.memories = np.concatenate([policies[seat]._memories for seat in seats])
            yield Squad(seats, player)
        elif hasattr(first, "many_seats") and (many := first.many_seats(config, seeds, in_one_go)):
            yield Squad(seats, many)
