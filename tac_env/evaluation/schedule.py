"""Who sits where in which deal. A game's line-up depends on its number, not on the run's length."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

from tac_env.evaluation.players import Player
from tac_env.policies.lookup import fill_seats
from tac_env.rules.config import ENV_ID, Config
from tac_env.rules.streams import SEED_BITS, derive_seed

BENCHMARK = "travel-bench-v1"
"""Its deals, opponents and settings never change. A change needs a new name beside this one."""
BENCHMARK_GAMES = 200
BENCHMARK_OPPONENTS = "roxybot-fast[scenarios=20],greedy"
_BENCHMARK_FIRST_SEED = 2**SEED_BITS


class Lineup(NamedTuple):
    game: int
    arm: int
    """In a comparison, which contestant plays this copy of the game."""
    seed: int
    players: list[Player]
    standings: list[int | None]
    """For each seat, the row of the report that its score counts towards."""


@dataclass(frozen=True)
class Schedule:
    """A tournament among the contestants; or, given opponents, a comparison of them."""

    config: Config
    seed: int | None
    """None for the benchmark's deals."""
    contestants: list[Player]
    opponents: list[Player] | None = None

    def __post_init__(self) -> None:
        if self.opponents:
            fill_seats(self.opponents, self.config.n_agents - 1)

    @property
    def n_arms(self) -> int:
        return len(self.contestants) if self.opponents else 1

    @property
    def names(self) -> list[str]:
        """The rows of the report. A policy listed twice in a pool has one row, and more seats."""
        names = [player.name for player in self.contestants]
        return names if self.opponents else list(dict.fromkeys(names))

    def lineup(self, game: int, arm: int) -> Lineup:
        n_seats = self.config.n_agents
        if self.seed is None:
            seed = _BENCHMARK_FIRST_SEED + game
        else:
            seed = derive_seed(self.seed, "evaluation", game)
        if self.opponents:
            table = [self.contestants[arm], *fill_seats(self.opponents, n_seats - 1)]
            places = [(seat - game) % n_seats for seat in range(n_seats)]
            standings = [None if place else arm for place in places]
            return Lineup(game, arm, seed, [table[place] for place in places], standings)
        # In each block of games the pool, freshly shuffled, rotates once through every seat.
        size = len(self.contestants)
        order = sorted(
            range(size), key=lambda i: derive_seed(self.seed or 0, "pool", game // size, i)
        )
        players = [self.contestants[order[(game + seat) % size]] for seat in range(n_seats)]
        return Lineup(game, arm, seed, players, [self.names.index(p.name) for p in players])

    def settings(self) -> dict[str, Any]:
        """Everything that decides the results."""
        players = [*self.contestants, *(self.opponents or [])]
        return {
            "env": ENV_ID,
            "config": dataclasses.asdict(self.config),
            "seed": self.seed,
            "benchmark": BENCHMARK if self.seed is None else None,
            "contestants": [player.name for player in self.contestants],
            "opponents": self.opponents and [player.name for player in self.opponents],
            "rows": self.names,
            "code": {player.name: player.fingerprint for player in players if player.fingerprint},
        }
