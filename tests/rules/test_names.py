"""`describe`, `make_action` and `describe_rules`, against what the market does."""

import dataclasses
import functools
import json
import re

import numpy as np
import pytest

import tac_env
from examples.language_model import Talker, stand_in
from tac_env import GOOD_NAMES, Config, Rules, describe, describe_rules, make_action
from tests.support import Table, lively_action

HOTELS = GOOD_NAMES[tac_env.HOTELS]
GAMES = [
    {},
    {"bid_interval": 30, "rules": Rules(reserve=20.55, rooms=5, hotel_price="highest_losing")},
    {"rules": Rules(hotel_quotes=False, reserve=7, closing_minutes=(8, 2, 2, 5, 5, 5, 3, 8))},
    {"mode": "one_shot"},
]


def seen_by(table, seat):
    return describe(table.seen[f"agent_{seat}"], table.env.config)


def test_a_scripted_game_reads_as_it_was_played():
    table = Table(endowments=2, rules=Rules(rooms=2))
    assert seen_by(table, 0)["goods"]["cheap_2"]["ask"] is None
    table.bid(0, "cheap_2", [120.1, 90.33]).bid(1, "cheap_2", [100]).bid(0, "in_3", [300, 200])
    table.bid(0, "museum_1", [10], [80, 95]).bid(1, "museum_1", [85]).until(60)
    seen = seen_by(table.bid(0, "cheap_2", [100.5]).step(), 0)
    assert json.loads(json.dumps(seen, allow_nan=False)) == seen
    clients, goods = seen.pop("clients"), seen.pop("goods")
    keys = "arrival", "departure", "premium", "wrestling", "amusement", "museum"
    dealt = tac_env.Deal.from_seed(0, 3).clients[0].tolist()
    assert [[client[key] for key in keys] for client in clients] == dealt
    assert seen == {
        **{"time": 70, "seconds_left": 470, "spent": 220},
        **{"next_hotel_closing": 120, "hotel_bids_count": False},
    }
    assert tuple(goods) == GOOD_NAMES and not goods["cheap_1"]["open"]
    assert "least_bid" in goods["cheap_2"].pop("rejected")
    assert goods["cheap_2"] == {
        **{"kind": "hotel", "open": True, "held": 0, "buy": [120.1, 90.33]},
        **{"ask": 100, "bid": 90.33, "last_price": None},
        **{"winning": 1, "least_bid": 101, "least_units": 1},
    }
    assert goods["in_3"] == {
        **{"kind": "flight", "open": True, "held": 1, "buy": [200], "rejected": None},
        **{"ask": 300, "recent_asks": [300]},
    }
    assert goods["museum_1"] == {
        **{"kind": "ticket", "open": True, "held": 1, "buy": [10], "sell": [95], "rejected": None},
        **{"ask": 95, "bid": 10, "last_price": 80},
    }


@pytest.mark.parametrize("options", GAMES, ids=str)
def test_the_least_bid_and_the_closings_are_the_markets(options):
    """Seat 0 bids exactly the least, seat 1 a cent less, and seat 2 for a room too few."""
    env, rng = tac_env.parallel_env(**options), np.random.default_rng(0)
    observations, config, n_short = env.reset(seed=1)[0], env.config, 0
    while env.agents:
        seen = [describe(observations[f"agent_{seat}"], config) for seat in range(3)]
        actions = {agent: lively_action(rng, config) for agent in env.agents}
        for action in actions.values():
            action["buy"] *= 1.013
        sent = [{}, {}, {}]
        for name in filter(lambda name: seen[0]["goods"][name]["open"], HOTELS):
            least = [(x["goods"][name]["least_bid"], x["goods"][name]["least_units"]) for x in seen]
            sent[0][name] = {"buy": [least[0][0]] * least[0][1]}
            sent[1][name] = {"buy": [least[1][0] - 0.01] * least[1][1]}
            if least[2][1] > 1:
                sent[2][name] = {"buy": [5000] * (least[2][1] - 1)}
        actions |= {f"agent_{seat}": make_action(bids, config) for seat, bids in enumerate(sent)}
        if seen[0]["time"] == 0:  # so that it has rooms to keep
            sent[2], rooms = {}, {name: {"buy": [900] * 3} for name in HOTELS}
            actions["agent_2"] = make_action(rooms, config)
        n_open = observations["agent_0"]["open"][tac_env.HOTELS].sum()
        observations, *_ = env.step(actions)

        for seat, bids in enumerate(sent):
            rejected = dict(zip(GOOD_NAMES, observations[f"agent_{seat}"]["rejected"], strict=True))
            assert all(bool(rejected[name]) == (seat > 0) for name in bids)
        n_short += len(sent[2])
        after = observations["agent_0"]
        has_closed = after["open"][tac_env.HOTELS].sum() < n_open
        assert seen[0]["hotel_bids_count"] == has_closed
        assert (seen[0]["next_hotel_closing"] == after["time"][0]) == has_closed
    assert n_short or config.one_shot or not config.rules.hotel_quotes
    last = describe(observations["agent_0"], config)
    assert last["seconds_left"] == 0 and last["next_hotel_closing"] is None


