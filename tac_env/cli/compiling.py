"""`tac compile`: using a little of everything, so that all of it is in the cache."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import typer

from tac_env.cli.options import AsJson
from tac_env.cli.output import print_json
from tac_env.envs.factories import batch_env, fork, parallel_env
from tac_env.evaluation.compiling import compiling_ahead
from tac_env.evaluation.match import play
from tac_env.evaluation.progress import progress_bar
from tac_env.forms import FORMS
from tac_env.jit import cache
from tac_env.logs.audit import audit
from tac_env.logs.audit.referee import Question, ask
from tac_env.lookup.entrant import as_entrants, policy_names
from tac_env.market import step
from tac_env.market.live import LiveGame
from tac_env.models.seats import draw_noise
from tac_env.rules.deal import Deal
from tac_env.rules.goods import FIRST_HOTEL
from tac_env.rules.streams import draws, new_stream
from tac_env.solver.allocation import allocate
from tac_env.training.demonstrations import demonstrations

_SMALL: dict[str, Any] = {"n_agents": 2, "bid_interval": 60}


def compile(as_json: AsJson = False) -> None:
    """Compile every built-in agent, form and environment now, and keep the result.

    Otherwise each part is compiled when it is first used. Run this as you build a container image,
    with these settings in its environment:

        NUMBA_CACHE_DIR="/opt/tac-cache"
        NUMBA_CPU_NAME="x86-64-v3"
        NUMBA_CPU_FEATURES=""

    The cache may then be read-only. It is used only by the same install, at the same path, on the
    same kind of processor. The two CPU settings make it suit any x86-64 processor with AVX2, so
    keep them set when you play. With Numba 0.61, a job also needs somewhere to write, such as its
    home folder.
    """
    if numba.config.DISABLE_JIT:
        raise ValueError("NUMBA_DISABLE_JIT is set, so nothing can be compiled")
    folder, chosen = cache.folder_for(Path(step.__file__)), numba.config.CACHE_DIR
    if folder is None or (chosen and not _is_in(folder, Path(chosen))):
        raise ValueError(
            "there is nowhere to keep compiled code: set NUMBA_CACHE_DIR to a folder that you can "
            "write to, both now and when you play"
        )
    agents = [each.name for each in as_entrants(policy_names()) if each.built_in]
    jobs: dict[str, Callable[[], None]] = {"the market": _use_the_market}
    jobs |= {f"the {form} form": functools.partial(_use_form, form) for form in FORMS}
    jobs |= {name: functools.partial(_use_agent, name) for name in agents}
    logging.getLogger("tac_env").setLevel(logging.ERROR)  # the bar explains the wait
    with progress_bar("Compiling", len(jobs)) as advance, compiling_ahead():
        for name, job in jobs.items():
            job()
            if cache.failures:
                raise ValueError(f"compiled code could not be kept in {cache.failures[0]}")
            advance(name)
    beside_source = folder.parent.name == "__pycache__"
    place = Path(__file__).parents[2] if beside_source else folder.parent
    if as_json:
        print_json({"compiled": list(jobs), "folder": str(place)})
    else:
        typer.echo(f"Everything is compiled, and is kept under {place}.")


def _is_in(folder: Path, parent: Path) -> bool:
    try:
        return parent.samefile(folder.parent)
    except OSError:
        return False


def _use_the_market() -> None:
    log = play("greedy", seed=0, **_SMALL).log
    audit(log)
    env = fork(log, 1)
    seen, _ = env.reset()
    env.step({})
    allocate(seen["agent_0"]["clients"], seen["agent_0"]["holdings"])
    server = LiveGame(log.config, log.deal.clients)
    server.open(log.deal)
    server.bid(0, 0, [(1, 100)])
    ask(server, Question.HOTEL_QUOTE, FIRST_HOTEL)  # as an audit of the official server's log does
    draws(new_stream(0), 0, 1, 1)  # for a population's statistics
    draw_noise(np.zeros((1, 1), np.uint64), 1)  # for a model that samples


def _use_form(form: Any) -> None:
    """With itself and with the dict forms, in every kind of environment."""
    for sees, acts in {(form, form), (form, "dict"), ("dict", form)}:
        forms: dict[str, Any] = {"observation_form": sees, "action_form": acts}
        batch = batch_env(2, learners=1, opponents="pass", **forms, **_SMALL)
        batch.reset(seed=0, options={"deal": Deal.from_seed(0, 2)})
        actions = batch.action_space.sample()
        batch.step(actions)
        if acts == "dict":
            batch.step({key: x.astype(np.float64) for key, x in actions.items()})
        batch.state()
        batch.close()
        tables: list[dict[str, Any]] = [{}, {"learners": 1, "opponents": "greedy"}]
        for table in tables:
            env = parallel_env(**table, **forms, **_SMALL)
            env.reset(seed=0)
            env.step({agent: env.action_space(agent).sample() for agent in env.agents})
            env.state()
            env.step({})
        demonstrations("greedy", 1, **forms, **_SMALL)


def _use_agent(name: str) -> None:
    """Seat by seat, and then in a batch, where its seats may bid together."""
    if failures := play([name, "greedy"], seed=0, **_SMALL).failures:
        raise RuntimeError(f"{name} could not play:\n{failures[0].traceback}")
    demonstrations(name, 1, opponents=name, **_SMALL)
