"""Reading the standing offers in an auction."""

from tac_env.jit import routine
from tac_env.market.events import NOBODY
from tac_env.market.state import Market
from tac_env.policies.actions import BUY


@routine
def best_offer(market: Market, good: int, side: int, but: int = NOBODY) -> tuple[int, int]:
    """The agent and price at the head of one side, by price and then time; or (NOBODY, 0).

    The offers of the agent `but` are passed over.
    """
    sign = 1 if side == BUY else -1
    best, best_price = NOBODY, 0
    for seat in range(len(market.agents)):
        agent = market.agents[seat]
        if agent.n_offers[good, side] and seat != but:
            price = market.offers[seat, good, side, 0]
            if (
                best == NOBODY
                or sign * price > sign * best_price
                or (
                    price == best_price
                    and agent.bid_number[good] < market.agents[best].bid_number[good]
                )
            ):
                best, best_price = seat, price
    return best, best_price


@routine
def units_at(market: Market, seat: int, good: int, side: int, price: int) -> int:
    """How many of an agent's standing units would trade at `price`."""
    sign = 1 if side == BUY else -1
    units = 0
    while (
        units < market.agents[seat].n_offers[good, side]
        and sign * market.offers[seat, good, side, units] >= sign * price
    ):
        units += 1
    return units
