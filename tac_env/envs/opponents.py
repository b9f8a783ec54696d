"""The policies in the other seats of a one-seat environment."""

from typing import Any

from tac_env.policies.lookup import Policies, Policy, as_specs, fill_seats, make_policy, policy_seed
from tac_env.rules.config import Config, as_count
from tac_env.rules.streams import derive_seed


class Opponents:
    """A fixed line-up, repeated to fill the seats; or a pool from which each seat is drawn."""

    def __init__(
        self, config: Config, seat: int, opponents: Policies | None, pool: Policies | None
    ) -> None:
        if opponents is not None and pool is not None:
            raise ValueError("give opponents or an opponent_pool, not both")
        self.config = config
        self.seat = as_count("seat", seat, 0, config.n_agents - 1)
        self.seats = [other for other in range(config.n_agents) if other != self.seat]
        given = opponents if pool is None else pool
        self.specs = as_specs("greedy" if given is None else given)
        self._fixed = fill_seats(range(len(self.specs)), len(self.seats)) if pool is None else None
        self._policies: dict[tuple[int, int, int], Policy] = {}

    def lineup(self, game_seed: int) -> list[int]:
        """For each of `seats`, an index into `specs`."""
        return self._fixed or [
            derive_seed(game_seed, "opponent", seat) % len(self.specs) for seat in self.seats
        ]

    def ready(self, game: int, game_seed: int, seat: int, index: int) -> Policy:
        """A policy that has been reset. Each is made once, and kept for later games."""
        if (game, seat, index) not in self._policies:
            self._policies[game, seat, index] = make_policy(self.specs[index])
        policy = self._policies[game, seat, index]
        policy.reset(seed=policy_seed(game_seed, seat), config=self.config)
        return policy

    def compiled(self) -> list[Any]:
        """For each of `specs`, the kernel that its own class offers in place of `act`, or None."""
        classes = [type(make_policy(spec)) for spec in self.specs]
        return [
            getattr(cls, "compiled", None) if "compiled" in vars(cls) else None for cls in classes
        ]
