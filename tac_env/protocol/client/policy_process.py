"""A policy in a process of its own, where no amount of thinking can hold up the network."""

import asyncio
import contextlib
import dataclasses
import os
import pickle
import sys
import time
import traceback
from typing import Any, Protocol

from tac_env.envs.parallel import TravelEnv
from tac_env.jit import Array
from tac_env.policies.actions import Action, checked_action
from tac_env.policies.lookup import label, make_policy
from tac_env.rules.config import Config
from tac_env.rules.goods import GAME_SECONDS, MINUTE

_PRACTICE_SECONDS = 3.0
_STUCK_SECONDS = 5.0
_HEADER = 8
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import main; main()"


class PolicyError(Exception):
    """A policy raised, died or sent a malformed action. The text is its traceback."""


class AsyncPolicy(Protocol):
    name: str

    async def reset(self, seed: int, config: Config) -> None: ...

    async def act(self, observation: dict[str, Array]) -> Action: ...


class PolicyProcess:
    """A call that is cancelled is left to finish. If it does not, the next game starts afresh."""

    def __init__(self, policy: str, config: Config) -> None:
        self.name = label(policy)
        self._policy, self._config = policy, config
        self._process: asyncio.subprocess.Process | None = None
        self._call: asyncio.Task[tuple[bool, Any]] | None = None

    async def start(self) -> None:
        """Load the policy, and compile it by a practice game."""
        await self.close()
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-c", _START, *sys.path),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={key: value for key, value in os.environ.items() if key != "TAC_PASSWORD"},
            start_new_session=True,  # Ctrl-C is for the parent, which then ends this process
        )
        await self._ask("practise", self._policy, self._config)

    async def reset(self, seed: int, config: Config) -> None:
        if self._call:
            await asyncio.wait([self._call], timeout=_STUCK_SECONDS)
        if not (self._call and self._call.done() and self._alive):
            await self.start()
        await self._ask("reset", seed, config)

    async def act(self, observation: dict[str, Array]) -> Action:
        return await self._ask("act", observation)

    async def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            if self._call:
                self._call.cancel()
            if process.stdin:
                process.stdin.close()
            await process.wait()

    @property
    def _alive(self) -> bool:
        return self._process is not None and self._process.returncode is None

    async def _ask(self, *call: object) -> Any:
        self._call = asyncio.create_task(self._exchange(call))
        succeeded, answer = await asyncio.shield(self._call)
        if not succeeded:
            raise PolicyError(answer)
        return answer

    async def _exchange(self, call: object) -> tuple[bool, Any]:
        process = self._process
        assert process and process.stdin and process.stdout
        process.stdin.write(pickle.dumps(call))
        try:
            size = int.from_bytes(await process.stdout.readexactly(_HEADER))
            return pickle.loads(await process.stdout.readexactly(size))
        except EOFError:
            return False, f"The policy's process ended with status {await process.wait()}."


class _Worker:
    def practise(self, policy: str, config: Config) -> None:
        """A slow policy plays only the steps that are likely to reach new code."""
        self.spec = policy
        self.policy = make_policy(policy)
        env = TravelEnv(**dataclasses.asdict(config))
        observations, _ = env.reset(seed=0)
        seat, enough = env.agents[0], float("inf")
        telling = {0, MINUTE - config.bid_interval, GAME_SECONDS - config.bid_interval}
        with contextlib.suppress(Exception, SystemExit):  # the real game will report it
            self.policy.reset(seed=0, config=config)
            for now in range(0, GAME_SECONDS, config.bid_interval):
                playing = now in telling or time.monotonic() < enough
                actions = {seat: self.policy.act(observations[seat])} if playing else {}
                enough = min(enough, time.monotonic() + _PRACTICE_SECONDS)
                observations, *_ = env.step(actions)
        self.policy = make_policy(policy)

    def reset(self, seed: int, config: Config) -> None:
        self.config = config
        self.policy.reset(seed=seed, config=config)

    def act(self, observation: dict[str, Array]) -> Action:
        return checked_action(self.policy.act(observation), self.config, label(self.spec))


def main() -> None:
    """Answer calls until the parent goes. Whatever the policy prints goes to standard error."""
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    worker = _Worker()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            method, *arguments = pickle.load(calls)
            try:
                answer = pickle.dumps((True, getattr(worker, method)(*arguments)))
            except (Exception, SystemExit):
                answer = pickle.dumps((False, traceback.format_exc()))
            answers.write(len(answer).to_bytes(_HEADER) + answer)
            answers.flush()
