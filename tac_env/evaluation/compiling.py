"""Using a second core for a first game. Numba compiles on one, but processes share its cache."""

import contextlib
import gc
import logging
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from tac_env.child import Child, Send, available_cores
from tac_env.jit import progress
from tac_env.market.game import Game, step_is_ready
from tac_env.rules.actions import passes
from tac_env.rules.config import Config
from tac_env.rules.goods import N_CLIENTS
from tac_env.rules.trips import CLIENT_FIELDS


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """If anything in here has to be compiled, another process starts on the market's step.

    That is the largest kernel, and the last that a game needs.
    """
    helpers: list[Child] = []

    def start() -> None:
        if not helpers and not step_is_ready() and available_cores() > 1:
            with contextlib.suppress(OSError):
                helpers.append(Child(_compile_step, {}))

    progress.when_compiling.append(start)
    try:
        yield
    finally:
        progress.when_compiling.remove(start)
        for helper in helpers:
            helper.close()


def _compile_step(_: Send) -> NoReturn:
    logging.disable()
    gc.disable()  # the process is about to end
    config = Config()
    game = Game(config, np.zeros((N_CLIENTS, CLIENT_FIELDS)))
    game.observation_arrays()  # needed sooner, and it evens out the two processes' work
    malformed = passes(config.max_units, config.n_agents)
    malformed.submit[:] = np.nan  # so nothing is played, and nothing else need be compiled
    game.step(malformed)
    raise SystemExit
