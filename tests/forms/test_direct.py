import hashlib
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test

import tac_env
from tac_env.forms import Forms, direct
from tac_env.forms.direct import observation as column
from tac_env.forms.direct.action import FIRST_ENTRY
from tac_env.market.events import Kind
from tac_env.policies.groups import no_bids, one_row
from tests.support import GOOD, ROOT, Table, lively_game
from tests.test_layers import import_graph

DIRECT = {"observation_form": "direct", "action_form": "direct"}
SETTINGS = [{"n_agents": 3}, {"bid_interval": 60, "max_units": 2}, {"mode": "one_shot"}]


def choices(**goods):
    action = np.zeros(80, np.int64)
    for name, own in goods.items():
        action[FIRST_ENTRY[GOOD[name]] :][: len(own)] = own
    return action


def bids(action, observation, interval=10):
    """What an action sends: for each good, its buy prices and its sell prices."""
    sent = no_bids(tac_env.Config(max_units=observation["buy"].shape[1]), 1)
    direct.decode(action[None], one_row(observation), interval, sent)
    sell = np.vstack([0 * sent.buy[0, :16], sent.sell[0]])
    return {
        tac_env.GOOD_NAMES[good]: [
            [round(price, 2) for price in side.tolist() if price]
            for side in (sent.buy[0, good], sell[good])
        ]
        for good in np.flatnonzero(sent.submit[0])
    }


def test_each_choice_orders_what_the_manual_says():
    table = Table().bid(0, "museum_1", buy=[50, 50]).step().bid(1, "museum_1", sell=[40, 40]).step()
    rooms = choices(good_2=[3, 8, 3], cheap_1=[2, 0, 19])
    assert bids(rooms, table.seen["agent_0"]) == {}
    seen = table.until(50).seen["agent_0"]
    assert bids(rooms, seen) == {
        "cheap_1": [[1.01, 1.01], []],
        "good_2": [[100.01, 60.01, 20.01], []],
    }
    assert bids(choices(out_3=[5]), seen) == {"out_3": [[300] * 5, []]}
    assert bids(choices(museum_1=[2, 6, 4, 7]), seen) == {"museum_1": [[60, 60], [100, 100]]}
    assert bids(choices(museum_1=[1, 14, 1, 20]), seen) == {"museum_1": [[100], [101]]}
    assert bids(choices(museum_2=[0, 9, 1, 9]), seen) == {}

    seen = table.bid(0, "museum_1", buy=[60], sell=[123]).step().seen["agent_0"]
    assert bids(choices(museum_1=[1, 6]), seen) == bids(choices(), seen) == {}
    assert bids(choices(museum_1=[1, 0]), seen) == {"museum_1": [[], [123]]}
    assert bids(choices(museum_1=[0, 0, 1, 0]), seen) == {"museum_1": [[60], []]}


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_any_action_is_legal_and_zeros_change_nothing(options):
    """Direct seats follow raw ones into odd states: short, over-stocked, with crossed prices."""
    space = Forms(tac_env.Config(), action="direct").action_space()
    space.seed(0)
    for env, _, (observations, *_) in lively_game(1, **options):
        assert all(bids(choices(), seen) == {} for seen in observations.values())
        if env.agents and observations["agent_0"]["time"][0] % 60 in (0, 50):
            step = int(observations["agent_0"]["time"][0]) // env.config.bid_interval
            fork = tac_env.fork(env.log, step, action_form="direct")
            before = (fork.log.events["kind"] == Kind.REJECTED).sum()
            fork.step({agent: space.sample() for agent in fork.agents})
            assert (fork.log.events["kind"] == Kind.REJECTED).sum() == before
    env = tac_env.parallel_env(**DIRECT, **options)
    env.reset(seed=0)
    while env.agents:
        seen, *_ = env.step({agent: space.sample() for agent in env.agents})
        assert all(env.observation_space(agent).contains(seen[agent]) for agent in seen)
    assert sum(result.rejected_bids for result in env.results().values()) == 0
    assert len(env.log.trades()) > 10


