"""Whether a stored game is one that a run's settings call for."""

import hashlib
import json
from typing import Any

from tac_env.evaluation.schedule import Schedule
from tac_env.lookup.entrant import Entrant
from tac_env.reports.outcomes import Outcome
from tac_env.rules.config import Config
from tac_env.suites import DEFAULT_SUITE


def mark_of(settings: dict[str, Any]) -> str:
    """A short digest of the settings that a game's line does not show, to be put in that line.

    A folder keeps its first one, as another release may have another digest of the same code.
    """
    unseen = [settings.get(key) for key in ("config", "files", "code", "time_limit")]
    unseen += [settings["deals"]] if "deals" in settings else []
    return "#" + hashlib.sha256(json.dumps(unseen, sort_keys=True).encode()).hexdigest()[:8]


class Belonging:
    """Checks a folder's games, one after another, against its settings and its mark."""

    def __init__(self, settings: dict[str, Any], mark: str) -> None:
        contestants = [Entrant(name) for name in settings["contestants"]]
        opponents = [Entrant(name) for name in settings["opponents"] or ()]
        config, suite = Config(**settings["config"]), settings.get("benchmark") or DEFAULT_SUITE
        profiles = [tuple(each) for each in settings.get("profiles", ())]
        self._schedule = Schedule(
            config, settings["seed"], contestants, opponents, suite, profiles=profiles
        )
        self._n_arms = len(contestants) if opponents else max(len(profiles), 1)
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
