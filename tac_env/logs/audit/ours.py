"""Auditing our own logs, whose every event follows from the deal and the bids."""

import itertools

from tac_env.logs.audit.findings import Findings
from tac_env.logs.game_log import GameLog
from tac_env.logs.rows import Row, records
from tac_env.logs.steps import recorded_actions, step_starts
from tac_env.market.events import Kind
from tac_env.market.game import Game
from tac_env.rules.deal import Deal

_DEAL_LINE = 2


def audit_by_step(log: GameLog, findings: Findings) -> int:
    """Play each step's recorded bids in the live game, starting from the recorded state."""
    config, events = log.config, log.events
    if log.dealt_from_seed and (
        log.seed is None or log.deal != Deal.from_seed(log.seed, config.n_agents)
    ):
        line = None if log.lines is None else _DEAL_LINE
        findings.mismatch(0, "deal", f"the deal is not that of seed {log.seed}", line)
    recorded = log.empty_game()
    recorded.resume(log.deal)
    starts = step_starts(events, config)
    checked = 0
    for step, (start, end) in enumerate(itertools.pairwise([0, *starts, len(events)])):
        live = recorded.branch()
        told = list(records(events[start:end]))
        if step == 0:
            live.open(log.deal)
        elif not live.over and live.time == (step - 1) * config.bid_interval:
            live.step(recorded_actions(events[start:end], config))
        last = end == len(events)
        _compare(told, live, start, findings, may_stop=last and not log.complete)
        checked += sum(record[0][1] != Kind.TICKED for _, record in told)
        recorded.apply(events[start:end])
        if last:
            break
    return checked


def _compare(
    told: list[tuple[int, list[Row]]], live: Game, start: int, findings: Findings, may_stop: bool
) -> None:
    """Report a step's first difference, since the rest of the step follows from it.

    Trips are left to `check_trips`, as several allocations can be optimal.
    """
    entries = [(index, record) for index, record in told if record[0][1] != Kind.ALLOCATED]
    decided = (record for _, record in records(live.events) if record[0][1] != Kind.ALLOCATED)
    past_end = told[-1][0] + len(told[-1][1]) if told else 0
    for entry, expected in itertools.zip_longest(entries, decided):
        if entry is None and may_stop:
            return
        index, record = entry or (past_end, None)
        if record != expected:
            findings.differ(start + index, record, expected)
            return
