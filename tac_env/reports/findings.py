"""From a tally's numbers to a report: standings, paired differences, and their causes."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from tac_env.jit import Array
from tac_env.market.results import BREAKDOWN
from tac_env.reports.across_runs.tidy import tidy_table
from tac_env.reports.candidates import Candidate, candidates_of
from tac_env.reports.commands import field_names, repeat_command, replay_call, replay_command
from tac_env.reports.contrasts import Pair, contrast, holm, method_mean, who_is_ahead, with_seeds
from tac_env.reports.efficiency import efficiency, revenue
from tac_env.reports.explanation import CAUSES, NETTED
from tac_env.reports.faults import fault_of
from tac_env.reports.records import (
    Difference,
    FieldResult,
    Lead,
    Standing,
    StoredAgent,
    WorstGame,
)
from tac_env.reports.report import Report
from tac_env.reports.statistics import (
    RISK,
    UNKNOWN,
    Estimate,
    adjusted_estimate,
    by_deal,
    verdict_on,
)
from tac_env.reports.tally import COLUMN_OF, FIGURES, SCORE, VARIATES, Tally
from tac_env.rules.goods import DOLLAR

_CAUSES = slice(VARIATES.stop, None)
WORST_GAMES = 5


class Findings:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.reference = tally.reference
        self.field_names = field_names(tally.settings)
        self.fields = np.arange(len(tally.done)) % len(self.field_names)
        self.deals = tally.deals()

    def so_far(self) -> str:
        if self.tally.paired and (failures := self.tally.failures()):
            return f"{len(failures)} failures, first by {failures[0].policy}"
        if self.reference and len(self.tally.compared) == 1:
            return f"difference {self._lead(self.tally.compared[0], self.reference)}"
        first = self.tally.candidates[0]
        games = self._played_by(first.rows)
        return f"{first.name} {self._mean(first, games)}"

    def report(self) -> Report:
        tally = self.tally
        agents = [self._standing(candidate) for candidate in tally.candidates]
        fault, between = fault_of(tally), self._between()
        for place, candidate in enumerate(tally.compared):
            assert self.reference
            if between and not tally.shipped:  # the reference is the last of the listed agents
                difference = between[place, len(agents) - 1]
            else:
                difference = self._difference(candidate, self.reference)
            worst = self._worst_games(candidate)
            agents[place] = dataclasses.replace(
                agents[place],
                difference=dataclasses.replace(difference, worst_games=worst),
                ladder=None if difference.withheld else self._ladder(candidate),
            )
        scores = np.column_stack([self._scores(candidate) for candidate in tally.candidates])
        if not tally.paired and not fault:
            for place, others in enumerate(who_is_ahead(by_deal(scores, self.deals))):
                behind = [agents[other].name for other in others]
                agents[place] = dataclasses.replace(agents[place], ahead_of=behind)
        paired = scores[:, : len(tally.compared)]
        return Report(
            run_settings=tally.settings,
            agents=agents,
            differences=[agent.difference for agent in agents if agent.difference],
            failures=tally.failures(),
            scores=scores,
            fault=fault,
            notes=tally.notes() + self._notes() + tally.notes_on_deals(),
            conditions=tally.conditions(),
            paired=paired - self._scores(self.reference)[:, None] if self.reference else paired,
            reference=self._standing(tally.shipped) if tally.shipped else None,
            repeat=repeat_command(tally.settings, len(tally.done)),
            efficiency=efficiency(tally.welfare[:, 0], tally.optimum, self.deals)
            if tally.settings.efficiency
            else None,
            revenue=None if tally.paired else revenue(tally.revenue[:, 0], self.deals),
            stored_agents=[
                StoredAgent(name, tally.kind(rows), tally.declaration(rows))
                for name, rows in tally.ladder
            ],
            between=list(between.values()),
            table=tidy_table(tally, self.reference),
        )

    def _between(self) -> dict[Pair, Difference]:
        """Each of a benchmark's agents against each later one, with verdicts by Holm's method."""
        candidates = self.tally.candidates if self.tally.suite else []
        found = {
            (one, other): self._difference(candidates[one], candidates[other])
            for one, other in itertools.combinations(range(len(candidates)), 2)
        }

        def differ(pair: Pair, risk: float) -> bool:
            lead = self._lead(candidates[pair[0]], candidates[pair[1]], risk)
            return verdict_on(lead) != "cannot tell yet"

        judged = [pair for pair in found if not found[pair].withheld]
        for pair in set(judged) - holm(judged, differ):
            found[pair] = dataclasses.replace(found[pair], verdict="cannot tell yet")
        return found

    def _ladder(self, candidate: Candidate) -> dict[str, Lead] | None:
        leads = {rung.name: Lead(*self._lead(candidate, rung)) for rung in self.tally.ladder}
        return leads or None

    def _scores(self, candidate: Candidate) -> Array:
        return self.tally.figures[:, candidate.rows, SCORE].mean(axis=1)

    def _played_by(self, rows: list[int], field: int | None = None) -> Array:
        """The numbers of the games that all these rows have played."""
        known = ~np.isnan(self.tally.figures[:, rows, SCORE]).any(axis=1)
        return np.flatnonzero(known if field is None else known & (self.fields == field))

    def _of(self, candidate: Candidate, games: Array) -> Array:
        """A candidate's figures in these games, as (games, training seeds, figures)."""
        return self.tally.figures[games[:, None], candidate.rows]

    def _by_deal(self, games: Array, *candidates: Candidate) -> list[Array]:
        """What intervals are made from: each deal's field, and then each one's figures by deal."""
        deals = self.deals[games]
        figures = (by_deal(self._of(candidate, games), deals) for candidate in candidates)
        return [self.fields[np.unique(deals)], *figures]

    def _mean(self, candidate: Candidate, games: Array) -> Estimate:
        fields, own = self._by_deal(games, candidate)
        return method_mean(own[..., SCORE], fields)

    def _lead(self, candidate: Candidate, other: Candidate, risk: float = RISK) -> Estimate:
        games = self._played_by(candidate.rows + other.rows)
        fields, own, theirs = self._by_deal(games, candidate, other)
        return contrast(own[..., SCORE], theirs[..., SCORE], fields, risk)

    def _notes(self) -> list[str]:
        as_listed = candidates_of(self.tally.settings)
        notes = [
            f"{counted.name} has one policy twice among its training seeds. It counts once."
            for counted, listed in zip(self.tally.candidates, as_listed, strict=True)
            if counted != listed
        ]
        if missing := int((~self.tally.done).sum()):
            notes.append(f"The run is unfinished: at least {missing:,} of its games are missing.")
        return notes

    def _standing(self, candidate: Candidate) -> Standing:
        tally, rows = self.tally, candidate.rows
        games = self._played_by(rows)
        fields, own = self._by_deal(games, candidate)
        score, utility, cost = (method_mean(own[..., n], fields) for n in range(len(FIGURES)))
        n_played = sum(len(self._played_by([row])) for row in rows)
        total = DOLLAR * n_played if n_played else math.nan  # the tally's sums are in these units
        rejections = sum((tally.rejections[row] for row in rows), Counter[str]())
        members = [Candidate(tally.names[row], [row]) for row in rows if len(rows) > 1]
        return Standing(
            name=candidate.name,
            games=len(games),
            mean=score.mean,
            ci95=(score.low, score.high),
            adjusted=UNKNOWN if tally.own_deals else _adjusted(own, fields),
            utility=utility,
            cost=cost,
            breakdown={
                key: sum(tally.sums[row][column] for row in rows) / total
                for column, key in enumerate(BREAKDOWN)
            },
            cpu_seconds=float(tally.cpu[rows].sum()) / (float(tally.seats[rows].sum()) or math.nan),
            failures=len(tally.failures(*rows)),
            rejections={reason: rejections[reason] / total for reason in sorted(rejections)},
            fields=[
                self._field_result(candidate, field)
                for field in range(len(self.field_names))
                if len(self.field_names) > 1
            ],
            seeds=[self._standing(member) for member in members],
            kind=tally.kind(rows),
            declaration=tally.declaration(rows),
            conduct=dict(tally.conduct[rows[0]]) or None,
        )

    def _field_result(self, candidate: Candidate, field: int) -> FieldResult:
        games = self._played_by(candidate.rows, field)
        mean, low, high = self._mean(candidate, games)
        assert self.reference
        is_compared = candidate is not self.reference
        difference = self._difference(candidate, self.reference, field) if is_compared else None
        return FieldResult(self.field_names[field], len(games), mean, (low, high), difference)

    def _difference(
        self, candidate: Candidate, other: Candidate, field: int | None = None
    ) -> Difference:
        games = self._played_by(candidate.rows + other.rows, field)
        fields, own, theirs = self._by_deal(games, candidate, other)

        def found(columns: list[int]) -> Estimate:
            return contrast(own[..., columns].sum(-1), theirs[..., columns].sum(-1), fields)

        return difference_of(
            candidate.name,
            other.name,
            games=len(games),
            found=found,
            fault=fault_of(self.tally, candidate.rows + other.rows),
            tally=self.tally,
            rows=candidate.rows,
        )

    def _worst_games(self, candidate: Candidate) -> list[WorstGame]:
        """The games with the lowest difference, each by the training seed that did worst in it."""
        assert self.reference
        games = self._played_by(candidate.rows + self.reference.rows)
        other = self._of(self.reference, games)
        gaps = self._of(candidate, games) - other.mean(axis=1, keepdims=True)
        worst = []
        for place in np.argsort(gaps[..., SCORE].min(axis=1), kind="stable")[:WORST_GAMES]:
            member = int(gaps[place, :, SCORE].argmin())
            game, row = int(games[place]), candidate.rows[member]
            worst.append(self._worst_game(game, row, gaps[place, member]))
        return worst

    def _worst_game(self, game: int, row: int, gap: Array) -> WorstGame:
        """`gap` is the row's figures in that game, less the reference's."""
        seed, seat, seated = self.tally.table(game, row)
        failure = self.tally.failure_in(game, row, seat)
        replay = self.tally.settings, seed, seated, seat, game
        netted = {net: sum(gap[COLUMN_OF[each]] for each in parts) for net, parts in NETTED.items()}
        return WorstGame(
            policy=seated[seat],
            seed=seed,
            seat=seat,
            field=self.field_names[self.fields[game]] if len(self.field_names) > 1 else None,
            difference=round(float(gap[SCORE]), 4),
            cause=list(CAUSES)[gap[_CAUSES].argmin()],
            command=replay_command(*replay),
            failure=failure.cause if failure else None,
            python=replay_call(*replay),
            netted_cause=min(netted, key=netted.__getitem__),
        )