@pytest.mark.parametrize(("rules", "until"), [(Rules(), 60), (Rules(hotel_quotes=False), 540)])
def test_a_description_tells_nothing_of_a_rivals_clients_holdings_or_hidden_bids(rules, until):
    ours, other = tac_env.Deal.from_seed(1), tac_env.Deal.from_seed(2)
    changed = {
        part: np.concatenate([getattr(ours, part)[:1], getattr(other, part)[1:]])
        for part in ("clients", "endowments")
    }

    def told(deal, seed):
        env, rng = tac_env.parallel_env(rules=rules), np.random.default_rng(seed)
        observations, descriptions = env.reset(options={"deal": deal})[0], []
        while (seen := describe(observations["agent_0"], env.config))["time"] < until:
            descriptions.append((seen, describe(observations["agent_1"], env.config)))
            last = GOOD_NAMES[tac_env.HOTELS][deal.closing_order[-1]]
            secret = {
                agent: {name: {"buy": rng.uniform(1, 400, 8)} for name in (last, "in_1")}
                for agent in env.agents
            }
            secret["agent_0"] = {last: {"buy": [200, 100]}}
            actions = {agent: make_action(bids, env.config) for agent, bids in secret.items()}
            observations, *_ = env.step(actions)
            if not observations["agent_0"]["open"][GOOD_NAMES.index(last)]:
                break
        return zip(*descriptions, strict=True)

    (own, rivals), (own_again, other_rivals) = (
        told(ours, 0),
        told(dataclasses.replace(ours, **changed), 1),
    )
    assert own == own_again and len(own) == min(until, 480) // 10
    assert all(a != b for a, b in zip(rivals, other_rivals, strict=True))


def test_what_is_not_one_seats_dict_is_refused():
    observations = tac_env.parallel_env().reset(seed=0)[0]
    own = observations["agent_0"]
    for given, config, said in (
        (observations, Config(), 'give observations["agent_0"]'),
        (np.zeros(726), Config(), 'in the form "dict"'),
        ({key: x[None] for key, x in own.items()}, Config(), "no batch axis"),
        (own, Config(bid_interval=60), "the config of its own game"),
    ):
        with pytest.raises(ValueError, match=re.escape(said)):
            describe(given, config)


@pytest.mark.parametrize("given", [Rules(rooms=12), None, {"max_units": 8}], ids=str)
def test_what_is_not_a_config_is_refused(given):
    observation = Table().seen["agent_0"]
    for function, *first in ((describe, observation), (make_action, {}), (describe_rules,)):
        with pytest.raises(ValueError, match=r"config must be a tac_env\.Config"):
            function(*first, given)


def test_bids_land_on_their_goods():
    bids = {
        "cheap_2": {"buy": (120, np.float32(90.5))},
        "museum_1": {"sell": np.array([80]), "buy": [100 / 3]},
        "out_5": {"buy": [], "sell": []},
    }
    expected = tac_env.empty_action(Config())
    expected["buy"][9, :2], expected["buy"][24, 0], expected["sell"][8, 0] = (120, 90.5), 33.33, 80
    expected["submit"][[7, 9, 24]] = 1
    np.testing.assert_equal(make_action(bids, Config()), expected)
    np.testing.assert_equal(make_action({}, Config()), tac_env.empty_action(Config()))


