"""A policy playing one game over a link: watch every tick, think meanwhile, and bid when ready."""

import asyncio
import logging
import time
from dataclasses import dataclass, replace

from tac_env.jit import Array
from tac_env.market.live import check_servable
from tac_env.protocol.client.link import Link
from tac_env.protocol.client.orders import Orders
from tac_env.protocol.client.policy_process import AsyncPolicy, PolicyError
from tac_env.protocol.client.view import Score, View, expect
from tac_env.protocol.wire import Status, WireError, message
from tac_env.rules.actions import Action
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MINUTE,
    N_TICKS,
    TICK_SECONDS,
    TICKETS,
)

RETRY_SECONDS = 0.25
"""Game seconds before asking again of a server that is behind its clock."""
GRACE_SECONDS = 30.0
"""Real seconds for which a lost server is sought between games, or after a game's end."""

log = logging.getLogger(__name__)


class GameCalledOffError(WireError):
    """The server must be asked again which game is next."""


@dataclass
class Conduct:
    """How well a policy kept up with a game."""

    rejected: int = 0
    """Bids that the server rejected."""
    missed_fares: int = 0
    """Ticks, of 54, whose fares were not seen."""
    late_steps: int = 0
    """Steps that were skipped, or whose bids went out after their minute."""
    reconnections: int = 0
    failed_at: int | None = None
    """The step at which the policy failed. It passed from then on."""
    traceback: str = ""


class GameClient:
    """Plays one game for a policy.

    Steps are played in order, so a policy that was slow catches up and misses no fare.
    It starts each minute level with the clock, as the hotels' quotes have changed by then.
    """

    def __init__(
        self, link: Link, policy: AsyncPolicy, config: Config, seed: int, game: int, start: int
    ) -> None:
        check_servable(config)
        self.link, self.policy, self.config = link, policy, config
        self.seed, self.game, self.start = seed, game, start
        self.conduct = Conduct(missed_fares=N_TICKS, late_steps=config.n_steps)
        self._view: View | None = None
        self._tick = -1
        """The last tick whose quotes were read."""
        self._step = -1
        """The last step that was given to the policy."""
        self._thought: asyncio.Task[Action] | None = None
        self._orders: Orders | None = None

    async def play(self) -> Score:
        try:
            while True:
                try:
                    return await self._play_on(await self._join())
                except ConnectionError as error:
                    log.warning("%s; trying again", error)
                    await reconnect(self.link, self.link.clock.until(self.start + GAME_SECONDS))
                    self.conduct.reconnections += 1
                    if self._view is None:
                        raise GameCalledOffError("its start may have been moved") from None
        finally:
            if self._thought and not self._thought.cancel():
                self._thought.exception()  # it had ended, and asyncio logs an error left unread

    @property
    def _now(self) -> float:
        return self.link.clock.now() - self.start

    async def _join(self) -> View:
        while self._now < 0 and self._view is None:
            await asyncio.sleep(min(1.0, self.link.clock.until(self.start)))
            await self.link.read_clock()
        names = "getGameAuctionIDs", "getGameConsts", "getGameParams"
        while True:
            ids, consts, params = await self.link.ask([message(n, gameID=self.game) for n in names])
            if self._view and ids.status == Status.GAME_NOT_BEGUN:
                raise GameCalledOffError(f"the server was restarted during game {self.game}")
            if ids.status != Status.GAME_NOT_BEGUN or self._now > GAME_SECONDS:
                break
            await self._pause()
        if ids.integer("startTime", self.start) != self.start:
            raise GameCalledOffError(f"the server no longer has game {self.game}")
        if self._view is None:
            if expect(consts).integer("gameLength") != GAME_SECONDS:
                raise WireError(f"the server's games do not last {GAME_SECONDS} seconds")
            self.config = replace(self.config, n_agents=consts.integer("numAgents", 8))
            self._view = View(self.link, self.start, expect(ids), expect(params))
        elif ids.status != Status.GAME_OVER:
            expect(ids)
        await self._view.recover_bids()
        self._tick = min(self._tick, int(self._now // TICK_SECONDS) - 1)  # read the quotes anew
        return self._view

    async def _play_on(self, view: View) -> Score:
        while self._now < GAME_SECONDS:
            tick = int(self._now // TICK_SECONDS)
            if tick > self._tick:
                await self._watch(view, min(tick, N_TICKS - 1))
            elif self._thought and self._thought.done():
                await self._bid(self._thought)
            elif not self._thought and (step := self._next_step(view)) is not None:
                await self._observe(view, step)
            else:
                wait = self.link.clock.until(self.start + (self._tick + 1) * TICK_SECONDS)
                if self._thought:
                    await asyncio.wait([self._thought], timeout=wait)
                else:
                    await asyncio.sleep(wait)
        await view.read_ticket_quotes()
        while view.open[TICKETS].any() and self._now < GAME_SECONDS + MINUTE:
            await self._pause()
            await view.read_ticket_quotes()
        await view.read_trades()
        return view.score()

    async def _pause(self) -> None:
        await asyncio.sleep(RETRY_SECONDS / self.link.clock.speed)

    async def _watch(self, view: View, tick: int) -> None:
        if await view.read_quotes(tick) or self._now > (tick + 0.5) * TICK_SECONDS:
            self._tick = tick
            self.conduct.missed_fares = int((~view.fares.all(axis=1)).sum())
            await self.link.read_clock()
        else:
            await self._pause()

    def _next_step(self, view: View) -> int | None:
        ticks = self.config.ticks_per_step
        minute = self._tick * TICK_SECONDS // MINUTE
        first = max(self._step + 1, minute * MINUTE // self.config.bid_interval)
        due = range(first, self._tick // ticks + 1)
        if not due or self._tick < 0 or self.conduct.failed_at is not None:
            return None
        return next((step for step in due if view.fares[step * ticks].all()), due[-1])

    async def _observe(self, view: View, step: int) -> None:
        await view.read_ticket_quotes()
        await view.read_bids(
            [good for good in view.standing if not FIRST_HOTEL <= good < FIRST_TICKET]
        )
        await view.read_trades()
        observation = view.observation(step, self.config)
        self._thought = asyncio.create_task(self._think(observation, first=self._step < 0))
        self._orders, self._step = Orders(view), step

    async def _think(self, observation: dict[str, Array], first: bool) -> Action:
        if first:
            await self.policy.reset(self.seed, self.config)
        return await self.policy.act(observation)

    async def _bid(self, thought: asyncio.Task[Action]) -> None:
        assert self._orders
        try:
            self.conduct.rejected += await self._orders.send(thought.result())
        except PolicyError as error:
            self.conduct.failed_at, self.conduct.traceback = self._step, str(error)
        else:
            minute = self._step * self.config.bid_interval // MINUTE
            if self._now < (minute + 1) * MINUTE:
                self.conduct.late_steps -= 1  # every step counts as late until it has been played
        self._thought = None


async def reconnect(link: Link, seconds: float = 0.0) -> None:
    """Open a link again, trying for this many real seconds and the grace period after them."""
    deadline, pause = time.monotonic() + seconds + GRACE_SECONDS, 0.1 / link.clock.speed
    while True:
        await asyncio.sleep(pause)
        try:
            return await link.open()
        except ConnectionError:
            if time.monotonic() > deadline:
                raise
        pause = min(2 * pause, max(0.1, 2 / link.clock.speed))
