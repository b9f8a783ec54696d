import asyncio
import gzip
import socket

import pytest

import tac_env
from tac_env.protocol.client.policy_process import PolicyError
from tac_env.protocol.server import connections
from tests.protocol.loopback import Raw, Thinking, hosting, seated, until

FLIGHT, HOTEL, TICKET = 1, 9, 17


@pytest.fixture
def talk(run, tmp_path):
    """Runs a conversation with two seated users, and returns the server."""

    def talk(conversation, **options):
        async def main():
            async with hosting(tmp_path, **options) as server:
                await conversation(server, *await seated(server, "ann", "bob"))
            return server

        return run(main())

    return talk


async def dropped(client):
    """The last thing that the server said before it closed."""
    return (await client.reader.read()).split(b"\0")[-2].decode()


def last_hotel_to_close(server):
    last = server.series.ledger.deal.closing_order[-1]
    return HOTEL + (last + 4) % 8  # good hotels are listed first


def test_a_trade_and_what_is_left_of_the_bids(talk):
    async def conversation(server, ann, bob):
        offer = await ann.bid(TICKET, "((-56 5000.0)(-2 80)(0 3))")
        assert offer["bidHash"] == "((-56 5000.0000)(-2 80.0000))"
        assert (await bob.ask("getQuote", auctionID=TICKET))["lastAskPrice"] == "80.0000"
        bid = await bob.bid(TICKET, "((1 90.5))")
        assert (bid["bidHash"], bid["rejectReason"]) == ("((1 90.5000))", "0")
        filled = await bob.ask("bidInfo", bidID=bid["bidID"])
        assert (filled["bidString"], filled["processingState"]) == ("()", "4")
        left = await ann.ask("bidInfo", bidID=offer["bidID"])
        assert left["bidString"] == "((-56 5000.0000)(-1 80.0000))"
        assert left["timeClosed"] == "0" != filled["timeClosed"]
        assert await ann.trades() == [(TICKET, -1, 80)] and await bob.trades() == [(TICKET, 1, 80)]

        async def replace(old_hash):
            fields = {"bidID": offer["bidID"], "auctionID": TICKET, "bidString": "((-1 70))"}
            return (await ann.ask("replaceBid", bidHash=old_hash, **fields))["rejectReason"]

        hashes = offer["bidHash"], left["bidHash"], left["bidHash"]
        assert [await replace(each) for each in hashes] == ["20", "0", "22"]
        withdrawals = [await ann.ask("withdrawBid", auctionID=TICKET) for _ in range(2)]
        assert [each["commandStatus"] for each in withdrawals] == ["0", "15"]

    talk(conversation)


def test_refusals(talk):
    async def conversation(server, ann, bob):
        for auction, text, reason in [
            (TICKET, "((1 50)(-1 40))", "5"),
            (FLIGHT, "((-1 40))", "8"),
            (HOTEL, "()", "15"),
            (HOTEL, "((257 5))", "7"),
            (TICKET, "((-1E30 5))", "8"),
            (TICKET, f"({'(1 5)' * 65})", "7"),
        ]:
            assert (await ann.bid(auction, text))["rejectReason"] == reason
        for answer, status in [
            (ann.bid(29, "()"), "11"),
            (ann.bid(FLIGHT, "((1))"), "16"),
            (ann.ask("dance"), "17"),
            (ann.ask("nextGame", type="tacSCM"), "18"),
            (ann.ask("getGameParams", gameID=2), "4"),
        ]:
            assert (await answer)["commandStatus"] == status
        assert (await ann.ask("getGameParams"))["tacerror"] == "missing field gameID"

    talk(conversation)


