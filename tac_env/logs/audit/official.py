"""Auditing the official server's logs.

That server keeps no fixed timetable, and interleaves its auctions. So each recorded event is
compared with what our market decides, under the server's rules, from the state of its own auction.
"""

from tac_env.logs.audit.auction import Auction, Entry
from tac_env.logs.audit.continuous import FlightAuction, TicketAuction
from tac_env.logs.audit.findings import AuditRecorder
from tac_env.logs.audit.hotel import HotelAuction
from tac_env.logs.audit.official_deal import check_deal
from tac_env.logs.game_log import GameLog
from tac_env.logs.record import SCORE_TOLERANCE
from tac_env.logs.rows import Row, records
from tac_env.market.events import NOBODY, Kind
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, N_GOODS, is_flight, is_hotel


def audit_by_auction(log: GameLog, recorder: AuditRecorder) -> int:
    """Check the deal, each auction and the scores, and return how many events were checked."""
    check_deal(log, recorder)
    entries = [Entry(index, rows[0], rows) for index, rows in records(log.events)]
    by_good: dict[int, list[Entry]] = {good: [] for good in range(NOBODY, N_GOODS)}
    for entry in _with_its_fork(entries):
        for good in range(N_GOODS) if entry.head.kind == Kind.FORKED else [entry.head.good]:
            by_good[good].append(entry)
    for good in range(N_GOODS):
        _auction(good)(log, good, by_good[good], recorder).audit()
    _check_scores(log, by_good[NOBODY], recorder)
    return sum(entry.head.kind != Kind.TICKED for entry in entries)


def _with_its_fork(entries: list[Entry]) -> list[Entry]:
    """The entries with a mark where a fork left the server's rules, which version 1 did not log.

    Only the server reports on standing bids, and only our clock quotes all tickets in a row.
    """
    reports = [n for n, entry in enumerate(entries) if entry.head.kind == Kind.STANDING]
    if not reports or any(entry.head.kind == Kind.FORKED for entry in entries):
        return entries
    before, after = entries[: reports[-1] + 1], entries[reports[-1] + 1 :]
    quoted = [entry.head.good if entry.head.kind == Kind.QUOTED else NOBODY for entry in after]
    tickets = list(range(FIRST_TICKET, N_GOODS))
    if all(quoted[n : n + len(tickets)] != tickets for n in range(len(quoted))):
        return entries
    fork = Row(before[-1].head.time, Kind.FORKED, NOBODY, NOBODY, 0, 0, 0)
    return [*before, Entry(before[-1].place, fork, [fork]), *after]


def _auction(good: int) -> type[Auction]:
    if is_flight(good):
        return FlightAuction
    return HotelAuction if is_hotel(good) else TicketAuction


def _check_scores(log: GameLog, entries: list[Entry], recorder: AuditRecorder) -> None:
    scores = [entry for entry in entries if entry.head.kind == Kind.SCORED]
    results = log.replay().results(reallocate=True) if scores else []
    for place, head, rows in scores:
        ours = results[head.agent]
        same_parts = (head.quantity, head.detail) == (ours.utility, ours.penalty)
        if not same_parts or abs(head.price / DOLLAR - ours.score) > SCORE_TOLERANCE:
            score = round(ours.score * DOLLAR)
            decided = head._replace(quantity=ours.utility, price=score, detail=ours.penalty)
            recorder.differ(place, rows, [decided])
