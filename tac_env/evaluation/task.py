"""One game as a unit of work, and its outcome as plain data."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from tac_env.envs.deals import digest_of
from tac_env.evaluation.changes.script import Parcel
from tac_env.evaluation.changes.sources import Sources
from tac_env.evaluation.match import Match, Played, Watcher
from tac_env.evaluation.progress import Tell, tell
from tac_env.logs.ours.writer import log_bytes
from tac_env.lookup.entrant import Entrant
from tac_env.reports.outcomes import Outcome, describe_seats
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.solver.welfare import optimum_of


@dataclass(frozen=True)
class Task:
    game: int
    arm: int
    seed: int
    config: Config
    entrants: list[Entrant]
    rows: list[int | None]
    """For each seat, the row of the report that its score counts towards."""
    keep_log: bool
    time_limit: float | None
    sources: Sources
    """The code that a worker must have."""
    stopped: dict[int, tuple[int, str]] = dataclasses.field(default_factory=dict)
    """By seat, a step at which an earlier try had to be ended from outside, and why."""
    twice: bool = False
    """Whether to play it a second time, to see if a policy repeats."""
    needs_optimum: bool = False
    """Whether to solve the planner's problem for this deal."""
    timed: bool = True
    """Whether the seats that count need their own CPU times. If not, they may bid in groups."""
    deal: Deal | None = None
    """None for the seed's standard deal."""
    script: Parcel | None = None
    """What a worker needs in order to hold the values that the user's script does."""

    def run(self, watcher: Watcher | None = None, say: Tell = tell) -> Outcome:
        unscored = [seat for seat, row in enumerate(self.rows) if row is None or not self.timed]
        match = Match(
            self.config, self.seed, self.entrants, self.deal, watcher, self.stopped, say, unscored
        )
        played = match.play()
        outcome: Outcome = {"game": self.game, "arm": self.arm, "seed": self.seed}
        if self.deal:
            outcome["deal"] = digest_of(self.deal)
        outcome["seats"] = describe_seats(played.log, played.results, self.rows, played.cpu_seconds)
        for seat, fields in match.tracks.items():
            outcome["seats"][seat] |= fields
        outcome["failures"] = [dataclasses.asdict(failure) for failure in played.failures]
        if files := match.files_read():
            outcome["read"] = files
        if self.twice and not played.failures:
            erratic = _first_to_differ(played, match.play())
            if erratic:
                outcome["erratic"] = erratic
        if self.needs_optimum:
            outcome["optimum"] = optimum_of(played.log.deal, self.config)
        if self.keep_log:
            judged = [seat for seat, row in enumerate(self.rows) if row is not None]
            log = dataclasses.replace(played.log, evaluated=judged[0] if len(judged) == 1 else None)
            outcome["log"] = log_bytes(log, compressed=True)
        return outcome


def _first_to_differ(one: Played, other: Played) -> list[str]:
    """Who bid otherwise, at the first step at which anyone did."""
    if np.array_equal(one.log.events, other.log.events):
        return []
    for step in range(one.log.config.n_steps):
        bids = [each.log.actions(step) for each in (one, other)]
        names = [
            name
            for name, agent in zip(one.log.names, one.log.config.agent_names, strict=True)
            if any(not np.array_equal(x, bids[1][agent][key]) for key, x in bids[0][agent].items())
        ]
        if names:
            return sorted(set(names))
    return []
