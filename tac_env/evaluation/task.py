"""One game as a unit of work, and its outcome as plain data."""

import dataclasses
import functools
import pickle
from dataclasses import dataclass

from tac_env.evaluation.changes.sources import Sources
from tac_env.evaluation.match import Match, Watcher
from tac_env.evaluation.progress import Tell, tell
from tac_env.logs.ours.writer import log_bytes
from tac_env.policies.lookup import Policy, PolicySpec, make_policy
from tac_env.reports.outcomes import Outcome, count_bids, count_rejections
from tac_env.reports.statistics import control_variates
from tac_env.rules.config import Config


@dataclass(frozen=True)
class Task:
    game: int
    arm: int
    seed: int
    config: Config
    names: list[str]
    policies: list[PolicySpec | bytes]
    """Factories travel pickled, and are unpickled for each game so that none leaves a trace."""
    standings: list[int | None]
    keep_log: bool
    time_limit: float | None
    sources: Sources
    """The code that a worker must have."""
    stopped: dict[int, tuple[int, str]] = dataclasses.field(default_factory=dict)

    def run(self, watcher: Watcher | None = None, say: Tell = tell) -> Outcome:
        specs = [
            functools.partial(_unpickled, policy) if isinstance(policy, bytes) else policy
            for policy in self.policies
        ]
        played = Match(
            self.config, self.seed, specs, self.names, None, watcher, self.stopped, say
        ).play()
        variates = control_variates(played.log.deal).tolist()
        bids, rejections = count_bids(played.log), count_rejections(played.log)
        outcome: Outcome = {"game": self.game, "arm": self.arm, "seed": self.seed}
        outcome["seats"] = [
            {
                "policy": self.names[seat],
                "row": self.standings[seat],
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
            judged = [seat for seat, row in enumerate(self.standings) if row is not None]
            log = dataclasses.replace(played.log, evaluated=judged[0] if len(judged) == 1 else None)
            outcome["log"] = log_bytes(log, compressed=True)
        return outcome


def _unpickled(policy: bytes) -> Policy:
    return make_policy(pickle.loads(policy))
