"""Why a client had no trip, and what another policy would have bid."""

import numpy as np
import pytest

import tac_env
from tests.support import GOOD, Table


def test_a_missed_trip_names_the_room_that_was_lost_and_the_bid_that_lost_it():
    table = Table(n_agents=3).bid(0, "in_1", [300]).bid(0, "out_2", [300])
    table.bid(0, "cheap_1", [40, 30]).bid(0, "good_1", [1])
    for seat in (1, 2):
        table.bid(seat, "cheap_1", [90] * 8).bid(seat, "good_1", [90] * 8)
    table.until(60).bid(0, "good_1", [50]).until(540)  # it is below the ask by then
    missed = table.env.log.missed_trips("agent_0")
    assert [each.client for each in missed] == list(range(8))
    assert {each.trip[:3] for each in missed} == {(1, 2, True)}  # every premium is above 0
    assert str(missed[0]).endswith(
        "lacked good_1 (its bid of 1 at 0 s was not filled; its bid of 50 at 60 s was rejected; "
        "the last price was 90)."
    )
    assert all("it never bid" in str(each) for each in table.env.log.missed_trips(1))


def test_a_bid_that_was_filled_is_not_blamed():
    table = Table().bid(0, "in_1", [400]).bid(0, "out_2", [400, 400]).bid(0, "cheap_1", [9, 9])
    missed = table.until(540).env.log.missed_trips(0)
    assert len(missed) == 7
    assert "in_1 (its 1 went to other clients; its last bid was for no more;" in str(missed[0])


def test_what_was_lacking_would_have_sent_that_client_too(game):
    count = 0
    for seat, result in enumerate(game.results().values()):
        missed, offers = game.missed_trips(seat), game.offers()
        assert [each.client for each in missed] == [n for n, x in enumerate(result.trips) if not x]
        for each in missed:
            held = game.observation(seat)["holdings"]
            held[[GOOD[lack.good] for lack in each.lacking]] += 1
            used = [good for x in (*filter(None, result.trips), each.trip) for good in x.goods]
            assert each.lacking and (np.bincount(used, minlength=28)[:16] <= held[:16]).all()
            for lack in each.lacking:
                own = offers[(offers["agent"] == seat) & (offers["good"] == lack.good)]
                for bid, accepted in ((lack.unfilled, True), (lack.rejected, False)):
                    sent = own[own["accepted"] == accepted][["time", "price"]].tolist()
                    assert bid is None or (bid in sent and bid[0] == sent[-1][0])
                    count += bid is not None
                assert ("never bid" in str(lack)) == (len(own) == 0)
    assert count > 3


@pytest.mark.parametrize("name", ["random", "sparring[noise=0.5]", "roxybot-fast[scenarios=2]"])
def test_a_policy_would_bid_what_it_did_bid(name):
    log = tac_env.play(["greedy", name], seed=3, n_agents=2, bid_interval=30).log
    for step in (0, 1, 9, 17):
        asked, real = tac_env.would_bid(log, name, 1, 30 * step), log.actions(step)["agent_1"]
        sent = real["submit"] != 0
        assert np.array_equal(asked["submit"], real["submit"])
        assert np.sort(asked["buy"][sent]) == pytest.approx(np.sort(real["buy"][sent]), abs=0.006)
    assert sent.any()


def test_it_can_be_asked_of_a_network_game_but_only_at_a_step(live_log):
    assert tac_env.would_bid(live_log, "greedy", "agent_2", 50)["submit"].any()
    for time, said in ((55, "every 10 seconds"), (540, "time")):
        with pytest.raises(ValueError, match=said):
            tac_env.would_bid(live_log, "greedy", 2, time)
