"""Seating a policy where an environment's learners sit."""

import numpy as np

from tac_env.envs.batch.env import BatchEnv
from tac_env.envs.chooser import Chooser
from tac_env.envs.seeds import seat_seeds
from tac_env.lookup.entrant import Entrant
from tac_env.policies.groups import SeatGroup


def in_learners_seats(entrant: Entrant, env: BatchEnv) -> SeatGroup:
    """Return a group in which `entrant` bids for every learner of the games just dealt.

    Each seat's policy gets the seed that `tac_env.play` would give it.
    """
    seeds = seat_seeds(env.game_seeds, "policy", env.seats)
    chooser = Chooser(env.config, [entrant], in_a_batch=True)
    ((_, group),) = chooser.all_groups(np.zeros_like(seeds), seeds, env.spread)
    return group