@pytest.mark.parametrize("max_units", [2, 8])
def test_the_mask_hides_just_the_choices_that_add_nothing(max_units):
    env = tac_env.parallel_env(action_form="direct", n_agents=3, max_units=max_units)
    (observations, infos), space = env.reset(seed=2), env.action_space("agent_0")
    space.seed(0)
    n_hidden = 0
    for step in range(54):
        seen, mask = observations["agent_0"], infos["agent_0"]["action_mask"]
        highest = np.array([entry.sum() - 1 for entry in mask])
        action = space.sample()
        assert bids(action, seen) == bids(np.minimum(action, highest), seen)
        n_hidden += (action > highest).sum()
        if step % 12 == 5:  # and each number of units that it allows is a different order
            keen = np.minimum(highest, 5)
            for entry in [*FIRST_ENTRY[:28], *(FIRST_ENTRY[16:28] + 2)]:
                tried = [
                    np.where(np.arange(80) == entry, n, keen) for n in range(1, highest[entry] + 1)
                ]
                assert len({str(bids(each, seen)) for each in tried}) == len(tried)
        sampled = {agent: space.sample(infos[agent]["action_mask"]) for agent in env.agents}
        observations, *_, infos = env.step({a: x * (step % 3 == 2) for a, x in sampled.items()})
    assert n_hidden > 1000 and {"score", "action_mask"} <= infos["agent_0"].keys()


def test_every_environment_gives_the_same_mask():
    one = gymnasium.make("tac/Travel-v0", **DIRECT)
    many, every = gymnasium.make_vec("tac/Travel-v0", 2, **DIRECT), tac_env.batch_env(2, **DIRECT)
    parallel = tac_env.parallel_env(**DIRECT)
    expected = np.concatenate(parallel.reset(seed=4)[1]["agent_0"]["action_mask"])
    one.reset(seed=4), many.reset(seed=3), every.reset(seed=3)
    for mask in (one.unwrapped.action_masks(), many.action_masks()[1], every.action_masks()[1, 0]):
        assert mask.dtype == bool and np.array_equal(mask, expected)
    assert tac_env.parallel_env(**DIRECT, mask_in_info=False).reset()[1]["agent_0"] == {}
    flat = tac_env.batch_env(1, action_form="flat")
    flat.reset()
    with pytest.raises(ValueError, match='only action_form="direct" has a mask'):
        flat.action_masks()


def test_a_masked_choice_acts_as_the_highest_allowed_one():
    env = tac_env.parallel_env(**DIRECT)
    env.reset(seed=0)
    for units in (6, 8):
        mask = env.step({"agent_0": [units] + [0] * 79})[4]["agent_0"]["action_mask"][0]
        assert mask.sum() == (3 if units == 6 else 1)
    assert env.log.observation(0, 20)["holdings"][0] == 8


def test_the_libraries_own_checks_pass():
    with warnings.catch_warnings(record=True, action="always") as said:
        parallel_api_test(tac_env.parallel_env(bid_interval=60, **DIRECT), 20)
        api_test(tac_env.env(n_agents=2, bid_interval=60, **DIRECT), 40)
        check_env(gymnasium.make("tac/Travel-v0", **DIRECT).unwrapped, skip_render_check=True)
    messages = {str(each.message) for each in said if "option 'options'" not in str(each.message)}
    assert all("probably should be gymnasium.spaces.box" in each for each in messages), messages


@pytest.mark.parametrize("value", [-1, 9, 0.5, np.nan, np.inf])
def test_a_choice_that_does_not_exist_is_named(value):
    env, batch = tac_env.parallel_env(**DIRECT), tac_env.batch_env(1, **DIRECT)
    env.reset(seed=0), batch.reset(seed=0)
    actions = np.zeros((1, 8, 80), type(value))
    actions[0, 2, 7] = value
    said = rf"agent_2: action\[7\] is {value}, but must be a whole number in 0\.\.8"
    with pytest.raises(ValueError, match=said):
        env.step({"agent_2": actions[0, 2]})
    with pytest.raises(ValueError, match=said):
        batch.step(actions)
    env.step({"agent_2": [1.0] * 80})


