"""Auditing a log: deciding every event again with our market, and comparing it with the record."""

import numpy as np

from tac_env.logs.audit.findings import Audit, AuditRecorder, Finding
from tac_env.logs.audit.official import audit_by_auction
from tac_env.logs.audit.ours import audit_by_bid, audit_by_step
from tac_env.logs.game_log import GameLog
from tac_env.market.events import Kind
from tac_env.rules.trips import PACKAGE_USES, PACKAGES, utility_of

__all__ = ["Audit", "Finding", "audit"]


def audit(log: GameLog, *, require_complete: bool = True) -> Audit:
    """Send each recorded bid through the market, and report wherever the record differs.

    After a difference the audit carries on from what the log says. A game that was cut short
    fails, unless `require_complete` is False.

    The result has `ok`, `mismatches` and `ambiguous`. Official scores must agree to 0.005, since
    that server rounded what it logged. Its logs leave these outcomes open:

    - `hotel_tie`: which of the agents tied at the 16th price got the rooms.
    - `ticket_cross`, `flight_cross` and `ticket_tie`: which of two prices was higher, when they
      agree to four decimals.
    - `hotel_increment`: whether a bid at exactly the ask + 0.99 was enough.
    - `stale_replace`: whether a rejected bid was replacing one that had already traded.
    """
    recorder = AuditRecorder(log)
    if log.official:
        checked = audit_by_auction(log, recorder)
    elif log.server_rules:
        checked = audit_by_bid(log, recorder)
    else:
        checked = audit_by_step(log, recorder)
    _check_trips(log, recorder)
    recorder.add_signs_of_change()
    return recorder.report(checked, require_complete)


def _check_trips(log: GameLog, recorder: AuditRecorder) -> None:
    """Check that each agent holds the goods for its trips, and that they are worth its utility."""
    events, agents = log.events, log.replay().markets.agents[0]
    trips = np.flatnonzero(events["kind"] == Kind.ALLOCATED)
    _, firsts = np.unique(events[["agent", "quantity"]][trips], return_index=True)
    for index in np.delete(trips, firsts).tolist():
        recorder.mismatch(index, "trip", "a client has a second trip")
    for scored in np.flatnonzero(events["kind"] == Kind.SCORED)[: len(agents)].tolist():
        seat = int(events["agent"][scored])
        agent, own = agents[seat], trips[events["agent"][trips] == seat]
        if log.official and len(own) == 0:
            continue
        place = int(own[0]) if len(own) else scored
        chosen = [PACKAGES[package] for package in agent["packages"]]
        worth = sum(map(utility_of, agent["clients"].tolist(), chosen))
        if (PACKAGE_USES[agent["packages"]].sum(axis=0) > agent["holdings"].clip(0)).any():
            recorder.mismatch(
                place, "trip", f"agent {seat}'s trips use goods that it does not hold"
            )
        elif worth != agent["utility"] and not recorder.has(scored):
            message = f"agent {seat}'s trips are worth {worth}, not its utility {agent['utility']}"
            recorder.mismatch(place, "trip", message)
