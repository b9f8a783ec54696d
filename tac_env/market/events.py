"""Events: fixed-width integer rows that say everything that happened in a game."""

from enum import IntEnum

import numpy as np

from tac_env.jit import record_type

NOBODY = -1
"""In an agent's place, the auctioneer; in a good's, no good."""

EVENT = record_type(
    time=np.int64,
    kind=np.int64,
    agent=np.int64,
    good=np.int64,
    quantity=np.int64,
    price=np.int64,
    detail=np.int64,
)
"""Money is in ten-thousandths. `Kind` says what each field means."""


class Kind(IntEnum):
    TICKED = 0
    """The clock moved to `time`."""
    ENDOWED = 1
    """`agent` was given `quantity` of `good`."""
    ACCEPTED = 2
    """`agent` replaced its bid for `good` by the `quantity` OFFERED rows that follow."""
    OFFERED = 3
    """`quantity` units to buy at `price`, or to sell if it is negative."""
    REJECTED = 4
    """A bid of the `quantity` LISTED rows that follow broke the rule `detail`, a Rejection."""
    LISTED = 5
    """As OFFERED, after REJECTED or STANDING. It changes nothing."""
    TRADED = 6
    """`agent` bought `quantity` of `good` at `price` each from the agent `detail`, or NOBODY."""
    QUOTED = 7
    """`good` was quoted at the ask `price` and the bid `detail`."""
    HQW = 8
    """`agent` was told that it is winning `quantity` rooms of `good`."""
    CLOSED = 9
    """The auction of `good` closed, and its standing bids lapsed."""
    ALLOCATED = 10
    """`agent`'s client number `quantity` travels on the package `detail`."""
    SCORED = 11
    """`agent` scored `price`, with the utility `quantity` and the penalty `detail`."""
    STANDING = 12
    """The official server said `agent`'s bid for `good` was the `quantity` rows that follow."""
    FORKED = 13
    """A game begun under the server's rules goes on from here under those of `tac/travel-v0`."""


def most_lines(n_agents: int) -> int:
    """The lines that a log may have. An agent in an environment can cause 18,900 at most."""
    return max(400_000, 20_000 * n_agents)