def test_what_the_official_server_accepts_is_accepted(talk):
    async def conversation(server, ann, bob):
        assert (await ann.ask("auth", userName="ann", userPW="secret")) == ann.login
        ann.writer.write(
            b'<serverTime />\0<getQuote a="1"><auctionID b="2">+9</auctionID></getQuote >\0'
        )
        assert "time" in await ann.read()
        assert (await ann.read())["lastQuoteTime"] == "0"
        offer = await ann.bid(TICKET, "((-4 Infinity)(-1 NaN)(-1 50)(-1 60)(-1 50))")
        assert (offer["commandStatus"], offer["rejectReason"]) == ("0", "0")
        assert (await bob.bid(TICKET, "((1 1.0E308))"))["rejectReason"] == "0"
        left = (await ann.ask("bidInfo", bidID=offer["bidID"]))["bidString"]
        assert left.startswith("((-4 922337203685477.5807)(-1 922337203685477.5807)")
        assert "transID" in await ann.ask("transIDs") and await bob.trades() == [(TICKET, 1, 50)]
        assert (await ann.ask("recoverStaticBidInfo", bidID=offer["bidID"]))["divisible"] == "0"
        await server.task

    (game,) = talk(conversation).served
    assert tac_env.audit(tac_env.load_log(game.path)).ok


def test_requests_are_read_as_loosely_as_the_official_server_reads_them(talk):
    async def conversation(server, ann, bob):
        ann.writer.write(b"<serverTime>\0<getQuote><auctionID>1</auctionID>\0")
        assert "time" in await ann.read() and "lastAskPrice" in await ann.read()
        ann.writer.write(b"<submitBid><auctionID>1</auctionID><bidString>((1 9000\0")
        assert (await ann.read())["tacerror"] == "missing field bidString"
        assert (await ann.bid(TICKET, "((1d 30.5f))"))["bidHash"] == "((1 30.5000))"
        await ann.bid(FLIGHT, "((1 900))")
        for unreadable in "null", "2.0", -1:
            quote = await ann.ask("getQuote", auctionID=HOTEL, bidID=unreadable)
            assert (quote["commandStatus"], quote["hypotheticalQuantityWon"]) == ("0", " ")
            assert "transID" in await ann.ask("transIDs", earliestTransID=unreadable)
            info = await ann.ask("bidInfo", bidID=unreadable)
            assert info["tacerror"] == "missing field bidID"

    talk(conversation)


def test_a_ticket_is_quoted_only_when_its_prices_change(talk):
    async def conversation(server, ann, bob):
        async def quoted():
            return int((await bob.ask("getQuote", auctionID=TICKET))["lastQuoteTime"])

        await until(server, 35)
        await ann.bid(TICKET, "()")
        assert await quoted() == 0
        await ann.bid(TICKET, "((-1 80))")
        await until(server, 65)
        await bob.bid(TICKET, "((-1 90))")
        assert await quoted() == server.series.start_of(1) + 35

    talk(conversation)


def test_a_wrong_login_may_be_tried_again_but_not_for_ever(talk):
    async def conversation(server, ann, bob):
        again = await Raw.connect(server, "ann", "guess")
        assert again.login["commandStatus"] == "2"
        assert (await again.bid(FLIGHT, "((1 900))"))["commandStatus"] == "2"
        assert await again.ask("auth", userName="ann", userPW="secret") == ann.login
        for _ in range(connections.MAX_FAILED_LOGINS):
            bob.send("auth", userName="ann", userPW="guess")
        assert "too many failed logins" in await dropped(bob)

    talk(conversation)


def test_a_user_who_is_not_playing_gets_the_quotes_and_nothing_of_any_bid(talk):
    async def conversation(server, ann, bob):
        auction = last_hotel_to_close(server)
        bid = (await ann.bid(auction, "((17 50))"))["bidID"]
        await until(server, 61)
        cy = await Raw.connect(server, "cy")
        own, public = [await x.ask("getQuote", auctionID=auction, bidID=bid) for x in (ann, cy)]
        assert own["hypotheticalQuantityWon"] == "16" and public["lastAskPrice"] == "50.0000"
        assert public[None] == own[None].replace("Won>16<", "Won> <")
        standing = await cy.ask("recoverBidIDs")
        assert standing["commandStatus"] == "0" and "bidID" not in standing

    talk(conversation)


