"""Built-in opponents of one kind, which bid in one call as they do in a batch.

Their bids are those that they would send one by one, without Python's cost for each seat.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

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
        bids = self.player.act(seen, lambda row: f"agent_{self.seats[row]}")
        return {
            seat: {"buy": buy, "sell": sell, "submit": submit}
            for seat, buy, sell, submit in zip(self.seats, *bids, strict=True)
        }


def form_squads(
    config: Config, seed: int, entrants: Sequence[Entrant], policies: Mapping[int, Any]
) -> Iterator[Squad]:
    """The squads among these policies, which are given by seat and have been reset.

    Compiled policies of one class share a squad whatever their options, as each seat's options are
    in its own memory. Any other policy needs a `many_seats`, and shares only with its exact copies.
    """
    by_class: dict[type, list[int]] = {}
    by_first_copy: dict[int, list[int]] = {}
    for seat, policy in policies.items():
        if not entrants[seat].built_in:
            continue
        if plays_as(policy, CompiledPolicy):
            by_class.setdefault(type(policy), []).append(seat)
        elif hasattr(policy, "many_seats"):
            by_first_copy.setdefault(entrants.index(entrants[seat]), []).append(seat)
    for seats in by_class.values():
        player = CompiledSeats(policies[seats[0]], config, [0] * len(seats), in_one_go)
        player.memories[:] = [policies[seat]._memories[0] for seat in seats]
        yield Squad(seats, player)
    for seats in by_first_copy.values():
        seeds = [policy_seed(seed, seat) for seat in seats]
        if many := policies[seats[0]].many_seats(config, seeds, in_one_go):
            yield Squad(seats, many)
