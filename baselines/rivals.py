"""The opponents among whom `ace` is fitted and `tac train` trains.

They are `sparring` in styles drawn afresh for each seat, or a small RoxyBot. None of the paper's
other bidders is here.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.sparring import Sparring
from tac_env.jit import Array
from tac_env.rules.config import check_choice
from tac_env.rules.streams import derive_seed, draws, new_stream

STYLE_NAMES = ("careful", "hot", "uneven")
STYLES = {
    # Each option's range in a careful field, a hot one and an uneven one.
    "boldness": ((0.9, 1.3), (1.0, 4.0), (0.7, 2.5)),
    "fear": ((0.5, 1.5), (0.0, 0.7), (0.0, 1.5)),
    "haste": ((0, 5), (0, 60), (-5, 40)),
    "trade_from": ((0, 520), (0, 200), (0, 100)),
    "patience": ((0, 4), (0, 4), (0, 1)),
    "concession": ((0, 30), (0, 40), (0, 20)),
    "margin": ((2, 20), (5, 25), (2, 15)),
    "noise": ((0, 0.2), (0, 0.5), (0.1, 0.9)),
}


def uniform(seed: int, *shape: int) -> Array:
    """Numbers in 0..1 that no version of NumPy can change."""
    return draws(new_stream(seed), 0, 10**6, int(np.prod(shape))).reshape(shape) / 10**6


@dataclass
class Varied(Sparring):
    """`sparring` with its options drawn afresh for each seat of each game."""

    style: str = "careful"

    def __post_init__(self) -> None:
        check_choice("style", self.style, STYLE_NAMES)

    def prepare(self, memories: Array) -> None:
        seeds = memories["stream"][:, 0].tolist()
        shares = np.array([uniform(derive_seed(seed, "style"), len(STYLES)) for seed in seeds])
        for (option, ranges), share in zip(STYLES.items(), shares.T, strict=True):
            memories[option] = np.interp(share, (0, 1), ranges[STYLE_NAMES.index(self.style)])


def varied(style: str = "careful") -> Varied:
    """`sparring-varied`, which draws `sparring`'s options for each seat of each game.

    Its `style` is "careful", "hot" or "uneven".
    """
    return Varied(style=style)


def rivals() -> dict[str, Any]:
    """An environment's options: a game is as often careful, hot, uneven, or against RoxyBots."""
    pool = [*map(varied, STYLE_NAMES), "roxybot-fast[scenarios=3,extremes=false]"]
    return {"opponent_pool": pool, "opponent_draw": "game"}
