"""One game's outcome as plain data, which is all that a report is made from."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tac_env.logs.game_log import GameLog
from tac_env.market.events import Kind
from tac_env.market.results import Result
from tac_env.reports.statistics import control_variates
from tac_env.rules.observation import Rejection

Outcome = dict[str, Any]
"""A line of games.jsonl; and under "log", if it was asked for, the gzipped log."""


@dataclass(frozen=True)
class Failure:
    """A policy raised, hung or sent a malformed action, and passed from then on."""

    policy: str
    seed: int
    seat: int
    step: int
    traceback: str

    @property
    def cause(self) -> str:
        """The exception, without the calls that led to it."""
        after_calls = re.split(r'(?m)^  File ".*\n(?:    .*\n)*', self.traceback)[-1]
        return after_calls.strip().partition("\n")[0]

    @property
    def headline(self) -> str:
        return (
            f"{self.policy} failed in seat {self.seat} at step {self.step} of the game with seed "
            f"{self.seed}, and passed from then on."
        )


def describe_seats(
    log: GameLog, results: Sequence[Result], rows: Sequence[int | None], cpu: Sequence[float]
) -> list[dict[str, Any]]:
    """An outcome's `seats`. `rows` says which row of the report each counts towards."""
    bids, rejections, variates = count_bids(log), count_rejections(log), control_variates(log.deal)
    return [
        {
            "policy": log.names[seat],
            "row": rows[seat],
            **result.breakdown(),
            "bids": bids[seat],
            "rejections": rejections[seat],
            "variates": variates[seat].tolist(),
            "cpu_seconds": round(cpu[seat], 6),
        }
        for seat, result in enumerate(results)
    ]


def count_rejections(log: GameLog) -> list[dict[str, int]]:
    """For each seat, how many bids were rejected for each reason that occurred."""
    rejected = log.events[log.events["kind"] == Kind.REJECTED]
    counts: list[dict[str, int]] = [{} for _ in range(log.config.n_agents)]
    for (seat, reason), n in sorted(Counter(rejected[["agent", "detail"]].tolist()).items()):
        counts[seat][Rejection(reason).name.lower()] = n
    return counts


def count_bids(log: GameLog) -> list[int]:
    """For each seat, the prices that it offered and the bids that it had rejected."""
    kinds = log.events["kind"]
    seats = log.events["agent"][(kinds == Kind.OFFERED.value) | (kinds == Kind.REJECTED.value)]
    return list(np.bincount(seats, minlength=log.config.n_agents).tolist())


def idleness_notes(names: Sequence[str]) -> list[str]:
    """What to say of policies that made no bid, but for the one that is meant not to."""
    return [
        f"{name} never bid. Check that act() ends with `return action`, and that it sets both a "
        'price and action["submit"][good] = 1.'
        for name in dict.fromkeys(names)
        if name.rpartition(":")[2].lower() != "pass"
    ]
