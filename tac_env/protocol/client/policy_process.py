"""A policy in a process of its own, where no amount of thinking can hold up the network."""

import asyncio
import contextlib
import dataclasses
import logging
import math
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from tac_env.child import Child, Send
from tac_env.envs.parallel import TravelEnv
from tac_env.jit import Array
from tac_env.lookup.entrant import Entrant, PolicySpec, as_entrant
from tac_env.policies.randomness import seed_globals
from tac_env.rules.actions import Action, checked_action
from tac_env.rules.config import Config
from tac_env.rules.goods import GAME_SECONDS, MINUTE

_PRACTICE_SECONDS = 3.0
_SLOW_PRACTICE_SECONDS, _HUNG_PRACTICE_SECONDS = 10.0, 180.0
_STUCK_SECONDS = 5.0

log = logging.getLogger(__name__)


class PolicyError(Exception):
    """A policy raised, died or sent a malformed action. The text is its traceback."""


class AsyncPolicy(Protocol):
    name: str

    async def reset(self, seed: int, config: Config) -> None: ...

    async def act(self, observation: dict[str, Array]) -> Action: ...


class PolicyProcess:
    """A policy that is called in a child process.

    A call that is cancelled is left to finish. If it does not, the next game gets a new process.
    """

    def __init__(self, policy: PolicySpec, config: Config) -> None:
        self._entrant, self._config = as_entrant(policy), config
        self.name, self._thread = self._entrant.name, ThreadPoolExecutor(1)
        self._child: Child | None = None
        self._call: asyncio.Future[tuple[bool, Any]] | None = None

    async def start(self) -> None:
        """Load the policy, and compile it by a practice game."""
        await self.close()
        self._child = Child(_Worker, {})
        said = (
            "%s is still in its practice game: it may be compiling, or hung. It has %.0f s in all."
        )
        notice = asyncio.get_running_loop().call_later(
            _SLOW_PRACTICE_SECONDS, log.warning, said, self.name, _HUNG_PRACTICE_SECONDS
        )
        try:
            async with asyncio.timeout(_HUNG_PRACTICE_SECONDS):
                await self._ask("practise", self._entrant, self._config)
        except TimeoutError:
            await self.close()
            raise PolicyError(f"{self.name} hung in its practice game") from None
        finally:
            notice.cancel()

    async def reset(self, seed: int, config: Config) -> None:
        if self._call:
            await asyncio.wait([self._call], timeout=_STUCK_SECONDS)
        is_idle = self._call is not None and self._call.done()
        is_alive = self._child is not None and self._child.alive
        if not (is_idle and is_alive):
            await self.start()
        await self._ask("reset", seed, config)

    async def act(self, observation: dict[str, Array]) -> Action:
        return await self._ask("act", observation)

    async def close(self) -> None:
        if self._child:
            self._child.close()

    async def _ask(self, *call: object) -> Any:
        loop = asyncio.get_running_loop()
        self._call = loop.run_in_executor(self._thread, _exchange, self._child, call)
        succeeded, answer = await asyncio.shield(self._call)
        if not succeeded:
            raise PolicyError(answer)
        return answer


def _exchange(child: Any, call: object) -> tuple[bool, Any]:
    child.send(call)
    try:
        return child.receive()
    except EOFError:
        return False, f"The policy's process ended with status {child.close()}."


class _Worker:
    def __init__(self, send: Send) -> None:
        self._send = send

    def __call__(self, call: tuple[Any, ...]) -> None:
        try:
            self._send((True, getattr(self, call[0])(*call[1:])))
        except (Exception, SystemExit):
            self._send((False, traceback.format_exc()))

    def practise(self, entrant: Entrant, config: Config) -> None:
        """Play a game to compile a policy. A slow one plays only the steps that reach new code."""
        self.name, self.policy = entrant.name, entrant()
        env = TravelEnv(**dataclasses.asdict(config))
        observations, _ = env.reset(seed=0)
        seat, deadline = env.agents[0], math.inf
        key_times = {0, MINUTE - config.bid_interval, GAME_SECONDS - config.bid_interval}
        with contextlib.suppress(Exception, SystemExit):  # the real game will report it
            self.policy.reset(seed=0, config=config)
            for now in range(0, GAME_SECONDS, config.bid_interval):
                playing = now in key_times or time.monotonic() < deadline
                actions = {seat: self.policy.act(observations[seat])} if playing else {}
                if now == 0:  # the first step may compile, so its time does not count
                    deadline = time.monotonic() + _PRACTICE_SECONDS
                observations, *_ = env.step(actions)
        self.policy = entrant()

    def reset(self, seed: int, config: Config) -> None:
        self.config = config
        seed_globals(seed)
        self.policy.reset(seed=seed, config=config)

    def act(self, observation: dict[str, Array]) -> Action:
        return checked_action(self.policy.act(observation), self.config, self.name)