def difference_of(
    name: str,
    reference: str,
    *,
    games: int,
    found: Callable[[list[int]], Estimate],
    fault: str | None,
    tally: Tally,
    rows: list[int],
) -> Difference:
    """A paired difference with its causes, and with its verdict unless there is a `fault`.

    `found(columns)` estimates the difference in the sum of those of a tally's figures. The agent
    `name` is these `rows` of the `tally`, which says what help it had.
    """
    total = found([SCORE])
    return Difference(
        name=name,
        reference=reference,
        games=games,
        mean=total.mean,
        ci95=(total.low, total.high),
        verdict=None if fault else verdict_on(total),
        explanation={cause: found([column]) for cause, column in COLUMN_OF.items()},
        netted={net: found([COLUMN_OF[each] for each in parts]) for net, parts in NETTED.items()},
        fault=fault,
        kind=tally.kind(rows),
        declaration=tally.declaration(rows),
    )


def _adjusted(figures: Array, fields: Array) -> Estimate:
    """The mean score with the luck of the deals taken out.

    Fields enter the regression too, centred so that each has an equal share of the mean.
    The variates are known to average zero only on standard deals.
    """
    present = np.unique(fields)
    in_field = (fields[:, None] == present[1:]) - 1 / max(len(present), 1)
    variates = np.column_stack([figures[:, 0, VARIATES], in_field])
    scores = figures[..., SCORE]
    return with_seeds(adjusted_estimate(scores.mean(axis=1), variates), fields, scores)
