"""What an audit finds."""

import json
from dataclasses import dataclass

import numpy as np

from tac_env.logs.game_log import GameLog
from tac_env.logs.ours.format import encode
from tac_env.logs.rows import Row


@dataclass(frozen=True)
class Finding:
    line: int | None
    """In the log's file, if it came from one."""
    event: int
    """The index in `log.events`."""
    time: int
    kind: str
    """What differs, or the kind of ambiguity: `audit` lists those."""
    message: str


@dataclass(frozen=True)
class Audit:
    checked: int
    """How many recorded bids, quotes, HQWs, trades, closings, trips and scores were compared."""
    mismatches: list[Finding]
    ambiguous: list[Finding]
    """Outcomes that no log can settle, where the record differs from our market and is accepted."""
    complete: bool
    """Whether the log holds a whole game."""
    ok: bool
    """Whether something was checked, with no mismatch, and the game is complete if it must be."""

    def __bool__(self) -> bool:
        return self.ok


def describe(record: list[Row] | None) -> str:
    """An event in words, for a message."""
    if not record:
        return "nothing"
    line = encode(record)
    fields = (f"{key}={json.dumps(line[key])}" for key in line if key not in ("time", "kind"))
    return f"{line['kind']}({', '.join(fields)})".replace('"', "")


class AuditRecorder:
    def __init__(self, log: GameLog) -> None:
        self._log = log
        self._mismatches: list[Finding] = []
        self._ambiguous: list[Finding] = []

    def _at(self, index: int, kind: str, message: str, line: int | None = None) -> Finding:
        log = self._log
        if len(log.events) == 0:
            return Finding(line, 0, 0, kind, message)
        index = min(index, len(log.events) - 1)
        if line is None and log.lines is not None:
            line = int(log.lines[index])
        return Finding(line, index, int(log.events["time"][index]), kind, message)

    def mismatch(self, index: int, kind: str, message: str, line: int | None = None) -> None:
        self._mismatches.append(self._at(index, kind, message, line))

    def differ(self, index: int, recorded: list[Row] | None, decided: list[Row] | None) -> None:
        message = f"the log has {describe(recorded)}, but the market gives {describe(decided)}"
        self.mismatch(index, encode(recorded or decided or [])["kind"], message)

    def ambiguity(self, index: int, kind: str, message: str) -> None:
        self._ambiguous.append(self._at(index, kind, message))

    def has(self, index: int) -> bool:
        return any(finding.event == index for finding in self._mismatches)

    def add_signs_of_change(self) -> None:
        """Add the wrong checksums and flaws that reading found, at lines with no mismatch yet."""
        log, known = self._log, {finding.line for finding in self._mismatches}
        changed = "the line was changed after it was written, or does not follow the one before"
        signs = [(line, "checksum", changed) for line in log.altered_lines]
        for line, kind, message in (*signs, *log.flaws):
            if line not in known and not (kind == "score" and signs):
                index = 0 if log.lines is None else int(np.searchsorted(log.lines, line))
                self.mismatch(index, kind, message, line)
        if log.altered and not signs and not log.flaws:
            header = None if log.lines is None else 1
            self._mismatches.append(Finding(header, 0, 0, "checksum", str(log.alteration)))

    def report(self, checked: int, require_complete: bool) -> Audit:
        self._mismatches.sort(key=lambda finding: (finding.line or 0, finding.event))
        complete = self._log.complete
        ok = checked > 0 and not self._mismatches and (complete or not require_complete)
        return Audit(checked, self._mismatches, self._ambiguous, complete, ok)
