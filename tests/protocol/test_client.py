import asyncio
import dataclasses
import random

import numpy as np
import pytest

import tac_env
from tac_env.protocol.client.link import TcpLink
from tac_env.protocol.wire import message
from tac_env.rules.observation import Rejection
from tac_env.rules.streams import derive_seed
from tests.protocol.loopback import Raw, Script, Thinking, connected, hosting, seated, until

TICKET = 16


def play(run, out, policy, others, *, games=1, speed=1, link=TcpLink, **options):
    """Our client against our server, which must agree on every score."""

    async def main():
        async with hosting(out, 1, others, games, speed, **options) as server:
            played = await connected(server, policy, games=games, speed=speed, link=link, **options)
            await server.task
        return played, server.served

    played, served = run(main())
    logs = [tac_env.load_log(game.path) for game in served]
    assert len(played) == games
    for game, log in zip(played, logs, strict=True):
        result = log.results()["agent_0"]
        assert game.score == (result.score, result.utility, result.cost, result.penalty)
        assert tac_env.audit(log).ok
    return played[-1].conduct, logs[-1]


@pytest.mark.parametrize("bid_interval", [60, pytest.param(10, marks=pytest.mark.slow)])
def test_a_policy_sees_what_the_market_would_show_it(run, tmp_path, bid_interval):
    policy = Thinking("random", lambda time: 3)
    others = [Thinking("random", lambda time: 5), Thinking("greedy", lambda time: 7)]
    conduct, log = play(run, tmp_path, policy, others, bid_interval=bid_interval)
    assert dataclasses.astuple(conduct) == (0, 0, 0, 0, None, "")
    assert len(policy.seen) == 540 // bid_interval
    assert any(seen["hqw"].any() and seen["sell"].any() for seen in policy.seen)
    for seen in policy.seen:
        expected = log.observation(0, int(seen["time"][0]))
        for key in expected.keys() - {"rejected"}:  # a bid that would be rejected is never sent
            np.testing.assert_array_equal(seen[key], expected[key], key, strict=True)