def plain_row(good, history):
    """A good's row from the manual's table, worked out from all of a seat's raw observations."""
    seen, day = history[-1], good % 4
    held, clients = seen["holdings"].reshape(7, 4), seen["clients"]
    staying = (clients[:, 0] <= day + 1) & (day + 1 < clients[:, 1])
    wanted = [clients[:, 0] == day + 1, clients[:, 1] == day + 2, staying][min(good // 4, 2)]
    hotels_open = seen["open"][8:16].reshape(2, 4)[:, day]
    winning = seen["hqw"] * seen["open"][8:16]

    def money(x, half=100):
        return x / (abs(x) + half)

    def counts(*numbers):
        return [np.clip(np.sum(each) / 8, -1, 1) for each in numbers]

    row = [seen["open"][good], money(seen["ask"][good] - 325 * (good < 8))]
    row += counts(held.flat[good], held[good // 4].sum() / 2, wanted, staying)
    row += counts(held[0, : day + 1].sum() - held[1, :day].sum(), held[2:4, day], winning[day::4])
    row += [hotels_open.mean(), *counts(held[4:, day])]
    if good < 8:
        ticks = [history[0]["flight_ticks"][-1:], *(each["flight_ticks"] for each in history[1:])]
        fares = np.vstack(ticks)[:54, good]
        moves = np.append(np.diff(fares[-13:]), 0)
        row += [
            money(fares[-1] - fares[-n:][0], h) for n, h in ((99, 100), (2, 20), (7, 30), (13, 30))
        ]
        row += [money(moves.max(), 20), money(moves.min(), 20)]
        ending = [money(np.diff(fares).max(initial=0), 20), *counts(np.diff(fares) > 10)]
    else:
        period = 60 if good < 16 else 30
        asks = [0, 0, 0, *(x["ask"][good] for x in history[1:] if x["time"][0] % period == 0)]
        row += [money(seen["bid"][good]), *counts(seen["buy"][good] > 0)]
        row += [money(seen["buy"][good].max()), money(asks[-1] - asks[-2], 30)]
    if 8 <= good < 16:
        row += [money(asks[-2] - asks[-3], 30), *counts(winning[good - 8])]
    if good < 16:
        nights, premiums = (clients[:, 1] - clients[:, 0])[wanted], clients[wanted, 2]
        return [
            *row,
            *counts(nights <= 1, nights <= 2, *(premiums > x for x in (75, 100, 125))),
            *(ending if good < 8 else (0, 0)),
        ]
    offers, values = seen["sell"][good - 16], clients[:, good // 4 - 1]
    row += [money(seen["last_price"][good]), *counts(offers > 0), money(offers[0])]
    return row + counts(*(some > x for some in (values[wanted], values) for x in (50, 100, 150)))


@pytest.mark.parametrize("interval", [10, 30, 60])
def test_the_observation_is_the_plain_facts(interval):
    options = {"n_agents": 3, "bid_interval": interval}
    env = tac_env.parallel_env(observation_form="direct", **options)
    history = [tac_env.parallel_env(**options).reset(seed=5)[0]["agent_1"]]
    env.reset(seed=5)
    for step, (_, actions, (observations, *_)) in enumerate(lively_game(5, **options)):
        vector = env.step(actions)[0]["agent_1"]
        history.append(seen := observations["agent_1"])
        if step % 4 == 1 or not env.agents:
            expected = np.array([plain_row(good, history) for good in range(28)])
            assert vector.shape == (726,)
            assert vector[6:678].reshape(28, 24) == pytest.approx(expected, abs=1e-6)
            assert vector[column.TIME] == pytest.approx(seen["time"][0] / 270 - 1)
            assert vector[column.SPENT] == pytest.approx(min(seen["spent"][0] / 20_000, 1))
            scaled = (seen["clients"] - [3, 3, 100, 100, 100, 100]) / [2, 2, 100, 100, 100, 100]
            assert vector[678:] == pytest.approx(scaled.ravel())


def test_one_observation_tells_nearly_as_much_of_a_fares_trend_as_the_posterior_does():
    """Halfway through the game, a quadratic in the moves is fitted to the rise that is to come."""

    def flights(form, n_columns):
        env = tac_env.batch_env(
            400, n_agents=2, bid_interval=60, observation_form=form, action_form="direct"
        )
        env.reset(seed=0)
        *_, (seen, *_) = (env.step(np.zeros((400, 2, 80), int)) for _ in range(5))
        return seen[:, 0, 6 : 6 + 8 * n_columns].reshape(-1, n_columns).astype(float)

    fares = np.array([tac_env.Deal.from_seed(seed, 2).flight_prices for seed in range(400)])
    rise = (fares[:, 53] - fares[:, 30]).ravel()
    moves = flights("direct", 24)[:, [column.OPEN, *range(11, 17), 22, 23]]
    terms = np.einsum("ni,nj->nij", moves, moves).reshape(len(moves), -1)
    guess = terms[1600:] @ np.linalg.lstsq(terms[:1600], rise[:1600])[0]
    best = flights("informed", 12)[1600:, 9]
    ours, bayes = (np.corrcoef(each, rise[1600:])[0, 1] for each in (guess, best))
    assert ours > 0.85 * bayes > 0.6


def test_demonstrations_keep_to_the_mask_and_buy_the_same_flights():
    shown = tac_env.demonstrations("sparring", seed=[3], play_rounded=False, **DIRECT)
    env = gymnasium.make("tac/Travel-v0", **DIRECT).unwrapped
    assert np.array_equal(env.reset(seed=3)[0], shown.observations[0, 0]) and not shown.exact
    for action in shown.actions[0, :-1]:
        assert env.action_masks()[direct.N_CHOICES.cumsum() - direct.N_CHOICES + action].all()
        seen = env.step(action)[0]
    ours, theirs = (x[6 + column.HELD : 6 + 8 * 24 : 24] for x in (seen, shown.observations[0, -1]))
    assert shown.actions.dtype == np.int64 and ours.sum() > 1 and np.array_equal(ours, theirs)


@pytest.mark.parametrize("observation_form", ["direct", "dict"])
def test_random_seats_are_never_short_of_a_ticket(observation_form):
    env = tac_env.batch_env(16, observation_form=observation_form, action_form="direct")
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(54):
        *_, infos = env.step(env.action_space.sample())
    assert not infos["penalty"].any()


@pytest.mark.parametrize(("held", "offered"), [(1, 0), (2, 1)])
def test_a_new_offer_is_left_out_only_if_its_ticket_has_just_been_sold(held, offered):
    table = Table(endowments=held)
    table.bid(1, "museum_1", sell=[100]).step()
    cheaper = choices(museum_1=[0, 0, 1, 20])
    policy = tac_env.ModelPolicy(lambda _: cheaper, observation_form="dict", action_form="direct")
    table.actions["agent_1"] = policy.act(table.seen["agent_1"])
    table.bid(0, "museum_1", buy=[100]).step()
    assert table.see(1, "holdings", "museum_1") == held - 1
    assert table.see(1, "sell", "museum_1")[:2] == [15 * offered, 0]


def test_no_planner_is_behind_the_forms():
    graph = import_graph()

    def behind(form):
        files = list((ROOT / "tac_env" / "forms" / form).glob("*.py"))
        for file in files:
            files += graph[file] - set(files)
        return {file.parent.name for file in files} | {file.stem for file in files}

    planners = {"solver", "plan", "outlook", "fares"}
    assert not planners & behind("direct") and planners <= behind("informed")


def test_the_forms_are_frozen():
    env, digest = tac_env.parallel_env(**DIRECT), hashlib.sha256()
    env.reset(seed=1)
    for step in range(54):
        actions = (np.arange(640).reshape(8, 80) * 7919 // (step + 3)) % direct.N_CHOICES
        actions[:, :8] *= step % 20 == 7
        seen, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        digest.update(seen["agent_5"].tobytes())
    digest.update(env.log.events.tobytes())
    assert digest.hexdigest()[:16] == "4dc7b9b371643041"
