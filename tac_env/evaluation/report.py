"""What a run found."""

import dataclasses
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from tac_env.evaluation.match import Failure, idleness_notes
from tac_env.evaluation.statistics import (
    N_VARIATES,
    Estimate,
    adjusted_estimate,
    estimate,
    verdict,
)
from tac_env.evaluation.task import Outcome
from tac_env.jit import Array
from tac_env.market.results import BREAKDOWN
from tac_env.rules.goods import DOLLAR

_PER_GAME = ("score", "utility", "cost")
NO_VERDICT = "no verdict"


@dataclass(frozen=True)
class Standing:
    """One policy's results. With several seats in a game, that game counts once, by their mean."""

    name: str
    games: int
    mean: float
    ci95: tuple[float, float]
    adjusted: Estimate
    """The mean after control variates; NaN with under 20 games."""
    utility: Estimate
    cost: Estimate
    breakdown: dict[str, float]
    """The rows of Table 6."""
    cpu_seconds: float
    """For one seat in one game."""
    failures: int

    @property
    def score(self) -> Estimate:
        return Estimate(self.mean, *self.ci95)


@dataclass(frozen=True)
class Difference:
    """One policy's score less the reference's, in the same seat of the same games."""

    name: str
    reference: str
    games: int
    mean: float
    ci95: tuple[float, float]
    verdict: str
    """It begins "no verdict", and gives the cause, if failures leave the figures meaningless."""

    def __str__(self) -> str:
        if self.verdict.startswith(NO_VERDICT):
            return f"{self.name} - {self.reference}: {self.verdict}"
        figure = Estimate(self.mean, *self.ci95)
        return f"{self.name} - {self.reference} = {figure}: {self.verdict}"


@dataclass(frozen=True, eq=False)
class Report:
    settings: dict[str, Any]
    agents: list[Standing]
    differences: list[Difference]
    """In a comparison, each contestant against the last one."""
    failures: list[Failure]
    scores: Array
    """(games, agents): each one's score in each game, or NaN where it did not play."""
    fault: str | None = None
    """In a comparison, how the reference or an opponent failed. No figure can then be trusted."""
    notes: list[str] = dataclasses.field(default_factory=list)
    """Likely mistakes that are not failures."""

    @property
    def difference(self) -> Difference | None:
        return self.differences[0] if self.differences else None

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        content = {key: value for key, value in vars(self).items() if key != "scores"}
        return dict(_plain(content | ({"difference": self.difference} if self.difference else {})))

    def __str__(self) -> str:
        lines = [f"{agent.name}: {agent.score} in {agent.games} games" for agent in self.agents]
        for each in self.differences:
            withheld = each.verdict.startswith(NO_VERDICT)
            figure = "" if withheld else f"{Estimate(each.mean, *each.ci95)}; "
            lines.append(f"difference: {figure}{each.verdict}")
        if self.fault and not self.differences:
            lines.append(f"{NO_VERDICT}: {self.fault}")
        lines += self.notes
        if self.failures:
            lines.append(f"{len(self.failures)} failures, the first:\n{self.failures[0].traceback}")
        return "\n".join(lines)


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        value = {"mean": value.mean, "ci95": (value.low, value.high)}
    elif dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


