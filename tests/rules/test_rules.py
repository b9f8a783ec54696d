"""`Rules` as a value, as stored data and as text."""

import dataclasses
import json

import numpy as np
import pytest

import tac_env
from tac_env import Config, Rules
from tac_env.rules.rules_text import read_rules, write_rules

ALL_CHANGED = Rules(5, "pay_as_bid", 20.5, (3, 1, 1, 8, 8, 5, 5, 5), False, 70)
PAIRS = (2, 2, 4, 4, 6, 6, 8, 8)


@pytest.mark.parametrize(
    ("field", "allowed", "values"),
    [
        ("rooms", "from 1 to 64", [0, 65, 12.5, True, "12", None]),
        ("hotel_price", "'highest_losing', 'pay_as_bid'", ["first", 1, None]),
        ("reserve", "from 0 to 9999", [-1, 10_000, 0.005, np.nan, np.inf, True, "5"]),
        ("closing_minutes", "from 1 to 8", [8, (8,), (0,) * 8, (9,) * 8, (1.5,) * 8, "12345678"]),
        ("closing_minutes", "8 integers", [(1,) * 9, None]),
        ("hotel_quotes", "True or False", ["false", 0, None]),
        ("ticket_quote_seconds", "multiple of 10, from 10 to 540", [0, 25, 550, 30.0, True]),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused_with_its_name_and_range(field, allowed, values):
    for value in values:
        with pytest.raises(ValueError, match=f"{field} must be .*{allowed}"):
            Rules(**{field: value})


def test_equal_rules_are_stored_alike_however_they_were_given():
    given = Rules(np.int8(5), np.str_("pay_as_bid"), np.float32(20.5))
    given = dataclasses.replace(given, closing_minutes=np.array(ALL_CHANGED.closing_minutes))
    given = dataclasses.replace(given, hotel_quotes=np.False_, ticket_quote_seconds=np.int64(70))
    assert hash(given) == hash(ALL_CHANGED) and repr(given) == repr(ALL_CHANGED)
    stored = json.loads(json.dumps(Config(rules=given).to_data()))
    assert stored == Config(rules=ALL_CHANGED).to_data()
    assert Config.from_data(stored) == Config(rules=ALL_CHANGED)


def test_standard_rules_are_left_out_of_what_is_stored():
    standard = Rules(reserve=0.0, closing_minutes=range(1, 9))
    assert "rules" not in Config(rules=standard).to_data()
    assert Config(rules=Rules(rooms=12)).to_data()["rules"] == {"rooms": 12}


def test_an_environments_rules_must_be_rules_and_cannot_be_changed():
    with pytest.raises(ValueError, match=r"rules must be a tac_env\.Rules"):
        tac_env.parallel_env(rules="rooms=12")
    with pytest.raises(ValueError, match="there is no rule 'room'"):
        tac_env.parallel_env(rules={"room": 12})
    with pytest.raises(ValueError, match="rules cannot be changed"):
        tac_env.parallel_env().rules = Rules(rooms=12)


@pytest.mark.parametrize("rules", [Rules(), ALL_CHANGED, Rules(closing_minutes=(8,) * 8)], ids=str)
def test_written_rules_are_read_back_and_need_no_quotes(rules):
    text = write_rules(rules)
    assert read_rules(text) == rules and not set(text) & set(" ()[]'\";$")


@pytest.mark.parametrize(
    ("rules", "texts"),
    [
        (
            Rules(rooms=12, hotel_price="pay_as_bid"),
            [
                " rooms = 12, hotel_price = 'pay_as_bid',\n",
                "Hotel-Price=Pay-As-Bid;ROOMS=12",
                "\ufeffrooms=12\N{NO-BREAK SPACE}hotel_price=“pay as bid”",
            ],
        ),
        (
            Rules(closing_minutes=PAIRS, reserve=12.5),
            [
                "closing_minutes=2,2,4,4,6,6,8,8,reserve=12.5",
                f"closing_minutes={PAIRS}, reserve=$12.50",
                f"reserve=12.5,closing_minutes={list(PAIRS)}",
                "closing_minutes=2 2 4 4 6 6 8 8 reserve=12.5",
                "closing_minutes=2/2/4/4/6/6/8/8,reserve=12.5",
                "closing_minutes=2-2-4-4-6-6-8-8,reserve=12.5",
            ],
        ),
        (Rules(closing_minutes=(8,) * 8), ["closing_minutes=8", "closing_minutes=(8,) * 8"]),
        (Rules(hotel_quotes=False), [f"hotel_quotes={no}" for no in ("False", "no", "off", 0)]),
    ],
)
def test_rules_are_read_as_people_type_them(rules, texts):
    assert [read_rules(text) for text in texts] == [rules] * len(texts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12", "rules are written name=value"),
        ("rooms:12", "rules are written name=value"),
        ("room=12", "there is no rule 'room': the rules are rooms, "),
        ("rooms=12,rooms=13", "rooms is given twice"),
        ("rooms=", "rooms must be an integer from 1 to 64, not ''"),
        ("rooms=12,sealed", "rooms must be .* not '12,sealed'"),
        ("reserve=12,5", "reserve must be .* not '12,5'"),
        ("reserve=nan", "reserve must be"),
        ("closing_minutes=1,2", "closing_minutes must be 8 integers"),
        ("closing_minutes=1-8", "closing_minutes must be 8 integers"),
        ("closing_minutes=-8", "closing_minutes must be 8 integers"),
        ("closing_minutes=12345678", "closing_minutes must be .* not '12345678'"),
        ("hotel_quotes=sealed", "hotel_quotes must be True or False"),
    ],
)
def test_text_that_cannot_be_read_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read_rules(text)
