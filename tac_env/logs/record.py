"""What a log holds, as plain data: all that writing one needs to know."""

import logging
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from tac_env.jit import Array
from tac_env.market.events import Kind
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import DOLLAR, N_GOODS
from tac_env.versions import package_versions

SCORE_TOLERANCE = 0.005
"""The official server's prices had more than the four decimals that it logged."""
EMPTY_SEAT = "(nobody)"
"""The name on a served seat that no user came to take. No user can have it."""
_ERROR_LENGTH = 2000


class Flaw(NamedTuple):
    """A sign, other than a checksum, that a file is not as it was written."""

    line: int
    kind: str
    message: str


class PolicyFailure(NamedTuple):
    """A seat's policy failed, and passed from then on."""

    seat: int
    step: int
    """Counted from 0, and negative before the first `act`."""
    error: str


class RemoteConduct(NamedTuple):
    """What `tac serve` saw of a remote agent in one game."""

    seat: int
    absent: bool = True
    """Whether it never asked anything about the game."""
    left_at: int | None = None
    """The second at which it lost its connection, if it did not come back."""
    reconnections: int = 0
    rejected: int = 0
    """Bids that were refused, including those for a closed auction, which are no events."""
    unreadable: int = 0

    def counts(self) -> dict[str, int]:
        """What a report adds up over games."""
        return {
            "absent": self.absent,
            "disconnected": self.left_at is not None,
            "reconnections": self.reconnections,
            "rejected": self.rejected,
            "unreadable": self.unreadable,
        }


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
    """The lines whose checksums do not match what they now say, or the line that they follow."""
    server_rules: bool = False
    """Whether the game began under the official server's rules, as every official one did."""
    failures: tuple[PolicyFailure, ...] = ()
    evaluated: int | None = None
    """The seat of the agent that a comparison played this game to measure."""
    flaws: tuple[Flaw, ...] = ()
    altered: bool = False
    """Whether the file was changed after it was written. Its copies and forks inherit this."""
    conduct: tuple[RemoteConduct, ...] = ()
    """In a served game, that of each remote seat."""
    missing: tuple[tuple[int, str], ...] = ()
    """In a served game, each empty seat with each listed user who might have come to take it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "server_rules", self.server_rules or self.official)
        object.__setattr__(self, "altered", self.altered or bool(self.altered_lines or self.flaws))
        failures = (
            PolicyFailure(int(seat), int(step), str(error)[:_ERROR_LENGTH])
            for seat, step, error in self.failures
        )
        object.__setattr__(self, "failures", tuple(failures))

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
        notes = [self.alteration] if self.alteration else []
        if not self.complete:
            notes.append(f"The game is incomplete: its log stops at {self.end_time} s.")
        elif not self.scored:
            notes.append("The log has the whole game but no official scores.")
        return " ".join(notes) or None

    @property
    def alteration(self) -> str | None:
        """How it shows that the log was altered, if it does."""
        if not self.altered:
            return None
        signs = [(line, "its checksum does not match") for line in self.altered_lines]
        signs = signs or [(flaw.line, flaw.message) for flaw in self.flaws]
        if not signs:
            return "This game comes from a log that was altered, so it cannot be trusted."
        line, sign = min(signs)
        more = f"; and {len(signs) - 1:,} more" if len(signs) > 1 else ""
        return f"The log was altered, so it cannot be trusted (line {line}: {sign}{more})."

    @property
    def failure_notes(self) -> list[str]:
        return [
            f"{self.names[seat]} failed in seat {seat} "
            f"{'before the game' if step < 0 else f'at step {step}'}, "
            f"and passed from then on: {error}"
            for seat, step, error in self.failures
        ]

    def warn_if_altered(self, about: str) -> None:
        if self.altered:
            logging.getLogger("tac_env").warning("%s: %s", about, self.alteration)

    def with_books_checked(self) -> Self:
        """A log just read, with a flaw for each recorded score that its trades do not add up to.

        This needs no market, and shows a changed price or score in a file without checksums.
        """
        events = self.events
        trades = events[events["kind"] == Kind.TRADED]
        value = trades["quantity"] * (trades["price"] / DOLLAR)
        flaws = []
        for index in np.flatnonzero(events["kind"] == Kind.SCORED)[: self.config.n_agents]:
            _, _, seat, _, utility, score, penalty = events[index].tolist()
            spent = value[trades["agent"] == seat].sum() - value[trades["detail"] == seat].sum()
            gap = abs(utility - penalty - spent - score / DOLLAR)
            if gap > SCORE_TOLERANCE and self.lines is not None:
                message = f"agent {seat}'s score does not follow from its trades"
                flaws.append(Flaw(int(self.lines[index]), "score", message))
        return replace(self, flaws=(*self.flaws, *flaws))

    def _count(self, kind: Kind, what: str) -> int:
        return len(np.unique(self.events[what][self.events["kind"] == kind]))