@pytest.mark.parametrize(
    ("bids", "said"),
    [
        ('{"in_1": {"buy": [300]}}', "bids must be a dict such as"),
        ({"cheap_5": {"buy": [1]}}, "no good 'cheap_5'. Those nearest to it are cheap_1, cheap_2"),
        ({8: {"buy": [1]}}, "no good 8. The goods are in_1, in_2"),
        ({"in_1": [300]}, "in_1: a bid must be a dict"),
        ({"in_1": {}}, "leave the good out"),
        ({"in_1": {"buy": [300], "count": 2}}, "and not 'count'"),
        ({"in_1": {"buy": 300}}, "a list with a price for each unit"),
        ({"in_1": {"buy": "300"}}, "a list with a price for each unit"),
        ({"in_1": {"buy": {300: 2}}}, "a list with a price for each unit"),
        ({"in_1": {"buy": [300] * 5}}, "has 5 prices, but may have at most 4"),
        ({"good_1": {"sell": [300]}}, "good_1: only tickets can be sold"),
        ({"good_1": {"buy": []}}, "cannot be withdrawn"),
        ({"museum_1": {"buy": [79.999], "sell": [90, 80]}}, "80 is not below 80"),
        *[
            ({"museum_1": {"sell": [80, price]}}, "must be a number from 0.01 to 10000, not")
            for price in (0, -5, 0.004, 10_001, 10**400, np.nan, np.inf, None, True, "80", [80])
        ],
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_mistake_in_the_bids_is_named(bids, said):
    with pytest.raises(ValueError, match=re.escape(said)) as refusal:
        make_action(bids, Config(max_units=4))
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"n_agents": 5}, "one of 5 travel agents"),
        ({"bid_interval": 30}, "bid every 30 seconds"),
        ({"max_units": 3}, "at most 3,"),
        ({"mode": "one_shot"}, "you bid once"),
        ({"rules": Rules(rooms=12)}, "12 rooms"),
        ({"rules": Rules(hotel_price="highest_losing")}, "pay the highest losing price"),
        ({"rules": Rules(hotel_price="pay_as_bid")}, "the price that it offered"),
        ({"rules": Rules(reserve=12.5)}, "reserve of 12.5"),
        ({"rules": Rules(closing_minutes=(8,) * 8)}, "together, at 480 seconds"),
        ({"rules": Rules(closing_minutes=(4, 2) * 4)}, "120, 120, 120, 120, 240,"),
        ({"rules": Rules(hotel_quotes=False)}, "sealed"),
        ({"rules": Rules(ticket_quote_seconds=90)}, "published every 90 seconds"),
    ],
)
def test_the_rules_are_told_as_they_are_configured(options, said):
    assert said in describe_rules(Config(**options)) and said not in describe_rules(Config())


def test_the_rules_explain_every_key_and_their_example_is_a_bid():
    seen, text = seen_by(Table(), 0), describe_rules(Config())
    keys = {*seen, *seen["clients"][0], *(key for good in seen["goods"].values() for key in good)}
    assert keys <= set(re.findall(r"\w+", text))
    example = json.loads(re.search(r"written as (\{.*?\}\})\.", text)[1])
    assert make_action(example, Config())["submit"].sum() == 2


@pytest.mark.parametrize(
    ("reply", "complaint"),
    [
        ("I would rather not.", "no JSON object"),
        (None, "no JSON object"),
        ('{"cheap_1": {"buy": [12', "Expecting"),
        ('{"a":' * 5000 + "}", "Your last reply sent no bids"),
        ('{"cheap_9": {"buy": [12]}}', "there is no good 'cheap_9'"),
    ],
    ids=range(5),
)
def test_the_language_models_agent_asks_each_minute_and_survives_a_bad_reply(reply, complaint):
    prompts = []

    def ask(prompt):
        prompts.append(prompt)
        return reply if len(prompts) == 2 else stand_in(prompt)

    game = tac_env.play([functools.partial(Talker, ask), "pass"], seed=0, n_agents=2)
    times = [json.loads(prompt.splitlines()[-1])["time"] for prompt in prompts]
    assert times == list(range(50, 540, 60)) and describe_rules(Config(n_agents=2)) in prompts[0]
    assert [complaint in prompt for prompt in prompts] == [False, False, True, *[False] * 6]
    assert game.results[0].utility >= 8000