def test_a_slow_policy_catches_up_and_sees_every_fare(run, tmp_path):
    last_moment = {time: {8 + time // 120: ([time], [])} for time in range(50, 480, 120)}
    policy = Thinking(Script(last_moment), lambda time: 4 if time % 60 else 35)
    conduct, log = play(run, tmp_path, policy, [Thinking("pass")])
    fares = np.concatenate([seen["flight_ticks"] for seen in policy.seen])
    assert (fares == log.deal.flight_prices).all() and conduct.late_steps == 0
    times = log.offers()["time"]
    assert len(times) and (times % 60 >= 50).all()


@pytest.mark.slow
def test_a_policy_that_cannot_keep_up_is_reported(run, tmp_path):
    policy = Thinking("pass", lambda time: 25)
    conduct, _ = play(run, tmp_path, policy, [Thinking("pass")])
    assert conduct.missed_fares == 0 and conduct.late_steps > 54 - len(policy.seen) > 0


@pytest.mark.parametrize(("side", "wanted"), [(0, 1), (0, 3), (1, 1), (1, 3)])
def test_a_ticket_bid_that_trades_while_it_is_being_replaced(run, tmp_path, side, wanted):
    def order(price, units, side):
        return {TICKET: ([price] * units, []) if side == 0 else ([], [price] * units)}

    eager = 90 if side == 0 else 10
    ours = Script({0: order(50, 1, side), 60: order(eager, wanted, side)})
    theirs = Script({60: order(50, 8, 1 - side)})
    policy, other = Thinking(ours, lambda time: 5), Thinking(theirs, lambda time: 2)
    conduct, log = play(run, tmp_path, policy, [other], bid_interval=60)
    assert log.trades()["quantity"].sum() == wanted and conduct.rejected == 0


def test_a_flight_bid_that_a_falling_fare_fills_while_it_is_being_replaced(run, tmp_path):
    seed = derive_seed(1, "evaluation", 0)
    fares = tac_env.Deal.from_seed(seed, 2).flight_prices
    flight = int(np.flatnonzero(fares[7:9].min(axis=0) < fares[:7].min(axis=0))[0])
    limit = fares[:7, flight].min() - 1
    script = Script({0: {flight: ([limit], [])}, 60: {flight: ([800], [])}})
    policy = Thinking(script, lambda time: 25 if time else 1)
    _, log = play(run, tmp_path, policy, [Thinking("pass")], bid_interval=60)
    assert policy.seen[1]["buy"][flight, 0] == limit and not policy.seen[2]["buy"].any()
    assert log.trades()[["quantity", "price"]].tolist() == [(1, limit)]


def test_lost_connections_cost_nothing(run, tmp_path):
    """The server acts on a request, but its reply never comes. Every second bid meets this."""
    rng = random.Random(0)

    class Unreliable(TcpLink):
        unlucky = False

        async def ask(self, requests, **options):
            replies = await super().ask(requests, **options)
            names = {request.name for request in requests}
            self.unlucky ^= "submitBid" in names
            reading = names & {"getQuote", "transIDs", "transInfo", "bidInfo", "recoverBidIDs"}
            if ("submitBid" in names and self.unlucky) or (reading and rng.random() < 0.1):
                await super().ask([message("quit")])
                return await super().ask(requests)
            return replies

    bids = {time: {time // 60: ([800] * 2, [])} for time in range(0, 480, 60)}
    bids[0] |= {hotel: ([99] * 3, []) for hotel in range(8, 16)}
    policy = Thinking(Script(bids))
    conduct, log = play(run, tmp_path, policy, [Thinking("pass")], link=Unreliable, bid_interval=60)
    assert conduct.reconnections > 15 and conduct.missed_fares == conduct.rejected == 0
    assert log.results()["agent_0"].holdings[:16] == (2,) * 8 + (3,) * 8


@pytest.mark.slow
def test_a_series_on_a_fast_clock(run, tmp_path):
    policy = Thinking("greedy", lambda time: 0.1)
    other = Thinking("pass", lambda time: 0)
    conduct, log = play(run, tmp_path, policy, [other], games=2, speed=20, bid_interval=60)
    assert conduct.missed_fares == conduct.late_steps == 0
    assert log.results()["agent_0"].utility > 7000


def test_a_new_client_takes_over_a_game_in_progress(run, tmp_path):
    policy = Thinking("pass")

    async def main():
        async with hosting(tmp_path, 1, [Thinking("pass")], bid_interval=60) as server:
            first = await Raw.connect(server, "ann")
            await first.ask("nextGame")
            await until(server, 5)
            for auction in (1, *range(9, 18)):
                await first.bid(auction, "((2 900)(1 20))")
            first.writer.close()
            await until(server, 425)
            return await connected(server, policy), server.series.ledger.market

    (game,), market = run(main())
    assert game.conduct.missed_fares == 42 and game.score.score == market.results()[0].score
    seen = policy.seen[0]
    assert (seen["time"], seen["holdings"][0], seen["hqw"].sum()) == (420, 2, 3)
    assert seen["buy"][[0, TICKET], :3].tolist() == [[20, 0, 0], [900, 900, 20]]


def test_bidding_a_quote_trades_though_others_bid_in_fractions_of_a_cent(run, tmp_path):
    class Taker(Script):
        def act(self, seen):
            self.bids = {60: {16: ([seen["ask"][16]], []), 17: ([], [seen["bid"][17]])}}
            return super().act(seen)

    policy = Thinking(Taker({}))

    async def main():
        async with hosting(tmp_path, bid_interval=60) as server:
            client = asyncio.create_task(connected(server, policy, bid_interval=60))
            (bob,) = await seated(server, "bob")
            for auction, text in enumerate(["((-1 70.004))", "((1 30.006))", "((-1 1E9))"], 17):
                await bob.bid(auction, text)
            await client
            return await bob.trades()

    assert run(main()) == [(17, -1, 70.004), (18, 1, 30.006)]
    space = tac_env.parallel_env(bid_interval=60).observation_space("agent_0")
    assert all(space.contains(seen) for seen in policy.seen)


def test_the_official_servers_any_price_is_the_dearest_quote(run, tmp_path):
    """Our server never quotes over 100,000, so the link writes the official one's quote for it."""

    class Official(TcpLink):
        async def ask(self, requests, **options):
            return [
                reply._replace(body=reply.body.replace("100000.0000", "922337203685477.5807"))
                for reply in await super().ask(requests, **options)
            ]

    policy = Thinking(Script({60: dict.fromkeys(range(8, 16), ([10_000], []))}))

    async def main():
        async with hosting(tmp_path, bid_interval=60) as server:
            client = asyncio.create_task(connected(server, policy, link=Official, bid_interval=60))
            (bob,) = await seated(server, "bob")
            for hotel in range(9, 17):
                await bob.bid(hotel, "((17 Infinity))")
            await bob.bid(17, "((-1 Infinity))")
            await bob.bid(18, "((1 Infinity))")
            return await client

    (game,) = run(main())
    quoted, after_bidding = policy.seen[1:3]
    assert (quoted["ask"][8:17] == 10_000).all() and quoted["bid"][17] == 10_000
    too_low = after_bidding["rejected"][8:16] == Rejection.BELOW_QUOTE
    assert too_low.sum() == 7 and game.conduct.rejected == 0  # so none of them was sent


@pytest.mark.parametrize(
    ("server_options", "speed", "cause"),
    [
        ({"speed": 10}, 1, "--speed"),
        ({}, 10, "--speed"),
        ({"passwords": {"ann": "another"}}, 1, "refused the name 'ann'"),
    ],
)
def test_a_wrong_speed_or_password_is_named(run, tmp_path, server_options, speed, cause):
    async def main():
        async with hosting(tmp_path, 1, [Thinking("pass")], **server_options) as server:
            await connected(server, Thinking("pass"), speed=speed)

    with pytest.raises(ValueError, match=cause):
        run(main())


def test_no_score_is_given_for_a_game_whose_server_has_gone(run, tmp_path):
    async def main():
        async with hosting(tmp_path, 1, [Thinking("pass")], bid_interval=60) as server:
            client = asyncio.create_task(connected(server, Thinking("pass"), bid_interval=60))
            await until(server, 500)
        await client

    with pytest.raises(ConnectionError, match="cannot connect"):
        run(main())


@pytest.mark.torch
def test_a_module_with_every_input_plays_over_the_network_as_its_file_does(run, tmp_path):
    from tests.models.test_modules import DIRECT, with_all_three

    live = tac_env.ModelPolicy(with_all_three(), **DIRECT)
    path = tac_env.save_agent(live.model, tmp_path / "mine.onnx", **DIRECT)
    logs = [
        play(run, tmp_path / str(n), Thinking(policy), [Thinking("pass")], bid_interval=60)[1]
        for n, policy in enumerate((live, tac_env.make_policy(path)))
    ]
    assert np.array_equal(logs[0].events, logs[1].events)
    env = tac_env.parallel_env(learners=1, opponents="pass", n_agents=2, bid_interval=60)
    seen = env.reset(options={"deal": logs[0].deal})[0]
    live.reset(seed=derive_seed(0, "policy", 1), config=env.config)
    while env.agents:
        seen = env.step({"agent_0": live.act(seen["agent_0"])})[0]
    assert env.final_scores[0] == logs[0].results()["agent_0"].score != 0