def test_hqw_belongs_to_the_bid_that_stood_on_the_minute(talk):
    async def conversation(server, ann, bob):
        auction = last_hotel_to_close(server)
        old = (await ann.bid(auction, "((10 50))"))["bidID"]
        await bob.bid(auction, "((10 60))")
        await until(server, 61)
        assert (await ann.bid(auction, "((5 90))"))["rejectReason"] == "21"
        new = (await ann.bid(auction, "((7 50.99))"))["bidID"]
        for client, bid, hqw in [(ann, old, "6"), (ann, new, " "), (bob, old, " ")]:
            quote = await client.ask("getQuote", auctionID=auction, bidID=bid)
            assert (quote["lastAskPrice"], quote["hypotheticalQuantityWon"]) == ("50.0000", hqw)
        await until(server, 480)
        assert await ann.trades() == [(auction, 6, 50.99)]
        assert (await ann.ask("bidInfo", bidID=new))["bidString"] == "((1 50.9900))"
        assert (await ann.bid(auction, "((7 99))"))["commandStatus"] == "12"

    talk(conversation)


def test_a_user_reaches_only_its_own_seat(talk):
    async def conversation(server, ann, bob):
        bid = await ann.bid(FLIGHT, "((1 900)(1 10))")
        trade = (await ann.ask("transIDs", earliestTransID=-1))["transID"]
        fields = {"bidID": bid["bidID"], "bidHash": "((1 10.0000))", "transID": trade}
        fields |= {"auctionID": FLIGHT, "bidString": "()", "gameID": 1, "earliestTransID": -1}
        names = "bidInfo", "recoverStaticBidInfo", "replaceBid", "transInfo", "withdrawBid"
        statuses = [(await bob.ask(name, **fields))["commandStatus"] for name in names]
        assert statuses == ["13", "13", "13", "14", "15"]
        assert await bob.trades() == [] and "bidID" not in await bob.ask("recoverBidIDs")
        for user, status in (("cy", "5"), (None, "2")):
            other = await Raw.connect(server, user)
            for name in (*names, "submitBid", "getGameParams"):
                assert (await other.ask(name, **fields))["commandStatus"] == status
            assert (await other.ask("nextGame")).get("gameID", "-1") == "-1"
        ann.writer.close()
        assert (await Raw.connect(server, "ann", "guess")).login["commandStatus"] == "2"
        again = await Raw.connect(server, "ann")
        assert (await again.ask("recoverBidIDs"))["bidID"] == bid["bidID"]
        for seat, client in enumerate([again, bob]):
            told = await client.ask("getGameParams", gameID=1)
            assert float(told["hotel"]) == server.series.ledger.deal.clients[seat, -1, 2]

    talk(conversation)


def test_the_series_waits_for_its_seats_and_then_for_nobody(run, tmp_path):
    (tmp_path / "game-0001.jsonl.gz").write_text("an earlier game")

    async def main():
        async with hosting(tmp_path, games=3) as server:
            early = await Raw.connect(server, "cy")
            early.send("nextGame")
            await asyncio.sleep(100)
            early.writer.close()
            await asyncio.sleep(1)
            ann, bob = await seated(server, "ann", "bob")
            await ann.bid(FLIGHT, "((1 900))")
            bob.writer.close()
            await until(server, 541)
            following, now = await ann.ask("nextGame"), await ann.ask("serverTime")
            assert following["gameID"] == "2"
            assert 3 <= int(following["startTime"]) - int(now["time"]) <= 50
            assert (await ann.ask("getGameConsts", gameID=2))["commandStatus"] == "7"
            assert (await ann.ask("getQuote", auctionID=FLIGHT))["auctionStatus"] == "3"
            assert len(await ann.trades()) == 1
            await until(server, 100, game=3)  # and here it is interrupted
        return server.served

    served = run(main())
    assert [game.path.name for game in served] == ["game-0002.jsonl.gz", "game-0003.jsonl.gz"]
    assert (tmp_path / "game-0001.jsonl.gz").read_text() == "an earlier game"
    for game in served:
        log = tac_env.load_log(game.path)
        assert log.complete and log.names == ("ann", "bob") and tac_env.audit(log).ok
        assert b"secret" not in gzip.decompress(game.path.read_bytes())


