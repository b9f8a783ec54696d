"""What a log holds, as plain data: all that writing one needs to know."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.market.events import Kind
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import N_GOODS
from tac_env.versions import package_versions


class PolicyFailure(NamedTuple):
    """A seat's policy failed, and passed from then on."""

    seat: int
    step: int
    """Counted from 0, and negative before the first `act`."""
    error: str


@dataclass(frozen=True, eq=False)
class GameRecord:
    """A game's settings, deal and events, and what is known of the file that they came from."""

    config: Config
    clients: Array
    events: Array
    names: tuple[str, ...]
    known_deal: Deal | None = None
    """None for an official log that stops before the whole deal has shown."""
    seed: int | None = None
    dealt_from_seed: bool = False
    official: bool = False
    versions: dict[str, str] = field(default_factory=package_versions)
    cut_short: bool = False
    """Whether the file stopped in the middle of a line or of its gzip data."""
    lines: Array | None = None
    """For a log from a file, the line that each event came from."""
    altered_lines: tuple[int, ...] = ()
    """The lines whose checksums do not match what they now say."""
    server_rules: bool = False
    """Whether the game began under the official server's rules, as every official one did."""
    failures: tuple[PolicyFailure, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "server_rules", self.server_rules or self.official)
        object.__setattr__(self, "failures", tuple(map(PolicyFailure._make, self.failures)))

    @property
    def deal(self) -> Deal:
        if self.known_deal is None and self.complete:
            raise ValueError("the log's deal breaks the rules: an audit will say where")
        if self.known_deal is None:
            raise ValueError(
                f"the game is incomplete: its log stops at {self.end_time} s, "
                "before all flight prices and hotel closings are known"
            )
        return self.known_deal

    @property
    def end_time(self) -> int:
        return int(self.events["time"][-1]) if len(self.events) else 0

    @property
    def scored(self) -> bool:
        """Whether the log records every agent's score. Some whole official games have none."""
        return self._count(Kind.SCORED, "agent") == self.config.n_agents

    @property
    def complete(self) -> bool:
        """Whether the log holds a whole game."""
        never_scored = not np.isin(self.events["kind"], (Kind.ALLOCATED, Kind.SCORED)).any()
        ended = self.scored or (self.official and never_scored)
        return ended and self._count(Kind.CLOSED, "good") == N_GOODS and not self.cut_short

    @property
    def caveat(self) -> str | None:
        """What a reader of this game's scores must be told, if anything."""
        if not self.complete:
            return f"The game is incomplete: its log stops at {self.end_time} s."
        return None if self.scored else "The log has the whole game but no official scores."

    def _count(self, kind: Kind, what: str) -> int:
        return len(np.unique(self.events[what][self.events["kind"] == kind]))
