"""The direct batch step with its masks, beside JaxMARL's `simple_spread` and another checkout.

Every figure is the best of several turns. The contenders alternate, each in its own process on
the same cores, so that a machine whose speed drifts is fair to all.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import tac_env
from benchmarks.measuring import TURNS, Row, Setup
from benchmarks.processes import HERE

_SIZES, _PEERS_SIZES = (32, 128, 1024), (128, 1024, 8192)
_FORMS: dict[str, Any] = {"observation_form": "direct", "action_form": "direct"}
Timed = dict[int, tuple[float, int, str]]
"""By batch size: the seconds and the bytes of observation of a game-step, and a digest of them."""


def direct_batch(setup: Setup) -> list[Row]:
    """All eight seats replay `sparring`'s actions, through whole games with deals and scoring."""
    sizes, rows = (2, 3, 4) if setup.quick else _SIZES, []
    with tempfile.TemporaryDirectory() as folder:
        shown = tac_env.demonstrations("sparring", setup.size(128), per_seat=True, **_FORMS)
        np.save(actions := Path(folder, "actions.npy"), shown.actions)
        for cores in (1, 2):
            contenders: dict[str, Any] = {"ours": (sys.executable, HERE, "tac", actions, *sizes)}
            if setup.against and cores == 1:
                contenders["other"] = sys.executable, setup.against, "tac", actions, *sizes
            if setup.peer:
                contenders["peer"] = setup.peer.absolute(), folder, "jax", actions, *_PEERS_SIZES
            turns = [
                {name: _time(cores, *each) for name, each in contenders.items()}
                for _ in range(setup.size(TURNS))
            ]
            best = {
                name: {size: min(turn[name][size] for turn in turns) for size in turns[0][name]}
                for name in contenders
            }
            rows += _by_size(best["ours"], best.get("other")) if cores == 1 else []
            rows += _rates(cores, best["ours"], best.get("peer"))
    return rows


def _time(cores: int, python: Any, checkout: Any, *arguments: Any) -> Timed:
    script = Path(__file__).with_name("direct_timing.py")
    command = [str(each) for each in (python, "-P", script, cores, *arguments)]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)})
    return {int(size): tuple(x) for size, x in json.loads(output.splitlines()[-1]).items()}


def _by_size(ours: Timed, theirs: Timed | None) -> list[Row]:
    if theirs and any(ours[size][1:] != theirs[size][1:] for size in ours):
        raise RuntimeError("the two checkouts give different observations, masks or rewards")
    return [
        Row(
            f"Game-step with masks, direct forms, {size:,} games, one thread",
            took,
            theirs[size][0] if theirs else None,
            beside="the other checkout",
        )
        for size, (took, *_) in ours.items()
    ]


def _rates(cores: int, ours: Timed, peer: Timed | None) -> list[Row]:
    """Each at its best batch size."""

    def best(timed: Timed) -> tuple[int, float, float]:
        size = min(timed, key=timed.__getitem__)
        return size, 1 / timed[size][0], timed[size][1] / timed[size][0] / 1e6

    size, steps, volume = best(ours)
    its_size, its_steps, its_volume = best(peer) if peer else (0, None, None)
    what = f"Direct game-steps with masks, {size:,} games, {('one core', 'two cores')[cores - 1]}"
    return [
        Row(what, steps, its_steps, "steps/s", f"JaxMARL, {its_size:,} games"),
        Row("… their observations", volume, its_volume, "MB/s", "JaxMARL"),
    ]
