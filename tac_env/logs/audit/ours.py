"""Auditing our own logs, whose every event follows from the deal and the bids."""

import itertools

import numpy as np

from tac_env.jit import Array
from tac_env.logs.audit.findings import Findings
from tac_env.logs.game_log import GameLog
from tac_env.logs.rows import Row, records, unit_prices
from tac_env.market.events import Kind
from tac_env.market.game import Game
from tac_env.market.step import Action, passes
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, MAX_PRICE, is_ticket

_BIDS = (Kind.ACCEPTED, Kind.REJECTED)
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
    starts = _step_starts(events, config)
    checked = 0
    for step, (start, end) in enumerate(itertools.pairwise([0, *starts, len(events)])):
        live = recorded.branch()
        told = list(records(events[start:end]))
        if step == 0:
            live.open(log.deal)
        elif not live.over and live.time == (step - 1) * config.bid_interval:
            live.step(_actions([record for _, record in told], config))
        last = end == len(events)
        _compare(told, live, start, findings, may_stop=last and not log.complete)
        checked += sum(record[0][1] != Kind.TICKED for _, record in told)
        recorded.apply(events[start:end])
        if last:
            break
    return checked


def _step_starts(events: Array, config: Config) -> list[int]:
    """A step starts with the first bid at its time, or else with the clock's next tick."""
    moves = np.flatnonzero(np.isin(events["kind"], (*_BIDS, Kind.TICKED)))
    began = events["time"][moves] - (events["kind"][moves] == Kind.TICKED)
    first = np.searchsorted(began, np.arange(config.n_steps) * config.bid_interval)
    return list(np.append(moves, len(events))[first].tolist())


def _actions(told: list[list[Row]], config: Config) -> Action:
    """The actions nearest to the recorded bids. What no action can say shows as a difference."""
    actions = passes(config.max_units, config.n_agents)
    for (_, kind, seat, good, *_), *points in told:
        if kind in _BIDS:
            buys, sells = unit_prices(points, config.max_units)
            actions.submit[seat, good] = 1
            actions.buy[seat, good, : len(buys)] = buys
            if is_ticket(good):
                actions.sell[seat, good - FIRST_TICKET, : len(sells)] = sells
    for prices in (actions.buy, actions.sell):
        np.clip(prices / DOLLAR, 0, MAX_PRICE, out=prices)
    return actions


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
