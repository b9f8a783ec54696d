"""Each rule of the three auctions, on a case small enough to work out by hand."""

import numpy as np
import pytest

from tac_env import Rejection
from tests.support import Table


def test_flight_units_at_or_above_the_ask_are_bought_at_the_ask_and_the_rest_stand():
    table = Table().bid(0, "in_1", [250, 900, 300]).step()
    assert (table.see(0, "holdings", "in_1"), table.see(0, "spent")) == (2, 600)
    assert table.see(0, "buy", "in_1")[:2] == [250, 0]


def test_a_standing_flight_bid_pays_its_own_price_even_between_steps():
    fares = np.full((54, 8), 300)
    fares[2] = 290
    table = Table(fares=fares, bid_interval=30).bid(0, "out_5", [295, 289]).step()
    assert (table.see(0, "holdings", "out_5"), table.see(0, "spent")) == (1, 295)
    assert table.seen["agent_0"]["flight_ticks"][:, 0].tolist() == [300, 290, 300]


def test_an_empty_bid_withdraws_and_an_unsent_row_changes_nothing():
    table = Table().bid(0, "in_1", [200]).bid(0, "museum_1", sell=[90]).step()
    table.bid(0, "museum_1").step()
    assert (table.see(0, "buy", "in_1")[0], table.see(0, "sell", "museum_1")[0]) == (200, 0)


def full_hotel():
    """Eighteen units: 8 at 100, 7 at 60, and then 50, 40 and 30."""
    table = Table().bid(0, "good_4", [100] * 8).bid(1, "good_4", [60] * 7)
    return table.bid(2, "good_4", [50, 40, 30])


def test_hotel_quotes_are_the_16th_and_17th_bids_and_change_only_on_the_minute():
    table = full_hotel().until(50)
    assert (table.see(0, "ask", "good_4"), table.see(0, "hqw", "good_4")) == (0, 0)
    table.step()
    assert (table.see(0, "ask", "good_4"), table.see(0, "bid", "good_4")) == (50, 40)
    assert [table.see(seat, "hqw", "good_4") for seat in range(3)] == [8, 7, 1]


def test_all_winners_pay_the_ask_and_the_closing_price_stays_on_show():
    table = full_hotel().until(490)
    assert [table.see(seat, "spent") for seat in range(3)] == [400, 350, 50]
    assert [table.see(0, key, "good_4") for key in ("ask", "last_price", "open")] == [50, 50, 0]


def test_with_fewer_than_16_bids_rooms_are_free_and_the_step_before_the_minute_counts():
    table = Table().until(50).bid(0, "cheap_1", [500, 1]).step()
    assert (table.see(0, "holdings", "cheap_1"), table.see(0, "spent")) == (2, 0)


@pytest.mark.parametrize(
    ("seat", "prices", "accepted"),
    [
        (1, [51] * 7, True),
        (1, [51] * 7 + [2], True),
        (1, [999] * 6 + [50.99], False),
        (1, [], False),
        (2, [51], True),
        (2, [50], False),
    ],
)
def test_a_hotel_bid_must_beat_the_quote_for_its_hqw(seat, prices, accepted):
    table = full_hotel().until(60)
    before = table.see(seat, "buy", "good_4")
    table.bid(seat, "good_4", prices).step()
    assert table.see(seat, "rejected", "good_4") == (0 if accepted else Rejection.BELOW_QUOTE)
    assert (table.see(seat, "buy", "good_4") != before) == accepted


def test_a_hotel_tie_goes_to_the_earlier_bid_and_a_new_bid_goes_to_the_back():
    table = Table()
    for seat in range(3):
        table.bid(seat, "cheap_1", [70] * 6)
    table.step().bid(0, "cheap_1", [70] * 6).until(60)
    assert [table.see(seat, "holdings", "cheap_1") for seat in range(3)] == [4, 6, 6]


def test_a_closed_auction_rejects_bids_until_the_end():
    table = Table().until(60).bid(0, "cheap_1", [100]).until(200)
    assert table.see(0, "rejected", "cheap_1") == Rejection.CLOSED


def test_tickets_trade_at_the_standing_price_by_price_and_then_time():
    table = Table(4).bid(0, "museum_2", sell=[80]).bid(1, "museum_2", sell=[80, 70]).step()
    table.bid(2, "museum_2", [75, 200, 90]).step()
    assert [table.see(seat, "spent") for seat in range(3)] == [-80, -70, 150]
    assert table.see(2, "buy", "museum_2")[:2] == [75, 0]
    assert table.see(3, "last_price", "museum_2") == 0  # not published until 30 s
    table.step()
    assert [table.see(3, key, "museum_2") for key in ("ask", "bid", "last_price")] == [80, 75, 80]


def test_a_bid_may_not_cross_itself():
    table = Table().bid(0, "museum_2", [80, 10], [200, 80]).step()
    assert table.see(0, "rejected", "museum_2") == Rejection.CROSSES_ITSELF
    assert table.bid(0, "museum_2", [79.99], [80]).step().see(0, "rejected", "museum_2") == 0


def test_bidding_an_observed_float32_quote_trades():
    for price in (0.07, 33.33, 81.1, 9999.99):
        table = Table().bid(0, "museum_2", sell=[price]).until(30)
        table.bid(1, "museum_2", [table.see(1, "ask", "museum_2")]).step()
        assert table.see(1, "holdings", "museum_2") == 1


def test_a_short_sale_costs_200_a_ticket():
    table = Table().bid(0, "museum_2", sell=[30, 30]).bid(1, "museum_2", [30, 30]).until(540)
    result = table.env.results()["agent_0"]
    assert (result.score, result.cost, result.penalty) == (-340, -60, 400)


def test_the_one_shot_game_sells_all_hotels_in_one_round_to_owners_of_every_flight():
    table = Table(mode="one_shot")
    assert table.seen["agent_0"]["holdings"].tolist() == [8] * 8 + [0] * 20
    table.bid(0, "good_4", [10]).bid(0, "cheap_1", [10]).bid(0, "in_1", [900]).step()
    assert not table.env.agents
    assert table.see(0, "rejected", "in_1") == Rejection.CLOSED
    assert table.rewards["agent_0"] == table.env.results()["agent_0"].utility > 1000
