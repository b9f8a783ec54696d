"""A server on loopback, and clients for it."""

import asyncio
import contextlib
import math
import re

import tac_env
from tac_env.protocol.client import play_games
from tac_env.protocol.client.link import TcpLink
from tac_env.protocol.clock import Clock
from tac_env.protocol.server import Server
from tac_env.protocol.server.accounts import Accounts
from tac_env.protocol.server.archive import Archive
from tac_env.protocol.server.series import Series
from tac_env.rules.actions import checked_action

HOST = "127.0.0.1"


@contextlib.asynccontextmanager
async def hosting(
    out,
    remote=2,
    policies=(),
    games=1,
    speed=1,
    passwords=None,
    wait=math.inf,
    port=0,
    seed=1,
    **options,
):
    config = tac_env.Config(n_agents=min(remote, 8) + len(policies), **options)
    out.mkdir(exist_ok=True)
    listed = list(passwords or ())
    archive = Archive(out, {"remote": remote}, seed=seed, n_games=games, listed=listed)
    series = Series(
        config,
        Clock(speed),
        Accounts(passwords),
        n_remote=remote,
        policies=[policy.name for policy in policies],
        n_games=games,
        seed=archive.record.seed,
        users=archive.record.users,
        first_game=len(archive.logs) + 1,
        afresh=archive.afresh,
    )
    served = []
    server = Server(series, policies, archive, served.append)
    server.served, server.port = served, await server.listen(HOST, port)
    server.task = asyncio.create_task(server.run(wait))
    try:
        yield server
    finally:
        server.task.cancel()
        with contextlib.closing(archive):
            server.close()
        for raw in getattr(server, "raws", []):
            raw.writer.transport.abort()
        await asyncio.sleep(0.01)


async def until(server, second, game=1):
    while server.series.first_start is None:
        await asyncio.sleep(0.1)
    await asyncio.sleep(server.series.clock.until(server.series.start_of(game) + second + 0.01))


class Raw:
    """A client that shares no code with ours."""

    @classmethod
    async def connect(cls, server, user=None, password="secret"):
        self = cls()
        self.reader, self.writer = await asyncio.open_connection(HOST, server.port)
        server.raws = [*getattr(server, "raws", []), self]
        if user:
            self.login = await self.ask("auth", userName=user, userPW=password)
        return self

    def send(self, name, **fields):
        inside = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        self.writer.write(f"<{name}>{inside}</{name}>\0".encode())

    async def read(self):
        """The innermost fields, with the whole text under None."""
        text = (await self.reader.readuntil(b"\0"))[:-1].decode()
        return dict(re.findall(r"<(\w+)>([^<]*)</\1>", text)) | {None: text}

    async def ask(self, name, **fields):
        self.send(name, **fields)
        return await self.read()

    async def bid(self, auction, text):
        return await self.ask("submitBid", auctionID=auction, bidString=text)

    async def trades(self):
        listed = (await self.ask("transIDs", earliestTransID=-1))[None]
        ids = re.findall(r"<transID>(\d+)", listed)
        infos = [await self.ask("transInfo", transID=each) for each in ids]
        return [(int(i["auctionID"]), float(i["quantity"]), float(i["price"])) for i in infos]


async def seated(server, *users):
    """Raw clients, once their game has begun."""
    clients = [await Raw.connect(server, user) for user in users]
    await asyncio.gather(*(client.ask("nextGame") for client in clients))
    await until(server, 0)
    return clients


class Thinking:
    """A policy in this process, which takes `seconds(time)` over each step."""

    def __init__(self, policy, seconds=lambda time: 0.5, name="python"):
        self.policy = tac_env.make_policy(policy) if isinstance(policy, str) else policy
        self.name, self.seconds, self.seen = name, seconds, []

    async def reset(self, seed, config):
        self.config = config
        self.policy.reset(seed=seed, config=config)

    async def act(self, observation):
        self.seen.append(observation)
        await asyncio.sleep(self.seconds(int(observation["time"][0])))
        return checked_action(self.policy.act(observation), self.config, self.name)


class Script:
    """Bids {time: {good: (buys, sells)}}."""

    def __init__(self, bids):
        self.bids = bids

    def reset(self, *, seed, config):
        self.config = config

    def act(self, observation):
        action = tac_env.empty_action(self.config)
        for good, (buys, sells) in self.bids.get(int(observation["time"][0]), {}).items():
            action["submit"][good] = 1
            action["buy"][good, : len(buys)] = buys
            if sells:
                action["sell"][good - 16, : len(sells)] = sells
        return action


async def connected(server, policy, *, user="ann", games=1, speed=1, link=TcpLink, **options):
    played = []
    link = link(HOST, server.port, user, "secret", speed)
    config = tac_env.Config(**options)
    await link.open()
    await play_games(link, policy, config, games=games, seed=0, finished=played.append)
    return played
