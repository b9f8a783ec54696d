"""Who sits where in which deal. A game's line-up depends on its number, not on the run's length."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tac_env.envs.opponents import drawn_places
from tac_env.evaluation.dealing import RunDeals
from tac_env.evaluation.entrants import importable_name
from tac_env.lookup.entrant import Entrant
from tac_env.policies.policy import fill_seats
from tac_env.reports.population.profiles import Counts, seating
from tac_env.reports.settings import RunKind, Settings
from tac_env.rules.config import Config
from tac_env.rules.streams import derive_seed, draws, new_stream
from tac_env.suites import find_suite, round_the_table

_TABLES_TRIED = 20


class Lineup(NamedTuple):
    seed: int
    entrants: list[Entrant]
    rows: list[int | None]
    """For each seat, the row of the report that its score counts towards."""


def deal_seed(seed: int, game: int) -> int:
    """The seed of a run's game, counted from 0."""
    return derive_seed(seed, "evaluation", game)


def in_turn(n_players: int, n_seats: int, seed: int) -> Iterator[list[int]]:
    """Game after game, who plays, in rising order. Any players who do not fit sit out.

    After any game, no one has played more than once more than another. Within that rule, each table
    is the one, of several tried, whose players have met least.
    """
    met = np.zeros((n_players, n_players), np.int64)  # the diagonal counts each one's games
    for game in itertools.count():
        stream = new_stream(derive_seed(seed, "turns", game))
        tables = []
        for _ in range(_TABLES_TRIED if n_players > n_seats else 1):
            table: list[int] = []
            luck = draws(stream, 0, 2**31, n_players)
            while len(table) < min(n_seats, n_players):
                order = np.lexsort([luck, (met[table] ** 2).sum(axis=0), met.diagonal()]).tolist()
                table.append(next(player for player in order if player not in table))
            tables.append(sorted(table))
        best = min(tables, key=lambda table: int((met[np.ix_(table, table)] ** 2).sum()))
        met[np.ix_(best, best)] += 1
        yield best


@dataclass(frozen=True)
class Schedule:
    """The games of a run. Its fields are those of `Settings`, with policies in place of names."""

    kind: RunKind
    config: Config
    seed: int | None
    """None in a benchmark, whose suite gives each game's seed."""
    contestants: list[Entrant]
    opponents: list[Entrant] | None = None
    """In a suite, those of all its fields."""
    benchmark: str | None = None
    seeds: list[int] | None = None
    reference: str | None = None
    profiles: list[Counts] | None = None
    players: int = 0
    efficiency: bool = False
    methods: list[str | None] | None = None
    deals: RunDeals | None = None
    weights: list[float] | None = None
    seed_is_secret: bool = False
    """Whether the seed was drawn, and so must not be shown until the last game has been played."""

    def __post_init__(self) -> None:
        if self.kind == "evaluation" and self.opponents and not self.weights:
            fill_seats(self.opponents, self.config.n_agents - 1)

    @property
    def names(self) -> list[str]:
        """The rows of the report. A policy listed twice in a pool has one row, and more seats."""
        names = [each.name for each in self.contestants]
        return names if self.opponents else list(dict.fromkeys(names))

    def lineup(self, game: int, arm: int) -> Lineup:
        """Who sits where in one copy of a game.

        In a comparison, `arm` is the contestant that plays this copy. In a population it is the
        profile.
        """
        n_seats = self.config.n_agents
        opponents, own_seat = self.opponents, game % n_seats
        if self.benchmark:
            suite = find_suite(self.benchmark)
            field, seed, own_seat = suite.fixture(game)
            by_name = dict(zip(suite.opponents, opponents or (), strict=True))
            opponents = [by_name[name] for name in field.opponents]
        else:
            seed = deal_seed(self.seed or 0, game)
        if opponents and self.weights:
            others = [(own_seat + step) % n_seats for step in range(1, n_seats)]
            (drawn,) = drawn_places([seed], others, len(opponents), np.array(self.weights))
            opponents = [opponents[place] for place in drawn]
        if opponents:
            seated = round_the_table(self.contestants[arm], opponents, own_seat, n_seats)
            rows = [arm if seat == own_seat else None for seat in range(n_seats)]
            return Lineup(seed, seated, rows)
        if self.profiles:
            agents = seating(self.profiles[arm], game)
            return Lineup(seed, [self.contestants[agent] for agent in agents], [*agents])
        # In each block of games the pool, freshly shuffled, rotates once through every seat.
        size = len(self.contestants)
        order = sorted(
            range(size), key=lambda i: derive_seed(self.seed or 0, "pool", game // size, i)
        )
        entrants = [self.contestants[order[(game + seat) % size]] for seat in range(n_seats)]
        return Lineup(seed, entrants, [self.names.index(p.name) for p in entrants])

    def is_first_showing(self, game: int, arm: int) -> bool:
        """Whether this is one of the first few games, which between them seat every contestant."""
        if self.profiles:
            return game == 0 and self.config.n_agents in self.profiles[arm]
        return game in range(0, len(self.contestants), self.config.n_agents)

    def settings(self) -> Settings:
        """The record of this schedule, with no time limit and no logs kept."""
        entrants = [*self.contestants, *(self.opponents or [])]
        specs = {each.name: importable_name(each.factory) for each in entrants}
        return Settings(
            kind=self.kind,
            rows=self.names,
            config=self.config,
            seed=self.seed,
            benchmark=self.benchmark,
            contestants=[each.name for each in self.contestants],
            opponents=[each.name for each in self.opponents or ()],
            weights=self.weights or [],
            code={each.name: each.digest for each in entrants if each.digest},
            seeds=self.seeds or [],
            specs={name: spec for name, spec in specs.items() if spec},
            files={each.name: each.file_digest for each in entrants if each.file_digest},
            reference=self.reference,
            profiles=[list(each) for each in self.profiles or ()],
            players=self.players,
            efficiency=self.efficiency,
            methods=self.methods or [],
            deals=self.deals.settings(deal_seed(self.seed or 0, 0)) if self.deals else None,
        )
