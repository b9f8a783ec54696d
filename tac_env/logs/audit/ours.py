"""Auditing our own logs, whose every event follows from the deal and the bids."""

import itertools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from tac_env.jit import Array
from tac_env.logs.audit.findings import AuditRecorder
from tac_env.logs.game_log import GameLog
from tac_env.logs.queries import recorded_actions, step_starts
from tac_env.logs.rows import Row, records, unit_prices
from tac_env.market.events import Kind
from tac_env.market.game import Game
from tac_env.market.live import MAX_BID_UNITS, LiveGame
from tac_env.rules.deal import Deal
from tac_env.rules.goods import TICK_SECONDS
from tac_env.rules.observation import Rejection

_DEAL_LINE = 2
_Game = TypeVar("_Game", bound=Game)


def audit_by_step(log: GameLog, recorder: AuditRecorder) -> int:
    """Play each step's recorded bids in the live game, starting from the recorded state."""
    config = log.config

    def play(live: Game, step: int, events: Array) -> None:
        if not live.over and live.time == step * config.bid_interval:
            live.step(recorded_actions(events, config))

    return _audit_parts(log, log.empty_game(), step_starts(log.events, config), play, recorder)


def audit_by_bid(log: GameLog, recorder: AuditRecorder) -> int:
    """Send a served game's bids and clock ticks one at a time, each from the recorded state."""
    empty = LiveGame(log.config, log.clients, max_units=log.longest_bid)
    causes = (Kind.ACCEPTED, Kind.REJECTED, Kind.TICKED, Kind.FORKED)
    starts = np.flatnonzero(np.isin(log.events["kind"], causes)).tolist()
    return _audit_parts(log, empty, starts, _repeat_cause, recorder)


def _audit_parts(
    log: GameLog,
    recorded: _Game,
    starts: list[int],
    play: Callable[[_Game, int, Array], None],
    recorder: AuditRecorder,
) -> int:
    """Compare the opening, and then each part of the log with what `play` makes of it."""
    events, checked = log.events, 0
    _check_seed(log, recorder)
    recorded.resume(log.deal)
    for number, (start, end) in enumerate(itertools.pairwise([0, *starts, len(events)])):
        live = recorded.branch()
        told = list(records(events[start:end]))
        if number == 0:
            live.open(log.deal)
        else:
            play(live, number - 1, events[start:end])
        last = end == len(events)
        _compare(told, live, start, recorder, may_stop=last and not log.complete)
        checked += sum(record[0].kind != Kind.TICKED for _, record in told)
        recorded.apply(events[start:end])
        if last:
            break
    return checked


def _repeat_cause(live: LiveGame, _: int, events: Array) -> None:
    """Make the live game do what began these events: a bid, a tick of the clock or a fork."""
    (time, kind, seat, good, _, _, reason), *points = next(records(events))[1]
    if kind == Kind.FORKED:
        live.mark(Kind.FORKED, time)
    elif kind != Kind.TICKED:
        bid = unit_prices(points, MAX_BID_UNITS)
        live.send(seat, good, *bid, stale=reason == Rejection.UNEXPLAINED)
    elif not live.over:
        live.advance(min(time, (live.time // TICK_SECONDS + 1) * TICK_SECONDS))


def _check_seed(log: GameLog, recorder: AuditRecorder) -> None:
    if log.dealt_from_seed and (
        log.seed is None or log.deal != Deal.from_seed(log.seed, log.config.n_agents)
    ):
        line = None if log.lines is None else _DEAL_LINE
        recorder.mismatch(0, "deal", f"the deal is not that of seed {log.seed}", line)


def _compare(
    told: list[tuple[int, list[Row]]],
    live: Game,
    start: int,
    recorder: AuditRecorder,
    may_stop: bool,
) -> None:
    """Report a step's first difference, since the rest of the step follows from it.

    Trips are checked apart, as several allocations can be optimal.
    """
    entries = [(index, record) for index, record in told if record[0].kind != Kind.ALLOCATED]
    decided = (record for _, record in records(live.events) if record[0].kind != Kind.ALLOCATED)
    past_end = told[-1][0] + len(told[-1][1]) if told else 0
    for entry, expected in itertools.zip_longest(entries, decided):
        if entry is None and may_stop:
            return
        index, record = entry or (past_end, None)
        if record != expected:
            recorder.differ(start + index, record, expected)
            return