class Tally:
    """Takes outcomes in any order, keeping a few numbers a game, and gives the same report."""

    def __init__(self, settings: dict[str, Any], n_games: int) -> None:
        self.settings, self.names = settings, settings["rows"]
        self.paired = settings["opponents"] is not None
        n_rows = len(self.names)
        self.done = np.zeros((n_games, n_rows if self.paired else 1), bool)
        """(games, arms)."""
        self._games = np.full((n_games, n_rows, len(_PER_GAME) + N_VARIATES), np.nan)
        self._sums = [[0] * len(BREAKDOWN) for _ in range(n_rows)]  # whole, so order cannot matter
        self._cpu, self._seats, self._n_failures = np.zeros((3, n_rows))
        self._failures: dict[tuple[int, int, int], Failure] = {}
        self._rows_failed: dict[tuple[int, int, int], int | None] = {}
        self._active: dict[str, bool] = {}
        """Whether each policy that has played has ever bid, or failed."""

    def add(self, outcome: Outcome) -> None:
        game, arm, seats = outcome["game"], outcome["arm"], outcome["seats"]
        if game >= len(self.done) or self.done[game, arm]:
            return
        self.done[game, arm] = True
        for row in {seat["row"] for seat in seats} - {None}:
            own = [seat for seat in seats if seat["row"] == row]
            values = [[*(seat[key] for key in _PER_GAME), *seat["variates"]] for seat in own]
            self._games[game, row] = np.mean(values, axis=0)
            for column, key in enumerate(BREAKDOWN):
                self._sums[row][column] += round(sum(seat[key] for seat in own) * DOLLAR / len(own))
            self._cpu[row] += sum(seat["cpu_seconds"] for seat in own)
            self._seats[row] += len(own)
        for fields in outcome["failures"]:
            failure = Failure(**fields | {"traceback": sys.intern(fields["traceback"])})
            self._failures[game, arm, failure.seat] = failure
            row = self._rows_failed[game, arm, failure.seat] = seats[failure.seat]["row"]
            if row is not None:
                self._n_failures[row] += 1
            self._active[failure.policy] = True
        for seat in seats:
            if "bids" in seat:  # older folders do not say
                name = seat["policy"]
                self._active[name] = self._active.get(name, False) or seat["bids"] > 0

    def notes(self) -> list[str]:
        return idleness_notes(sorted(name for name, active in self._active.items() if not active))

    def failures(self, row: int | None) -> list[Failure]:
        """Those of one row of the report, or with None those of the opponents."""
        return [self._failures[k] for k in sorted(self._failures) if self._rows_failed[k] == row]

    def running_estimate(self) -> str:
        scores = self._games[..., 0]
        if self.paired and len(self.names) == 2:
            return f"difference {estimate(_known(scores[:, 0] - scores[:, 1]))}"
        return f"{self.names[0]} {estimate(_known(scores[:, 0]))}"

    def report(self) -> Report:
        scores = self._games[..., 0].copy()
        fault = self._fault() if self.paired else None
        differences = []
        for row, name in enumerate(self.names[:-1] if self.paired else []):
            values, reference = _known(scores[:, row] - scores[:, -1]), self.names[-1]
            mean, low, high = estimate(values)
            said = f"{NO_VERDICT}: {fault}" if fault else self._verdict(row, values)
            differences.append(Difference(name, reference, len(values), mean, (low, high), said))
        agents = [self._standing(row) for row in range(len(self.names))]
        failures = [self._failures[key] for key in sorted(self._failures)]
        return Report(self.settings, agents, differences, failures, scores, fault, self.notes())

    def _fault(self) -> str | None:
        reference = self.failures(len(self.names) - 1) if len(self.names) > 1 else []
        faults = []
        for role, failures in (("reference", reference), ("opponent", self.failures(None))):
            for name in dict.fromkeys(failure.policy for failure in failures):
                own = [failure for failure in failures if failure.policy == name]
                games = f"{len({f.seed for f in own})} of {int(self.done.any(axis=1).sum())} games"
                faults.append(f"the {role} {name} failed in {games} ({own[0].cause})")
        return "; ".join(faults) or None

    def _verdict(self, row: int, differences: Array) -> str:
        said = verdict(differences, self.names[row], self.names[-1])
        if not (failures := self.failures(row)):
            return said
        played = int(self.done[:, row].sum())
        failed = f"{self.names[row]} failed in {len(failures)} of {played} games"
        if len(failures) == played:
            return f"{NO_VERDICT}: {failed} ({failures[0].cause})"
        return f"{said} ({failed})"

    def _standing(self, row: int) -> Standing:
        games = self._games[~np.isnan(self._games[:, row, 0]), row]
        score, utility, cost = (estimate(column) for column in games.T[: len(_PER_GAME)])
        seats = float(self._seats[row]) or math.nan
        return Standing(
            name=self.names[row],
            games=len(games),
            mean=score.mean,
            ci95=(score.low, score.high),
            adjusted=adjusted_estimate(games[:, 0], games[:, len(_PER_GAME) :]),
            utility=utility,
            cost=cost,
            breakdown={
                key: total / DOLLAR / (len(games) or math.nan)
                for key, total in zip(BREAKDOWN, self._sums[row], strict=True)
            },
            cpu_seconds=float(self._cpu[row]) / seats,
            failures=int(self._n_failures[row]),
        )


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]