def test_clients_that_misbehave_are_dropped_and_delay_nobody(talk):
    async def conversation(server, ann, bob):
        async def trouble(data, user="bob"):
            client = await Raw.connect(server, user)
            client.writer.write(data)
            return await dropped(client)

        assert "too long" in await trouble(b"<" * 41_000)
        assert "no login" in await trouble(b"<auth><userName>", None)
        assert "no login" in await trouble(b"\0" * 20, None)

        bob.writer.write(b"<serverTime/>\0" * 3000)
        await asyncio.sleep(1)
        before = server.series.clock.now()
        await ann.ask("serverTime")
        assert server.series.clock.now() - before < 0.01
        for _ in range(3000):
            await bob.read()
        assert server.series.clock.now() - before > 5  # the flood waited its turn

        for flood in (
            b"<serverTime/>\0" * 20_000,
            b"<getGameParams><gameID>1</gameID></getGameParams>\0" * 2000,
        ):
            deaf = await Raw.connect(server, "bob")
            theirs = server.board.connections[-1]
            theirs._transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_SNDBUF, 4096
            )
            deaf.writer.write(flood)
            await asyncio.sleep(20)
            assert theirs not in server.board.connections

        for _ in range(connections.MAX_USER_CONNECTIONS):
            await Raw.connect(server, "bob")
        assert "for one user" in await dropped(bob)
        crowd = [await Raw.connect(server) for _ in range(connections.MAX_CONNECTIONS)]
        assert "too many connections" in await dropped(crowd[0])
        assert len(server.board.connections) == connections.MAX_CONNECTIONS
        assert (await ann.bid(FLIGHT, "((1 900))"))["rejectReason"] == "0"
        assert "userID" in (await Raw.connect(server, "ann")).login

    talk(conversation)


@pytest.mark.slow
def test_the_largest_bids_until_a_seat_has_none_left_make_a_log_that_audits(talk):
    def ladder(sign):
        return f"({''.join(f'({4 * sign} {100_000 - point})' for point in range(64))})"

    async def conversation(server, ann, bob):
        rounds = 0
        while (await ann.bid(TICKET, ladder(-1)))["rejectReason"] == "0":
            await bob.bid(TICKET, "((256 1E30))")
            rounds += 1
        assert rounds == 49_000 // (2 + 64)
        bob.reader._limit = 2**22
        listed = await bob.ask("transIDs", earliestTransID=-1)
        assert (listed[None].count("<transID>"), listed["more"]) == (64 * rounds, "0")
        assert (await bob.bid(FLIGHT, "((1 900))"))["rejectReason"] == "0"
        await server.task

    others = [Thinking("pass") for _ in range(6)]
    (game,) = talk(conversation, policies=others, bid_interval=60).served
    log = tac_env.load_log(game.path)
    assert tac_env.audit(log).ok and list(log.results().values()) == game.results
    assert game.results[0].score > 10**10


def test_a_policy_that_hangs_or_fails_stops_nothing(talk):
    class Failing(Thinking):
        async def act(self, observation):
            raise PolicyError("KeyError: 'ask'")

    async def conversation(server, ann, bob):
        await server.task

    policies = [Thinking("pass", lambda time: 9000), Failing("pass")]
    (game,) = talk(conversation, policies=policies, bid_interval=60).served
    assert game.conduct[2].late_steps == 9
    assert tac_env.load_log(game.path).failures == ((3, 0, "KeyError: 'ask'"),)
