"""Checking an official log's endowments and flight prices, which follow from no bid.

They were drawn at random, so all that can be asked is whether the rules could have drawn them.
"""

from collections import defaultdict

import numpy as np

from tac_env.logs.audit.findings import AuditRecorder
from tac_env.logs.game_log import GameLog
from tac_env.logs.ours.format import dollars
from tac_env.market.events import Kind
from tac_env.rules import flight_walk as walk
from tac_env.rules.deal import BLOCK
from tac_env.rules.goods import DOLLAR, GAME_SECONDS, GOOD_NAMES, N_DAYS, N_FLIGHTS, TICK_SECONDS


def check_deal(log: GameLog, recorder: AuditRecorder) -> None:
    if (log.events["kind"] == Kind.QUOTED).any():  # quotes begin once all hands are dealt
        _check_endowments(log, recorder)
    for flight in range(N_FLIGHTS):
        _check_fares(log, flight, recorder)


def _check_endowments(log: GameLog, recorder: AuditRecorder) -> None:
    events = log.events
    hands: dict[tuple[int, bool], list[int]] = defaultdict(list)
    gifts = np.flatnonzero(events["kind"] == Kind.ENDOWED)
    for index in gifts.tolist():
        hands[events["agent"][index], events["good"][index] % N_DAYS in (1, 2)].append(index)
    totals = np.bincount(events["good"][gifts], events["quantity"][gifts])
    uneven = (totals != BLOCK) & (log.config.n_agents == BLOCK)
    for hand in hands.values():
        bundles = events[hand]
        if sorted(bundles["quantity"]) != [2, 4] or len(set(bundles["good"] // N_DAYS)) < 2:
            message = (
                f"agent {bundles['agent'][0]}'s tickets are not bundles of 4 and 2 of two events"
            )
            for index in [i for i in hand if uneven[events["good"][i]]] or hand:
                recorder.mismatch(index, "endowment", message)
            uneven[bundles["good"]] = False
    for index in gifts[uneven[events["good"][gifts]]].tolist():
        name = GOOD_NAMES[events["good"][index]]
        recorder.mismatch(index, "endowment", f"the endowments of {name} do not total {BLOCK}")


def _check_fares(log: GameLog, flight: int, recorder: AuditRecorder) -> None:
    events = log.events
    quotes = np.flatnonzero((events["kind"] == Kind.QUOTED) & (events["good"] == flight))
    before_time, before = None, 0
    for index in quotes.tolist():
        time, price, bid = events[["time", "price", "detail"]][index].tolist()
        low, high = walk.MIN_FARE, walk.MAX_FARE
        if before_time is None and time < TICK_SECONDS:
            low, high = walk.MIN_OPENING, walk.MAX_OPENING
        elif before_time is not None and time < min(before_time + 2 * TICK_SECONDS, GAME_SECONDS):
            # One move apart, though a busy server makes its moves late.
            fall, rise = walk.move_range(time + TICK_SECONDS, walk.MAX_TREND)
            low, high = max(low, before + fall), min(high, before + rise)
        if bid or price % DOLLAR or not low <= price // DOLLAR <= high:
            recorder.mismatch(
                index,
                "quote",
                f"{GOOD_NAMES[flight]} is quoted at {dollars(price)} (bid {dollars(bid)}), "
                f"but the rules allow only a whole price from {low} to {high}",
            )
            before_time = -GAME_SECONDS  # so that one wrong price is reported once
        else:
            before_time, before = time, price // DOLLAR
