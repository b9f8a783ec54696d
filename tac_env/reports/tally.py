"""Adding up a run's outcomes."""

import math
import sys
from collections import Counter
from typing import Any

import numpy as np

from tac_env.envs.deals import digest_of
from tac_env.jit import Array
from tac_env.market.results import BREAKDOWN
from tac_env.models.declaration import Declaration, joined, read_declaration
from tac_env.reports.assistance import kind_of
from tac_env.reports.candidates import Candidate, candidates_of, without_repeats
from tac_env.reports.efficiency import revenue_of, welfare_of
from tac_env.reports.explanation import CAUSES, NOT_RECORDED, split_score
from tac_env.reports.other_rules import on_rules
from tac_env.reports.outcomes import Failure, Outcome, idleness_notes
from tac_env.reports.settings import STANDARD_DEALS, Settings
from tac_env.reports.statistics import N_VARIATES
from tac_env.reports.wording import counted
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import DOLLAR
from tac_env.suites import reference_results

FIGURES = ("score", "utility", "cost")
"""A tally's first figures for each game. The control variates follow, and then the causes."""
SCORE = 0
VARIATES = slice(len(FIGURES), len(FIGURES) + N_VARIATES)
COLUMN_OF = {cause: column for column, cause in enumerate(CAUSES, VARIATES.stop)}
HOPELESS = 8
"""A candidate that fails in each of the first so many games plays no more."""


