"""From a tally's numbers to a report: standings, paired differences, and their causes."""

import dataclasses
import math
from collections import Counter

import numpy as np

from tac_env.jit import Array
from tac_env.market.results import BREAKDOWN
from tac_env.reports.candidates import Candidate
from tac_env.reports.commands import repeat_command, replay_call, replay_command
from tac_env.reports.contrasts import contrast, method_mean, who_is_ahead, with_seeds
from tac_env.reports.efficiency import efficiency
from tac_env.reports.explanation import CAUSES
from tac_env.reports.records import (
    NO_VERDICT,
    Difference,
    FieldResult,
    Standing,
    StoredAgent,
    WorstGame,
)
from tac_env.reports.report import Report
from tac_env.reports.statistics import N_VARIATES, Estimate, adjusted_estimate, verdict
from tac_env.reports.tally import FIGURES, Tally
from tac_env.rules.goods import DOLLAR

_SCORE = 0
_VARIATES = slice(len(FIGURES), len(FIGURES) + N_VARIATES)
_CAUSES = slice(_VARIATES.stop, None)
WORST_GAMES = 5


class Findings:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.reference = tally.shipped or (tally.candidates[-1] if tally.paired else None)
        self.compared = [c for c in tally.candidates if self.reference and c is not self.reference]
        self.field_names = [field.name for field in tally.suite.fields] if tally.suite else [""]
        self.fields = np.arange(len(tally.done)) % len(self.field_names)
        self.fault = self._fault() if tally.paired else None

    def so_far(self) -> str:
        if self.tally.paired and (failures := self.tally.failures()):
            return f"{len(failures)} failures, first by {failures[0].policy}"
        if self.reference and len(self.compared) == 1:
            return f"difference {self._lead(self.compared[0], self.reference)}"
        first = self.tally.candidates[0]
        games = self._played_by(first.rows)
        return (
            f"{first.name} {method_mean(self._of(first, games)[..., _SCORE], self.fields[games])}"
        )

    def report(self) -> Report:
        tally = self.tally
        agents = [self._standing(candidate) for candidate in tally.candidates]
        for place, candidate in enumerate(self.compared):
            difference = self._difference(candidate)
            worst = self._worst_games(candidate)
            agents[place] = dataclasses.replace(
                agents[place],
                difference=dataclasses.replace(difference, worst_games=worst),
                ladder={rung.name: self._lead(candidate, rung) for rung in tally.ladder} or None,
            )
        scores = np.column_stack([self._scores(candidate) for candidate in tally.candidates])
        for place, others in enumerate(() if tally.paired else who_is_ahead(scores)):
            behind = [agents[other].name for other in others]
            agents[place] = dataclasses.replace(agents[place], ahead_of=behind)
        paired = scores[:, : len(self.compared)]
        return Report(
            settings=tally.settings,
            agents=agents,
            differences=[agent.difference for agent in agents if agent.difference],
            failures=tally.failures(),
            scores=scores,
            fault=self.fault,
            notes=tally.notes() + self._notes(),
            paired=paired - self._scores(self.reference)[:, None] if self.reference else paired,
            reference=self._standing(tally.shipped) if tally.shipped else None,
            repeat=repeat_command(tally.settings, len(tally.done)),
            efficiency=efficiency(tally.welfare[:, 0], tally.optimum)
            if tally.settings.get("efficiency")
            else None,
            stored_agents=[
                StoredAgent(name, tally.track(rows), tally.declaration(rows))
                for name, rows in tally.ladder
            ],
        )

    def _scores(self, candidate: Candidate) -> Array:
        return self.tally.figures[:, candidate.rows, _SCORE].mean(axis=1)

    def _played_by(self, rows: list[int], field: int | None = None) -> Array:
        """The numbers of the games that all these rows have played."""
        known = ~np.isnan(self.tally.figures[:, rows, _SCORE]).any(axis=1)
        return np.flatnonzero(known if field is None else known & (self.fields == field))

    def _of(self, candidate: Candidate, games: Array) -> Array:
        """(games, training seeds, figures)."""
        return self.tally.figures[games[:, None], candidate.rows]

    def _pair(self, candidate: Candidate, field: int | None = None) -> tuple[Array, Array, Array]:
        assert self.reference
        games = self._played_by(candidate.rows + self.reference.rows, field)
        return self._of(candidate, games), self._of(self.reference, games), games

    def _lead(self, candidate: Candidate, other: Candidate) -> Estimate:
        games = self._played_by(candidate.rows + other.rows)
        own, theirs = (self._of(each, games)[..., _SCORE] for each in (candidate, other))
        return contrast(own, theirs, self.fields[games])

    def _notes(self) -> list[str]:
        files = self.tally.settings.get("files", {})
        policies = [files.get(name, name) for name in self.tally.names]
        notes = [
            f"{name} has one policy twice among its training seeds, so its interval is too narrow."
            for name, rows in self.tally.candidates
            if len({policies[row] for row in rows}) < len(rows)
        ]
        if missing := int((~self.tally.done).sum()):
            notes.append(f"The run is unfinished: at least {missing:,} of its games are missing.")
        return notes

    def _standing(self, candidate: Candidate) -> Standing:
        tally, rows = self.tally, candidate.rows
        games = self._played_by(rows)
        own, fields = self._of(candidate, games), self.fields[games]
        score, utility, cost = (method_mean(own[..., n], fields) for n in range(len(FIGURES)))
        total = DOLLAR * sum(len(self._played_by([row])) for row in rows) or math.nan
        rejections = sum((tally.rejections[row] for row in rows), Counter[str]())
        members = [Candidate(tally.names[row], [row]) for row in rows if len(rows) > 1]
        return Standing(
            name=candidate.name,
            games=len(games),
            mean=score.mean,
            ci95=(score.low, score.high),
            adjusted=_adjusted(own, fields),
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
            track=tally.track(rows),
            declaration=tally.declaration(rows),
            conduct=dict(tally.conduct[rows[0]]) or None,
        )

    def _field_result(self, candidate: Candidate, field: int) -> FieldResult:
        games = self._played_by(candidate.rows, field)
        mean, low, high = method_mean(self._of(candidate, games)[..., _SCORE], self.fields[games])
        difference = None if candidate is self.reference else self._difference(candidate, field)
        return FieldResult(self.field_names[field], len(games), mean, (low, high), difference)

    def _difference(self, candidate: Candidate, field: int | None = None) -> Difference:
        assert self.reference
        own, other, games = self._pair(candidate, field)

        def found(figure: int) -> Estimate:
            return contrast(own[..., figure], other[..., figure], self.fields[games])

        total = found(_SCORE)
        values = own[..., _SCORE].mean(axis=1) - other[..., _SCORE].mean(axis=1)
        return Difference(
            name=candidate.name,
            reference=self.reference.name,
            games=len(games),
            mean=total.mean,
            ci95=(total.low, total.high),
            verdict=self._verdict(candidate, values, total),
            explanation={cause: found(n) for n, cause in enumerate(CAUSES, _CAUSES.start)},
            track=self.tally.track(candidate.rows),
            declaration=self.tally.declaration(candidate.rows),
        )

    def _worst_games(self, candidate: Candidate) -> list[WorstGame]:
        """With several training seeds, each game stands for the seed that did worst in it."""
        own, other, games = self._pair(candidate)
        gaps = own - other.mean(axis=1, keepdims=True)
        worst = []
        for place in np.argsort(gaps[..., _SCORE].min(axis=1), kind="stable")[:WORST_GAMES]:
            member = int(gaps[place, :, _SCORE].argmin())
            seed, seat, seated = self.tally.table(games[place], candidate.rows[member])
            failure = self.tally.failure_in(int(games[place]), candidate.rows[member], seat)
            worst.append(
                WorstGame(
                    policy=seated[seat],
                    seed=seed,
                    seat=seat,
                    field=self.field_names[self.fields[games[place]]]
                    if len(self.field_names) > 1
                    else None,
                    difference=round(float(gaps[place, member, _SCORE]), 4),
                    cause=list(CAUSES)[gaps[place, member, _CAUSES].argmin()],
                    command=replay_command(self.tally.settings, seed, seated, seat),
                    failure=failure.cause if failure else None,
                    python=replay_call(self.tally.settings, seed, seated, seat),
                )
            )
        return worst

    def _fault(self) -> str | None:
        tally = self.tally
        reference = tally.failures(*self.reference.rows) if self.reference and self.compared else []
        faults = []
        for role, failures in (("reference", reference), ("opponent", tally.failures(None))):
            for name in dict.fromkeys(failure.policy for failure in failures):
                own = [failure for failure in failures if failure.policy == name]
                games = f"{len({f.seed for f in own})} of {int(tally.done.any(axis=1).sum())} games"
                faults.append(f"the {role} {name} failed in {games} ({own[0].cause})")
        return "; ".join(faults) or None

    def _verdict(self, candidate: Candidate, differences: Array, found: Estimate) -> str:
        assert self.reference
        if self.fault:
            return f"{NO_VERDICT}: {self.fault}"
        said = verdict(differences, candidate.name, self.reference.name, found)
        caveats = [f"{track} track"] if (track := self.tally.track(candidate.rows)) else []
        for row in candidate.rows:
            if failures := self.tally.failures(row):
                played = int(self.tally.done[:, row].sum())
                caveats.append(
                    f"{self.tally.names[row]} failed in {len(failures)} of {played} games"
                )
                if len(failures) == played or (
                    self.tally.is_hopeless(row) and played < len(self.tally.done)
                ):
                    return f"{NO_VERDICT}: {caveats[-1]} ({failures[0].cause})"
        return f"{said} ({'; '.join(caveats)})" if caveats else said


def _adjusted(figures: Array, fields: Array) -> Estimate:
    """Fields enter the regression too, centred so that each has an equal share of the mean."""
    present = np.unique(fields)
    in_field = (fields[:, None] == present[1:]) - 1 / max(len(present), 1)
    variates = np.column_stack([figures[:, 0, _VARIATES], in_field])
    scores = figures[..., _SCORE]
    return with_seeds(adjusted_estimate(scores.mean(axis=1), variates), fields, scores)
