"""Auditing a log: deciding every event again with our market, and comparing it with the record."""

from tac_env.logs.audit.findings import Audit, Finding, Findings
from tac_env.logs.audit.official import audit_by_auction
from tac_env.logs.audit.ours import audit_by_bid, audit_by_step
from tac_env.logs.audit.trips import check_trips
from tac_env.logs.game_log import GameLog

__all__ = ["Audit", "Finding", "audit"]


def audit(log: GameLog) -> Audit:
    """Send each recorded bid through the market, and report wherever the record differs.

    After a difference the audit carries on from what the log says.
    """
    findings = Findings(log)
    if log.official:
        checked = audit_by_auction(log, findings)
    else:
        checked = (audit_by_bid if log.server_rules else audit_by_step)(log, findings)
    check_trips(log, findings)
    for line in log.altered_lines:
        findings.altered(line)
    return findings.report(checked)
