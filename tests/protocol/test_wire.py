import gzip
import random
import re

import pytest

import tac_env
from tac_env.protocol import wire
from tests.protocol.loopback import Raw, hosting, seated, until
from tests.support import ROOT

REQUESTS = [
    b"<getQuote><auctionID>9</auctionID><bidID>1</bidID></getQuote>",
    b"<submitBid><auctionID>17</auctionID><bidString>((2 31.5)(-1 95.0))</bidString></submitBid>",
    b"<submitBid><auctionID>9</auctionID><bidString>((3 200))</bidString></submitBid>",
    b"<replaceBid><bidID>1</bidID><bidHash>()</bidHash><auctionID>1</auctionID>"
    b"<bidString>((1 900))</bidString></replaceBid>",
    b"<withdrawBid><auctionID>17</auctionID></withdrawBid>",
    b"<bidInfo><bidID>2</bidID></bidInfo>",
    b"<transIDs><earliestTransID>-1</earliestTransID></transIDs>",
    b"<getGameParams><gameID>1</gameID></getGameParams>",
    b'<?xml version="1.0"?><serverTime/>',
]
PIECES = b"< > </ /> ( ) - . 0 7 E99 e999 NaN Infinity 1_0 \xb2 \xff &lt; <!DOCTYPE".split()
PIECES += [b"", b" ", b"9" * 30, b"9" * 5000]


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("((2 310.5)(-1 95.0))", [(2, 3_105_000), (-1, 950_000)]),
        ("()", []),
        ("((2F 30.5f)(-1 4e1D))", [(2, 305_000), (-1, 400_000)]),
        ("((-4 Infinity)(1 1e999))", [(-4, 2**63 - 1), (1, 2**63 - 1)]),
        ("((-1 NaN)(+1 NaN))", [(-1, 2**63 - 1), (1, 0)]),
        ("((0 12.0)(2.0 1.0E1))", [(2, 100_000)]),
        (" ( (1 0) (-56 5000.0) (1 3.141592) ) ", [(1, 0), (-56, 50_000_000), (1, 31_416)]),
    ],
)
def test_bid_strings(text, points):
    assert wire.read_bid(text) == points == wire.read_bid(wire.write_bid(points))


@pytest.mark.parametrize(
    "text", ["((1.5 3))", "((1 -3))", "((1))", "((NaN 1))", "((1 -Infinity))", "((1 3ff))"]
)
def test_unreadable_bid_strings(text):
    with pytest.raises(wire.WireError):
        wire.read_bid(text)


def test_any_mutation_of_a_request_gets_one_reply_and_the_game_still_audits(run, tmp_path):
    rng = random.Random(0)

    def mutated():
        data = bytearray(rng.choice(REQUESTS))
        for _ in range(rng.randint(1, 3)):
            digits = [m.start() for m in re.finditer(rb"\d", data)]
            at = rng.choice(digits) if digits and rng.random() < 0.7 else rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = rng.choice(PIECES)
        return bytes(data)

    async def fuzz():
        async with hosting(tmp_path) as server:
            clients, roots = await seated(server, "ann", "bob"), set()
            for _ in range(1500):
                client = rng.choice(clients)
                client.writer.write(mutated() + b"\0")
                root = re.fullmatch(r"<\?xml.*?><(\w+)>.*</\1>", (await client.read())[None])
                roots.add(root[1])
            for client in clients:
                assert "time" in await client.ask("serverTime")
            await server.task
        return roots, tac_env.load_log(server.served[0].path)

    roots, log = run(fuzz())
    assert {"tacerror", "submitBid", "replaceBid", "getQuote"} <= roots
    assert len(log.trades()) > 0 and tac_env.audit(log).ok


def test_replies_have_the_tags_of_the_official_servers(run, tmp_path):
    path = ROOT.parent / "shared" / "transcripts" / "replace-bidder.txt.gz"
    if not path.exists():
        pytest.skip("the recorded conversations are not beside this checkout")
    with gzip.open(path, "rt") as file:
        lines = [line.rstrip().split(" ", 3)[2:] for line in file]
    requests, replies = ([text for way, text in lines if way == each] for each in "><")
    longest = {}
    for request, reply in zip(requests, replies, strict=False):
        name = wire.decode(request.encode()).name
        assert wire.decode(reply.encode()).name == name
        longest[name] = max(longest.get(name, ""), reply, key=len)

    def shape(text):
        return list(dict.fromkeys(re.findall(r"</?\w+>", text)))

    async def compare():
        async with hosting(tmp_path) as server:
            await seated(server, "ann", "bob")
            await until(server, 3)
            ann = await Raw.connect(server, "ann")
            bid = await ann.bid(1, "((1 900))")
            fields = {"gameID": 1, "auctionID": 1, "bidString": "()", "earliestTransID": -1}
            fields |= {"bidID": bid["bidID"], "bidHash": "()"}
            fields["transID"] = (await ann.ask("transIDs", **fields))["transID"]
            assert shape(ann.login[None]) == shape(longest.pop("auth"))
            for name in sorted(longest, key="quit".__eq__):
                assert shape((await ann.ask(name, **fields))[None]) == shape(longest[name]), name

    run(compare())
    assert len(longest) >= 12