class Tally:
    """Takes outcomes in any order, keeping a few numbers a game, and gives the same report."""

    def __init__(self, settings: Settings, n_games: int) -> None:
        self.settings, self.names = settings, list(settings.rows)
        self.paired, self.is_population = settings.is_paired, settings.kind == "population"
        n_arms = settings.n_arms
        self.done = np.zeros((n_games, n_arms), bool)
        """(games, arms). An arm is a contestant of a comparison, or a profile of a population."""
        self.welfare, self.optimum = np.full(self.done.shape, np.nan), np.full(n_games, np.nan)
        self.revenue, self.mean_score = np.full((2, *self.done.shape), np.nan)
        """Of all a game's seats together, unless the run is a comparison."""
        n_seats = settings.config.n_agents if self.is_population else 0
        self.seat_scores = np.full((n_games, n_arms, n_seats), np.nan)
        self.seat_rows = np.full(self.seat_scores.shape, -1, np.int16)
        """In a population, the agent in each seat."""
        self.candidates = [without_repeats(each, settings) for each in candidates_of(settings)]
        self.suite = settings.suite
        rungs = self.suite.ladder if self.suite else ()
        self.ladder = [Candidate(r.name, [row]) for row, r in enumerate(rungs, len(self.names))]
        """Agents that are not played. Their stored results take further rows."""
        self.shipped: Candidate | None = None
        """The one of them that is the reference."""
        if self.suite and rungs:
            self.shipped = self.ladder[rungs.index(self.suite.rung(settings.reference))]
        self.reference = self.shipped or (self.candidates[-1] if self.paired else None)
        self.compared = [
            each for each in self.candidates if self.paired and each is not self.reference
        ]
        """The candidates that get a verdict against the reference."""
        self._tracks: list[set[str | None]] = [set() for _ in self.names]
        self._tracks += [{rung.track} for rung in rungs]
        self._declarations: list[set[Declaration]] = [set() for _ in self.names]
        self._declarations += [{read_declaration(rung.declaration or {})} for rung in rungs]
        self.names += [rung.name for rung in rungs]
        n_rows = len(self.names)
        self.figures = np.full((n_games, n_rows, len(FIGURES) + N_VARIATES + len(CAUSES)), np.nan)
        self.sums = [[0] * len(BREAKDOWN) for _ in range(n_rows)]  # whole, so order cannot matter
        self.cpu, self.seats = np.zeros((2, n_rows))
        self.rejections: list[Counter[str]] = [Counter() for _ in range(n_rows)]
        self.conduct: list[Counter[str]] = [Counter() for _ in range(n_rows)]
        self.seeds = np.zeros(n_games, np.uint64)
        self.own_seats = np.zeros(n_games, int)
        """In a comparison, the seat that each candidate takes."""
        self.own_deals: dict[int, str] = {}
        """By game, the digest of each deal that is not its seed's standard one."""
        self._digests: dict[int, str] = {}
        self._tables: dict[tuple[int, tuple[str, ...]], int] = {}
        self._table_of = np.zeros(self.done.shape, np.int32)
        self._failures: dict[tuple[int, int, int], Failure] = {}
        self._rows_failed: dict[tuple[int, int, int], int | None] = {}
        self._early_failures: Counter[int] = Counter()
        self._erratic: set[str] = set()
        self._active: dict[str, bool] = {}
        """Whether each policy that has played has ever bid, or failed."""

    def add(self, outcome: Outcome, deal: str | None = None) -> None:
        """Count a game. A pooled log gives `deal`, a label that all games on its deal share."""
        game, arm, seats = outcome["game"], outcome["arm"], outcome["seats"]
        if game >= len(self.done) or self.done[game, arm]:
            return
        if self.paired:
            self._add_table(outcome)
        else:
            self.revenue[game, arm] = revenue_of(seats)
            self.mean_score[game, arm] = sum(seat["score"] for seat in seats) / len(seats)
        if self.is_population or self.settings.efficiency:
            self.welfare[game, arm] = welfare_of(seats)
            if arm == 0:
                self.optimum[game] = float(outcome["optimum"])
        self.done[game, arm], self.seeds[game] = True, outcome.get("seed") or 0
        if "deal" in outcome:
            self.own_deals[game] = self._digests[game] = str(outcome["deal"])
        elif self.settings.deals:  # a list may hold this seed's standard deal, and repeat it
            self._digests[game] = digest_of(Deal.from_seed(outcome["seed"], len(seats)))
        if deal is not None:
            self._digests[game] = deal
        self._erratic.update(outcome.get("erratic", ()))
        rows_failed = [seats[failure["seat"]]["row"] for failure in outcome["failures"]]
        if game < HOPELESS and arm in rows_failed:
            self._early_failures[arm] += 1
        for seat in seats:
            if seat["row"] is not None:
                self._add_help(seat)
        if self.is_population:
            self._add_profile(game, arm, seats)
        else:
            for row in {seat["row"] for seat in seats} - {None}:
                self._count(game, row, [seat for seat in seats if seat["row"] == row])
        for fields in outcome["failures"]:
            failure = Failure(**fields | {"traceback": sys.intern(fields["traceback"])})
            self._failures[game, arm, failure.seat] = failure
            self._rows_failed[game, arm, failure.seat] = seats[failure.seat]["row"]
            self._active[failure.policy] = True
        for seat in seats:
            if "bids" in seat:  # older folders do not say
                name = seat["policy"]
                self._active[name] = self._active.get(name, False) or seat["bids"] > 0

    def _add_help(self, seat: dict[str, Any]) -> None:
        """Note what a seat says of a model. Newer games speak for older ones, which may not."""
        if "track" in seat:
            self._tracks[seat["row"]].add(seat["track"])
        if "declaration" in seat:
            self._declarations[seat["row"]].add(read_declaration(seat["declaration"]))

    def _add_profile(self, game: int, arm: int, seats: list[dict[str, Any]]) -> None:
        self.seat_rows[game, arm] = [seat["row"] for seat in seats]
        for seat in seats:
            self.seats[seat["row"]] += 1
        self.seat_scores[game, arm] = np.asarray_chkfinite([seat["score"] for seat in seats], float)

    def _add_table(self, outcome: Outcome) -> None:
        """Note who sat where, and put each of the ladder's agents in the candidate's seat."""
        game, arm, seats = outcome["game"], outcome["arm"], outcome["seats"]
        own = [seat["row"] for seat in seats].index(arm)
        self.own_seats[game] = own
        table = own, tuple(str(seat.get("policy")) for seat in seats)
        self._table_of[game, arm] = self._tables.setdefault(table, len(self._tables))
        if not self.suite:
            return
        for name, (row,) in self.ladder:
            theirs = reference_results(self.suite.name, name)[game]
            if theirs["seed"] != outcome["seed"]:
                raise ValueError(f"game {game} of the benchmark has the seed {theirs['seed']}")
            if not self.done[game].any():
                unmeasured = {"variates": seats[own]["variates"], "cpu_seconds": math.nan}
                self._count(game, row, [theirs | unmeasured])

    def _count(self, game: int, row: int, own: list[dict[str, Any]]) -> None:
        values = [[*(s[key] for key in FIGURES), *s["variates"], *split_score(s)] for s in own]
        self.figures[game, row] = np.mean(values, axis=0)
        for column, key in enumerate(BREAKDOWN):
            self.sums[row][column] += round(sum(seat[key] for seat in own) * DOLLAR / len(own))
        self.cpu[row] += sum(seat["cpu_seconds"] for seat in own)
        self.seats[row] += len(own)
        for seat in own:
            self.conduct[row].update({key: int(n) for key, n in seat.get("conduct", {}).items()})
            reasons = dict(seat.get("rejections", {NOT_RECORDED: seat["rejected_bids"]}))
            for reason, count in reasons.items():
                self.rejections[row][reason] += round(count * DOLLAR / len(own))

    def table(self, game: int, arm: int) -> tuple[int, int, tuple[str, ...]]:
        """In a comparison: a game's seed, the candidate's seat, and who sat in each."""
        seat, seated = list(self._tables)[self._table_of[game, arm]]
        return int(self.seeds[game]), seat, seated

    @property
    def kind_of_deals(self) -> str:
        """The name of the deals that were played. It is "other" for logs, which do not say."""
        if not self.own_deals:
            return STANDARD_DEALS
        return self.settings.deals_name if self.settings.deals else "other"

    def deals(self) -> Array:
        """For each game, the number of the first game that has its deal."""
        numbers, first = np.arange(len(self.done)), dict[str, int]()
        for game, digest in sorted(self._digests.items()):
            numbers[game] = first.setdefault(digest, game)
        return numbers

    def kind(self, rows: list[int]) -> str | None:
        """The help that these rows had, taken together, or None if they are not all models."""
        tracks = {track for row in rows for track in self._tracks[row] or {None}}
        return kind_of(tracks, self._declared(rows))

    def declaration(self, rows: list[int]) -> Declaration | None:
        """What these rows declare together, if they have a kind."""
        return self._declared(rows) if self.kind(rows) else None

    def _declared(self, rows: list[int]) -> Declaration:
        return joined([each for row in rows for each in self._declarations[row] or {Declaration()}])

    def failure_in(self, game: int, arm: int, seat: int) -> Failure | None:
        return self._failures.get((game, arm, seat))

    def notes(self) -> list[str]:
        idle = sorted(name for name, active in self._active.items() if not active)
        return idleness_notes(idle) + [
            f"{name} bid differently when a game was played twice, so this run will not repeat. "
            "Take all its randomness from reset()'s seed, and keep nothing from game to game."
            for name in sorted(self._erratic)
        ]

    def conditions(self) -> list[str]:
        """What was not standard in these games."""
        said, deals = on_rules(self.settings), self.settings.deals
        if self.own_deals:
            source = f": they come from {deals.name}" if deals else ""
            said.append(
                f"The deals are not standard{source}. The built-in agents still assume the "
                "standard game."
            )
        n_agents, usual = self.settings.config.n_agents, Config.n_agents
        if n_agents != usual:
            said.append(f"These games have {n_agents} agents, and the standard game has {usual}.")
        return said

    def notes_on_deals(self) -> list[str]:
        said, deals = [], self.settings.deals
        if deals and deals.skipped:
            said.append(
                f"No deal could be taken from {deals.skipped:,} of the logs in {deals.name}."
            )
        played = self.done.any(axis=1)
        n_deals = len(np.unique(self.deals()[played]))
        if n_deals < played.sum():
            said.append(
                f"These {played.sum():,} games have only {counted(n_deals, 'different deal')}. "
                "The intervals count deals and not games, so playing a deal again narrows them "
                "little."
            )
        return said

    def is_hopeless(self, row: int) -> bool:
        return self.paired and self._early_failures[row] == HOPELESS

    def is_worth_playing(self, arm: int) -> bool:
        """Whether an arm should go on. A reference stops when the last candidate does."""
        judged = self.compared or self.candidates
        alive = [each for each in judged if not any(map(self.is_hopeless, each.rows))]
        if self.paired and any(arm in each.rows for each in judged):
            return any(arm in each.rows for each in alive)
        return bool(alive)

    def failures(self, *rows: int | None) -> list[Failure]:
        """The failures of these rows of the report, or of all. The opponents' row is None."""
        keys = (key for key in sorted(self._failures) if not rows or self._rows_failed[key] in rows)
        return [self._failures[key] for key in keys]
