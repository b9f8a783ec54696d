"""What deals of a user's own cost a batch."""

import dataclasses
import functools
import time
from typing import Any

import numpy as np

import tac_env
from benchmarks.measuring import Row, Setup, seconds
from tac_env import Deal


def _checked_again(seed: int) -> Deal:
    """It costs what an edited deal does, and leaves the market the same work to do."""
    return dataclasses.replace(Deal.from_seed(seed))


def _episode(env: Any, actions: Any) -> None:
    env.reset(seed=0)
    for each in actions:
        env.step(each)


def own_deals(setup: Setup) -> list[Row]:
    """Whole games with their resets, on one thread. The learners send `greedy`'s bids."""
    games, rows = setup.size(256, 2), []
    forms: dict[str, Any] = {"observation_form": "direct", "action_form": "direct"}
    for seats, learners in (("one seat among `greedy`", 1), ("all eight seats", 8)):
        options: dict[str, Any] = {**forms, "per_seat": True, "learners": learners, "threads": 1}
        shown = tac_env.demonstrations("greedy", games, **options).actions
        actions = np.ascontiguousarray(shown.swapaxes(0, 1))
        plays = [
            functools.partial(_episode, tac_env.batch_env(games, deals=deals, **options), actions)
            for deals in (None, Deal.from_seed, _checked_again)
        ]
        turns = [[seconds(x, 1, time.process_time) for x in plays] for _ in range(setup.size(9))]
        plain, standard, edited = (np.min(turns, axis=0) / games).tolist()
        rows += [
            Row(f"Direct game, {seats}, with a deal function", standard, plain, beside="with none"),
            Row("… with one that edits the deal", edited, plain, beside="with none"),
        ]
    return rows
