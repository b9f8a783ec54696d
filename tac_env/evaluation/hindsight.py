"""Asking a policy what it would have bid in a logged game."""

from typing import Any

import numpy as np

from tac_env.envs.opponents import PolicyOrModel, entrants_of
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.policies.policy import policy_seed
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.actions import checked_action
from tac_env.rules.config import as_count
from tac_env.rules.streams import derive_seed


def would_bid(log: GameLog, policy: PolicyOrModel, agent: str | int, time: int) -> dict[str, Array]:
    """What `policy` would bid in an agent's seat at `time`, in seconds, as a dict action.

    >>> log = tac_env.play("greedy", seed=7).log
    >>> tac_env.would_bid(log, "sparring", "agent_3", 50)["buy"].shape
    (28, 8)

    It is shown all that the seat saw until then, so it inherits that agent's goods and standing
    bids. Its own earlier bids are not played. It gets the seed that the seat's policy had.
    """
    if not isinstance(log, GameLog):
        raise ValueError(f"would_bid takes a log from tac_env.load_log, not a {type(log).__name__}")
    config, seat, seed = log.config, log._seat(agent), log.seed or 0
    interval = config.bid_interval
    last = (config.n_steps - 1) * interval
    if as_count("time", time, 0, last) % interval:
        raise ValueError(f"agents bid every {interval} seconds in this game, and not at {time}")
    log.observation(seat, time)  # a log that stops sooner says so now
    entrant, *others = entrants_of(policy, config)
    if others:
        raise ValueError(f"would_bid asks one policy, not {1 + len(others)}")
    with seeded_globals(derive_seed(seed, "globals", seat)):
        player = entrant()
        player.reset(seed=policy_seed(seed, seat), config=config)
        action: Any = None
        for moment in range(0, time + 1, interval):
            action = player.act(log.observation(seat, moment))
    bids = checked_action(action, config, entrant.name)._asdict()
    bids["submit"] = np.minimum(bids["submit"], 1)  # the direct form's IF_STILL_HELD is a yes too
    return bids
