"""The market under rules that are not the standard ones."""

import dataclasses

import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import tac_env
from tac_env import HOTELS, Config, Deal, Rejection, Rules
from tac_env.logs.rows import records, unit_prices
from tac_env.market.events import NOBODY, Kind
from tac_env.market.live import LiveGame
from tac_env.protocol.client.game_client import GameClient
from tac_env.rules.config import HOTEL_PRICES
from tac_env.solver.welfare import optimum_of
from tests.oracles.market import PlainMarket
from tests.support import Table, finished_game, lively_game

seeds = st.integers(0, 2**32)
rules = st.builds(
    Rules,
    rooms=st.sampled_from([1, 2, 5, 12, 16, 33, 64]),
    hotel_price=st.sampled_from(HOTEL_PRICES),
    reserve=st.sampled_from([0, 0, 30, 49.99, 70]),
    closing_minutes=st.tuples(*[st.integers(1, 8)] * 8),
    hotel_quotes=st.booleans(),
    ticket_quote_seconds=st.sampled_from([10, 30, 70, 540]),
)
games = st.fixed_dictionaries(
    {
        "n_agents": st.integers(2, 6),
        "bid_interval": st.sampled_from([10, 30, 60, 60]),
        "max_units": st.sampled_from([1, 8, 16]),
        "mode": st.sampled_from(["classic", "classic", "classic", "one_shot"]),
        "rules": rules,
    }
)
SMALL = {"n_agents": 4, "bid_interval": 60}
ALL_CHANGED = Rules(5, "pay_as_bid", 20.5, (3, 1, 1, 8, 8, 5, 5, 5), False, 70)


