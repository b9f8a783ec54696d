"""Auditing the official server's logs.

That server keeps no fixed timetable, and interleaves its auctions. So each recorded event is
compared with what our market decides, under the server's rules, from the state of its own auction.
"""

from tac_env.logs.audit.auction import Auction, Entry, Event
from tac_env.logs.audit.continuous import FlightAuction, TicketAuction
from tac_env.logs.audit.findings import Findings
from tac_env.logs.audit.hotel import HotelAuction
from tac_env.logs.audit.official_deal import check_deal
from tac_env.logs.game_log import GameLog
from tac_env.logs.rows import records
from tac_env.market.events import NOBODY, Kind
from tac_env.rules.goods import DOLLAR, GAME_SECONDS, GOOD_NAMES, N_GOODS, is_flight, is_hotel

SCORE_TOLERANCE = 0.005
"""The server's prices had more than the four decimals that it logged."""


def audit_by_auction(log: GameLog, findings: Findings) -> int:
    check_deal(log, findings)
    entries = [Entry(index, Event(*rows[0]), rows) for index, rows in records(log.events)]
    by_good: dict[int, list[Entry]] = {good: [] for good in range(NOBODY, N_GOODS)}
    for entry in entries:
        for good in range(N_GOODS) if entry.head.kind == Kind.FORKED else [entry.head.good]:
            by_good[good].append(entry)
    for good in range(N_GOODS):
        _auction(good)(log, good, by_good[good], findings).audit()
    _check_scores(log, by_good[NOBODY], findings)
    _check_closings(log, entries, findings)
    return sum(entry.head.kind != Kind.TICKED for entry in entries)


def _auction(good: int) -> type[Auction]:
    return FlightAuction if is_flight(good) else HotelAuction if is_hotel(good) else TicketAuction


def _check_scores(log: GameLog, entries: list[Entry], findings: Findings) -> None:
    scores = [entry for entry in entries if entry.head.kind == Kind.SCORED]
    results = log.replay().results(reallocate=True) if scores else []
    scored = set()
    for place, head, rows in scores:
        ours = results[head.agent]
        same_parts = (head.quantity, head.detail) == (ours.utility, ours.penalty)
        if head.agent in scored:
            findings.differ(place, rows, None)
        elif not same_parts or abs(head.price / DOLLAR - ours.score) > SCORE_TOLERANCE:
            score = round(ours.score * DOLLAR)
            decided = head._replace(quantity=ours.utility, price=score, detail=ours.penalty)
            findings.differ(place, rows, [decided])
        scored.add(head.agent)


def _check_closings(log: GameLog, entries: list[Entry], findings: Findings) -> None:
    """Each auction closes once, and all have by the time that the game ends or is scored."""
    closed = set()
    for place, head, rows in entries:
        if head.kind == Kind.CLOSED:
            if head.good in closed:
                findings.differ(place, rows, None)
            closed.add(head.good)
    kinds = {entry.head.kind for entry in entries}
    saw_end = log.end_time == GAME_SECONDS and not log.cut_short
    if saw_end or Kind.SCORED in kinds:
        last = {entry.head.good: entry.place for entry in entries}
        for good in sorted(set(range(N_GOODS)) - closed):
            message = f"the game ended, but the log has no closing of {GOOD_NAMES[good]}"
            findings.mismatch(last.get(good, len(log.events)), "close", message)
