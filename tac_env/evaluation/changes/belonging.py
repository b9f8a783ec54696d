"""Whether a stored game is one that a run's settings call for."""

import hashlib
import json
from typing import Any

from tac_env.evaluation.schedule import Schedule
from tac_env.policies.lookup import Entrant
from tac_env.reports.outcomes import Outcome
from tac_env.rules.config import Config
from tac_env.suites import DEFAULT_SUITE


def mark_of(settings: dict[str, Any]) -> str:
    """It stands in each game's line for the settings that the line does not show."""
    unseen = json.dumps(
        [settings.get(x) for x in ("config", "files", "time_limit")], sort_keys=True
    )
    return "#" + hashlib.sha256(unseen.encode()).hexdigest()[:8]


class Belonging:
    def __init__(self, settings: dict[str, Any]) -> None:
        contestants, opponents = (
            settings[key] and [Entrant(name) for name in settings[key]]
            for key in ("contestants", "opponents")
        )
        config, suite = Config(**settings["config"]), settings.get("benchmark") or DEFAULT_SUITE
        self._schedule = Schedule(config, settings["seed"], contestants, opponents, suite)
        self._n_arms = len(contestants) if opponents else 1
        self._mark = mark_of(settings)

    def difference(self, outcome: Outcome) -> str:
        """How a game differs from the run's own of its number, if it does."""
        if outcome["arm"] >= self._n_arms:
            return f"it is of agent number {outcome['arm'] + 1}, and the run has {self._n_arms}"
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
        if outcome.get("run", self._mark) != self._mark:  # older folders have no marks
            return "it was played with other options, or another agent file of the same name"
        return ""
