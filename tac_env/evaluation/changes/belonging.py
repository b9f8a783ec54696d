"""Whether a stored game is one that a run's settings call for."""

from tac_env.evaluation.schedule import Schedule
from tac_env.lookup.entrant import Entrant
from tac_env.reports.outcomes import Outcome
from tac_env.reports.settings import Settings


class Belonging:
    """Checks a folder's games, one after another, against its settings and its mark."""

    def __init__(self, settings: Settings, mark: str) -> None:
        self._schedule = Schedule(
            settings.kind,
            settings.config,
            settings.seed,
            [Entrant(name) for name in settings.contestants],
            [Entrant(name) for name in settings.opponents],
            settings.benchmark,
            profiles=[tuple(each) for each in settings.profiles],
            weights=settings.weights,
        )
        self._n_arms = settings.n_arms
        self._mark = mark
        self._scores: dict[tuple[int, int], int] = {}

    def difference(self, outcome: Outcome) -> str:
        """How a game differs from the run's own of its number, if it does."""
        if outcome["arm"] >= self._n_arms:
            kind = "profile" if self._schedule.profiles else "agent"
            return f"it is of {kind} number {outcome['arm'] + 1}, and the run has {self._n_arms}"
        seed, entrants, rows = self._schedule.lineup(outcome["game"], outcome["arm"])
        if outcome["seed"] != seed:
            return f"its seed is {outcome['seed']}, and game {outcome['game']} has the seed {seed}"
        if len(outcome["seats"]) != len(entrants):
            return f"it has {len(outcome['seats'])} seats, not {len(entrants)}"
        for number, (seat, entrant) in enumerate(zip(outcome["seats"], entrants, strict=True)):
            if seat["policy"] != entrant.name:
                return f"seat {number} has {seat['policy']}, not {entrant.name}"
            if seat["row"] != rows[number]:
                return f"the score of seat {number} counts for another agent"
        if outcome.get("run") not in (None, self._mark):  # older lines have no mark
            return "it was played with other options or deals, or by another version of an agent"
        scores = hash(tuple(round(seat["score"], 2) for seat in outcome["seats"]))
        if self._scores.setdefault((outcome["game"], outcome["arm"]), scores) != scores:
            return "an earlier line has the same game with other scores"
        return ""