def plain_events(log):
    """A log's bids, quotes, trades and closings, as the plain market notes them."""
    for _, (head, *points) in records(log.events):
        time, kind, agent, good, quantity, price, detail = head
        if kind in (Kind.ACCEPTED, Kind.REJECTED):
            buys, sells = (sorted(x // 100 for x in side) for side in unit_prices(points, 16))
            yield time, "bid", good, agent, buys, sells, detail
        elif kind == Kind.TRADED:
            seller = None if detail == NOBODY else detail
            yield from [(time, "trade", good, agent, seller, price / 100)] * quantity
        elif kind == Kind.QUOTED:
            yield time, "quote", good, price / 100, detail / 100
        elif kind == Kind.HQW:
            yield time, "hqw", good, agent, quantity
        elif kind == Kind.CLOSED:
            yield time, "close", good


def stacked(actions):
    """The actions of one game's agents, for a batch of two such games."""
    return {
        key: np.array([[action[key] for action in actions.values()]] * 2)
        for key in ("buy", "sell", "submit")
    }


@settings(max_examples=40)
@given(seeds, games)
@example(0, {"n_agents": 8, "bid_interval": 10, "rules": Rules()})
def test_one_game_and_a_batch_agree_with_the_plain_market_and_the_log_passes_its_audit(seed, game):
    config = Config(**game)
    plain = PlainMarket(Deal.from_seed(seed, config.n_agents), config)
    batch = tac_env.batch_env(2, threads=1, **game)
    batch.reset(seed=[seed, seed])
    for env, actions, (observations, *_) in lively_game(seed, **game):
        plain.step(actions)
        rows = batch.step(stacked(actions))[0]
        for seat, seen in enumerate(observations.values()):
            for key, expected in plain.observation(seat, config.max_units).items():
                assert np.array_equal(seen[key], np.array(expected, seen[key].dtype)), key
                assert (rows[key][:, seat] == seen[key]).all(), key
        assert seen in env.observation_space("agent_0")
    assert list(plain_events(env.log)) == plain.events
    assert (batch.final_scores == env.final_scores).all()
    assert tac_env.audit(env.log).ok
    sales = [x[-1] for x in plain.events if x[1] == "trade" and 8 <= x[2] < 16]
    assert env.log.revenue == sum(sales) / 100


def test_a_batch_has_room_for_a_trade_at_every_price():
    game = {"mode": "one_shot", "max_units": 16, "rules": Rules(64, "pay_as_bid")}
    batch = tac_env.batch_env(3, threads=1, **game)
    batch.reset(seed=0)
    actions = {key: np.zeros(space.shape) for key, space in batch.action_space.items()}
    actions["buy"][:, :, HOTELS], actions["submit"][:] = np.arange(1, 129).reshape(8, 1, 16), 1
    spent = batch.step(actions)[0]["spent"].sum(axis=(1, 2))
    assert spent.tolist() == [8 * sum(range(65, 129))] * 3
    assert batch._games._markets.journal.shape[1] >= 64 + 1  # and one for the closing


@pytest.mark.parametrize(
    ("changes", "won", "paid"),
    [
        ({}, [2, 1], [2 * 60, 60]),
        ({"hotel_price": "highest_losing"}, [2, 1], [2 * 40, 40]),
        ({"hotel_price": "pay_as_bid"}, [2, 1], [100 + 60, 80]),
        ({"hotel_price": "highest_losing", "reserve": 50}, [2, 1], [2 * 50, 50]),
        ({"reserve": 70}, [1, 1], [70, 70]),
        ({"reserve": 80}, [1, 0], [80, 0]),
    ],
    ids=str,
)
def test_three_rooms_by_hand(changes, won, paid):
    table = Table(rules=Rules(rooms=3, **changes))
    assert table.see(0, "ask", "cheap_1") == changes.get("reserve", 0)
    table.bid(0, "cheap_1", [100, 60]).bid(1, "cheap_1", [80, 40]).until(60)
    assert [table.see(seat, "holdings", "cheap_1") for seat in (0, 1)] == won
    assert [table.see(seat, "spent") for seat in (0, 1)] == paid
    assert table.see(1, "rejected", "cheap_1") == (0 if won[1] else Rejection.BELOW_QUOTE)


@settings(max_examples=5)
@given(seeds)
def test_twelve_rooms_are_sixteen_less_a_ninth_seat_that_takes_four(seed):
    nine = Deal.from_seed(seed, 9)
    turns = nine.turn_order[nine.turn_order != 8].reshape(54, 8)
    eight = Deal(nine.clients[:8], nine.endowments[:8], *nine.arrays()[2:4], turns)
    twelve = tac_env.parallel_env(rules=Rules(rooms=12), bid_interval=30)
    sixteen = tac_env.parallel_env(n_agents=9, bid_interval=30)
    seen = twelve.reset(options={"deal": eight})[0]
    sixteen.reset(options={"deal": nine})
    hoard = tac_env.empty_action(sixteen.config)
    hoard["buy"][HOTELS, :4], hoard["submit"][HOTELS] = 10_000, 1
    policies = {agent: tac_env.make_policy("sparring") for agent in seen}
    for seat, policy in enumerate(policies.values()):
        policy.reset(seed=seat, config=twelve.config)
    while twelve.agents:
        actions = {agent: policy.act(seen[agent]) for agent, policy in policies.items()}
        seen, theirs = twelve.step(actions)[0], sixteen.step(actions | {"agent_8": hoard})[0]
        np.testing.assert_equal(seen, {agent: theirs[agent] for agent in seen})
    assert theirs["agent_8"]["holdings"][HOTELS].tolist() == [4] * 8
    assert twelve.final_scores.tolist() == sixteen.final_scores[:8].tolist()
    assert twelve.log.revenue > 0


def seen_beside_a_rival(make, form, hotel_quotes, rivals_seed):
    """All that seat 0 gets until hotels close at 4 minutes, while seat 1 bids on them at random."""
    rules = Rules(rooms=2, reserve=5, closing_minutes=(4,) * 8, hotel_quotes=hotel_quotes)

    class Rival:
        def reset(self, *, seed, config):
            self.rng, self.config = np.random.default_rng(rivals_seed), config

        def act(self, observation):
            action = tac_env.empty_action(self.config)
            action["buy"][HOTELS], action["submit"][HOTELS] = self.rng.integers(6, 300, (8, 8)), 1
            return action

    forms = {"observation_form": form, "action_form": form}
    game = {"n_agents": 2, "bid_interval": 30, "reward": "potential", "rules": rules}
    env = make(learners=1, opponents=Rival, **game, **forms)
    is_batch = make is tac_env.batch_env
    space = env.action_space if is_batch else env.action_space("agent_0")
    space.seed(0)
    got = [env.reset(seed=3)]
    for _ in range(7):
        got.append(env.step(space.sample() if is_batch else {"agent_0": space.sample()}))
        if is_batch:
            got += [env.score_parts(), env.action_masks() if form == "direct" else None]
    return got


@pytest.mark.parametrize("make", [tac_env.parallel_env, tac_env.batch_env])
@pytest.mark.parametrize("form", ["dict", "flat", "direct", "compact", "informed"])
def test_sealed_bids_show_nothing_of_a_rivals_before_the_closing(make, form):
    np.testing.assert_equal(*(seen_beside_a_rival(make, form, False, seed) for seed in (0, 1)))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(*(seen_beside_a_rival(make, form, True, seed) for seed in (0, 1)))


@pytest.mark.parametrize("form", ["direct", "compact", "informed"])
@pytest.mark.parametrize("reserve", [0.01, 87.37, 9998.99, 9999])
@pytest.mark.parametrize("hotel_quotes", [True, False])
def test_a_forms_hotel_bids_are_legal_under_any_reserve(form, reserve, hotel_quotes):
    rules = Rules(rooms=3, reserve=reserve, hotel_quotes=hotel_quotes)
    env = tac_env.parallel_env(observation_form=form, action_form=form, rules=rules, **SMALL)
    env.reset(seed=1)
    space = env.action_space("agent_0")
    space.seed(0)
    while env.agents:
        seen = env.step({agent: space.sample() for agent in env.agents})[0]
        assert seen["agent_0"] in env.observation_space("agent_0")
    assert env.log.offers()["accepted"].all()
    assert (env.log.revenue > 0) == (reserve < 1000 or form == "direct")


@pytest.mark.parametrize("form", ["direct", "informed"])
def test_a_batch_a_model_and_the_state_see_what_one_game_does(form):
    game = {"n_agents": 2, "bid_interval": 30, "rules": ALL_CHANGED}
    forms, shown = {"observation_form": form, "action_form": "direct"}, []
    env, batch = tac_env.parallel_env(**game, **forms), tac_env.batch_env(1, **game, **forms)
    batch.action_space.seed(0)
    actions = [batch.action_space.sample()[0] for _ in range(18)]

    def model(observation):
        shown.append(observation.copy())
        return actions[len(shown) - 1][1]

    opponent = tac_env.ModelPolicy(model, **forms)
    against = tac_env.parallel_env(learners=1, opponents=opponent, **game, **forms)
    seen, rows, _ = env.reset(seed=2)[0], batch.reset(seed=2)[0], against.reset(seed=2)
    shown.clear()
    for action in actions:
        expected = np.array(list(seen.values()))
        np.testing.assert_equal([rows[0], against.state().reshape(2, -1)], [expected] * 2)
        against.step({"agent_0": action[0]})
        np.testing.assert_equal(shown[-1], expected[1])
        seen = env.step(dict(zip(env.agents, action, strict=True)))[0]
        rows = batch.step(action[None])[0]


def test_the_direct_observation_has_the_asks_move_at_the_last_real_quote():
    rules = Rules(reserve=50, ticket_quote_seconds=120)
    table = Table(endowments=1, rules=rules, observation_form="direct")
    table.bid(1, "museum_1", sell=[90])
    for _ in range(11):
        table.step()
    read = tac_env.layout("direct").read
    assert read(table.seen["agent_0"])["cheap_4.ask_move"] == 0
    for _ in range(12):
        assert read(table.step().seen["agent_0"])["museum_1.ask_move"] == pytest.approx(90)


def test_a_log_carries_its_rules_to_the_audit_and_to_forks(tmp_path):
    played = finished_game(4, rules=ALL_CHANGED, **SMALL).log
    played.save(path := tmp_path / "game.jsonl")
    log = tac_env.load_log(path)
    assert log.config.rules == ALL_CHANGED and not log.altered and tac_env.audit(log).ok
    for step in range(log.config.n_steps + 1):
        fork = tac_env.fork(log, step)
        for later in range(step, log.config.n_steps):
            fork.step(log.actions(later))
        assert np.array_equal(fork.log.events, played.events)
    with pytest.raises(ValueError, match=r"a fork keeps its game's rules, which is Rules\(rooms=5"):
        tac_env.fork(log, 1, rules=Rules())
    for name, standard in vars(Rules()).items():
        other = dataclasses.replace(ALL_CHANGED, **{name: standard})
        assert not tac_env.audit(dataclasses.replace(log, config=Config(rules=other, **SMALL))).ok
    path.write_text(path.read_text().replace('"rooms": 5', '"rooms": 5.0'))
    assert not tac_env.load_log(path).altered
    path.write_text(path.read_text().replace('"rooms": 5', '"rooms": 6'))
    assert tac_env.load_log(path).altered_lines == (1,)


def test_demonstrations_and_curves_follow_the_rules(tmp_path):
    game = {"rules": Rules(rooms=1), "opponents": "pass", **SMALL}
    shown = tac_env.demonstrations("greedy", 2, **game)
    assert shown.final_observations["holdings"][:, HOTELS].max() == 1
    tac_env.learning_curve("greedy", 0, games=2, **game).save(path := tmp_path / "curve.json")
    curve = tac_env.LearningCurve.load(path)
    assert curve.games.config.rules == Rules(rooms=1)
    assert curve.scores_of("greedy").tolist() == curve.scores[0].tolist()


def test_a_compiled_policy_has_the_rules_in_its_memory():
    memories = tac_env.make_policy("greedy").new_memories([0], Config(rules=ALL_CHANGED))
    np.testing.assert_equal(memories["rules"].item(), (5, 2, 20.5, [3, 1, 1, 8, 8, 5, 5, 5], 0, 70))


def test_network_play_takes_no_other_rules():
    config, refusal = Config(rules=Rules(rooms=12)), r"standard rules, not Rules\(rooms=12\)"
    with pytest.raises(ValueError, match=refusal):
        LiveGame(config, Deal.from_seed(0).clients)
    with pytest.raises(ValueError, match=refusal):
        GameClient(None, None, config, seed=0, game=1, start=0)


def test_other_rules_compile_nothing_new():
    for rules in (Rules(), ALL_CHANGED):
        with numba.core.event.install_recorder("numba:compile") as compiled:
            tac_env.play("sparring", seed=0, rules=rules, **SMALL)
            forms = {"observation_form": "direct", "action_form": "direct"}
            batch = tac_env.batch_env(1, learners=1, rules=rules, **forms, **SMALL)
            batch.reset(seed=0)
            batch.step(batch.action_space.sample())
    assert not compiled.buffer


@pytest.mark.parametrize("rooms", [1, 4, 64])
def test_no_played_game_exceeds_the_planners_optimum(rooms):
    game = tac_env.play("sparring", seed=rooms, rules=Rules(rooms=rooms), bid_interval=30)
    welfare = sum(result.utility - result.flight_cost for result in game.results)
    optimum = optimum_of(game.log.deal, game.log.config)
    assert 0 < welfare <= optimum
    assert (optimum < optimum_of(game.log.deal, Config())) == (rooms < 16)


EXTREMES = [
    Rules(rooms=1, hotel_price="pay_as_bid", closing_minutes=(1,) * 8, ticket_quote_seconds=540),
    Rules(rooms=64, hotel_price="highest_losing", reserve=87.37, ticket_quote_seconds=10),
    Rules(reserve=9999, closing_minutes=(8,) * 8),
    Rules(rooms=2, reserve=600.01, closing_minutes=(8, 7, 6, 5, 4, 3, 2, 1), hotel_quotes=False),
]


@pytest.mark.slow
@pytest.mark.parametrize("name", tac_env.policy_names())
@pytest.mark.parametrize("rules", EXTREMES, ids=str)
@pytest.mark.parametrize("mode", ["classic", "one_shot"])
def test_every_built_in_agent_plays_under_extreme_rules(name, rules, mode):
    game = tac_env.play(f"{name},sparring", seed=1, n_agents=3, mode=mode, rules=rules)
    assert not game.failures and tac_env.audit(game.log).ok
    if name != "random":
        assert game.log.offers()["accepted"].all()
