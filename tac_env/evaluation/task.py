"""One game as a unit of work, and its outcome as plain data."""

import dataclasses
from dataclasses import dataclass

from tac_env.evaluation.changes.sources import Sources
from tac_env.evaluation.match import Match, Watcher
from tac_env.evaluation.progress import Tell, tell
from tac_env.logs.ours.writer import log_bytes
from tac_env.policies.lookup import Entrant
from tac_env.reports.outcomes import Outcome, count_bids, count_rejections
from tac_env.reports.statistics import control_variates
from tac_env.rules.config import Config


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

    def run(self, watcher: Watcher | None = None, say: Tell = tell) -> Outcome:
        match = Match(self.config, self.seed, self.entrants, None, watcher, self.stopped, say)
        played = match.play()
        variates = control_variates(played.log.deal).tolist()
        bids, rejections = count_bids(played.log), count_rejections(played.log)
        outcome: Outcome = {"game": self.game, "arm": self.arm, "seed": self.seed}
        outcome["seats"] = [
            {
                "policy": self.entrants[seat].name,
                "row": self.rows[seat],
                **result.breakdown(),
                "bids": bids[seat],
                "rejections": rejections[seat],
                "variates": variates[seat],
                "cpu_seconds": round(played.cpu_seconds[seat], 6),
            }
            for seat, result in enumerate(played.results)
        ]
        outcome["failures"] = [dataclasses.asdict(failure) for failure in played.failures]
        if self.keep_log:
            judged = [seat for seat, row in enumerate(self.rows) if row is not None]
            log = dataclasses.replace(played.log, evaluated=judged[0] if len(judged) == 1 else None)
            outcome["log"] = log_bytes(log, compressed=True)
        return outcome
