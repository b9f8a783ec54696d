"""The server's rules, each against a case worked out by hand."""

import dataclasses

import numpy as np
import pytest

import tac_env
from tac_env import Config, Rejection, audit
from tac_env.market.events import Kind
from tac_env.market.live import LiveGame
from tests.support import GOOD

TICKET, ROOM, FLIGHT = GOOD["museum_1"], GOOD["cheap_4"], GOOD["in_1"]


def opened(fares=None):
    deal = dataclasses.replace(
        tac_env.Deal.from_seed(0, 3),
        flight_prices=np.full((54, 8), 300) if fares is None else fares,
        closing_order=np.arange(8),
    )
    game = LiveGame(Config(3), deal.clients)
    game.open(deal)
    return game


def standing(game, seat, good):
    return tuple([price / 1e4 for price in side] for side in game.standing(seat, good))


def quote(game, good):
    seen = game.observe()[0]
    return float(seen["ask"][good]), float(seen["bid"][good])


def trades(game):
    rows = game.events[game.events["kind"] == Kind.TRADED]
    return [(r["agent"], r["detail"], r["quantity"], r["price"] / 1e4) for r in rows]


def test_the_least_eager_point_trades_first_and_the_quote_follows_at_once():
    game = opened()
    game.bid(0, TICKET, [(1, 250)])
    game.bid(1, TICKET, [(-1, 95), (-1, 300), (-1, 200)])
    assert trades(game) == [(0, 1, 1, 250)]
    assert (standing(game, 1, TICKET), quote(game, TICKET)) == (([], [95, 300]), (95, 0))
    game.bid(2, TICKET, [(1, 150), (1, 100), (1, 90), (-56, 5000)])
    assert standing(game, 2, TICKET)[0] == [150, 90]
    assert game.withdraw(2, TICKET) and not game.withdraw(2, TICKET)
    assert quote(game, TICKET) == (300, 0)


def test_a_bid_may_cross_its_lowest_sell_but_never_trades_with_itself():
    game = opened()
    assert game.bid(0, TICKET, [(1, 50), (-1, 40)]) == Rejection.CROSSES_ITSELF
    assert game.bid(0, TICKET, [(1, 50), (-1, 40), (-1, 60)]) == Rejection.NONE
    assert (trades(game), quote(game, TICKET)) == ([], (40, 50))
    game.bid(1, TICKET, [(1, 44), (-1, 46)])
    assert trades(game) == [(0, 1, 1, 50), (1, 0, 1, 40)]


def test_a_hotel_takes_99_cents_and_keeps_its_bid_quote():
    game = opened()
    game.bid(0, ROOM, [(16, 10), (1, 5)])
    game.advance(61)
    assert quote(game, ROOM) == (10, 5)
    assert game.bid(0, ROOM, [(16, 10.9899)]) == Rejection.BELOW_QUOTE
    assert game.bid(0, ROOM, [(16, 10.99)]) == Rejection.NONE
    assert not game.withdraw(0, ROOM)
    game.advance(120)
    assert quote(game, ROOM) == (pytest.approx(10.99), 5)


def test_the_clock_stops_at_any_second_and_misses_no_fare():
    fares = np.full((54, 8), 300)
    fares[2] = 280
    game = opened(fares)
    game.advance(7)
    game.bid(0, FLIGHT, [(40, 285.5)])
    game.advance(35)
    assert (game.time, trades(game)) == (35, [(0, -1, 40, 285.5)])
    game.advance(535)
    game.advance(540)
    assert game.over and game.results()[0].cost == 40 * 285.5
    assert game.bid(0, FLIGHT, [(1, 900)], stale=True) == Rejection.CLOSED


def test_a_stale_replacement_is_recorded_and_changes_nothing():
    game = opened()
    game.bid(0, FLIGHT, [(1, 200)])
    assert game.bid(0, FLIGHT, [(2, 900)], stale=True) == Rejection.UNEXPLAINED
    assert (trades(game), standing(game, 0, FLIGHT)) == ([], ([200], []))


@pytest.mark.parametrize(
    "points", [[(1, -1)], [(1, float("nan"))], [(1.5, 3)], [(10**9, 3)], [(600, 1), (600, 2)]]
)
def test_a_malformed_bid_changes_nothing(points):
    game = opened()
    before = len(game.events)
    with pytest.raises(ValueError, match=r"price|quantity|units"):
        game.bid(0, FLIGHT, points)
    assert len(game.events) == before


def test_no_seat_can_make_the_log_too_long_to_read():
    game, points = opened(), [(1, cents / 100) for cents in range(1000)]
    with pytest.raises(ValueError, match="as many bids"):
        for _ in range(140):
            game.bid(0, FLIGHT, points, stale=True)
    assert game.bid(1, FLIGHT, points) == Rejection.NONE


def test_a_live_game_audits_only_under_its_own_rules(live_log):
    found = audit(live_log)
    assert (found.mismatches, found.ambiguous, found.complete) == ([], [], True)
    assert not audit(dataclasses.replace(live_log, server_rules=False)).ok
    for kind in (Kind.TRADED, Kind.QUOTED, Kind.SCORED):
        events = live_log.events.copy()
        place = np.flatnonzero(events["kind"] == kind)[-3]
        events["price"][place] += 1
        assert audit(dataclasses.replace(live_log, events=events)).mismatches[0].event == place


def test_a_fork_of_a_live_game_goes_on_as_the_environment_does(live_log):
    env = tac_env.fork(live_log, 51)
    action = tac_env.empty_action(env.config)
    action["submit"][TICKET], action["buy"][TICKET, 0], action["sell"][8, :2] = 1, 50, (40, 60)
    seen, *_ = env.step({"agent_0": action})
    assert seen["agent_0"]["rejected"][TICKET] == Rejection.CROSSES_ITSELF
    while env.agents:
        env.step({})
    assert audit(env.log).mismatches == []
