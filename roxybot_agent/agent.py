"""RoxyBot-06, and its twin that needs no OR-Tools."""

from roxybot_agent.cycle import BiddingAgent
from roxybot_agent.many import ManySeats
from roxybot_agent.prediction.hotels import Equilibrium
from roxybot_agent.prediction.predictor import Predictor
from roxybot_agent.prediction.tickets import (
    HistorySource,
    TicketHistory,
    field_history,
    load_history,
)
from roxybot_agent.saa.bidder import SAA
from tac_env.policies.groups import Spread, plays_as
from tac_env.rules.config import Config, check_choice


class RoxyBot(BiddingAgent):
    """The winner of TAC-06: hotel prices by SimAA, and bids by sample average approximation.

    Args:
        scenarios: How many scenarios to sample each minute.
        extremes: Whether to add the extreme scenarios.
        solver: "rounding" (OR-Tools, near-optimal), "exact" (OR-Tools, proven optimal, and many
            times slower) or "hedging" (Numba, near-optimal).
        bids: Offer the "bottom" or the "top" of each range of bids that win the same scenarios.
        history: Past games for ticket prices: logs, paths of logs, or a folder of them.
        predictor: A `Predictor` to use in place of RoxyBot's own.
        field: In place of `history`, the one that is shipped for a benchmark's field.
    """

    def __init__(
        self,
        scenarios: int = 30,
        extremes: bool = True,
        solver: str = "rounding",
        bids: str = "bottom",
        history: HistorySource | None = None,
        predictor: Predictor | None = None,
        field: str | None = None,
    ) -> None:
        check_choice("extremes", extremes, (True, False))
        if field is not None:
            if history is not None:
                raise ValueError("give a history or a field, not both")
            history = field_history(field)
        if history is not None:
            if predictor is not None:
                raise ValueError("give the history to the predictor, or give no predictor")
            predictor = Predictor(history=load_history(history))
        self._extremes = "tournament" if extremes else None
        super().__init__(SAA(scenarios, self._extremes, bids, solver), predictor)

    def many_seats(self, config: Config, seeds: list[int], spread: Spread) -> ManySeats | None:
        """A group, if all of it is compiled: the same play, with no Python between seats."""
        bidder, predictor = self.bidder, self.predictor
        usual = SAA(bidder.n_scenarios, self._extremes, "bottom", "hedging")
        kinds = type(self), type(predictor), type(getattr(predictor, "history", None))
        if config.one_shot or kinds != (RoxyBot, Predictor, TicketHistory):
            return None
        if (bidder, predictor.hotels) != (usual, Equilibrium()) or not plays_as(self, BiddingAgent):
            return None
        style = bidder.n_scenarios, self._extremes is not None
        return ManySeats(config, seeds, spread, *style, self.predictor.history)


def fast_roxybot(
    scenarios: int = 20,
    extremes: bool = True,
    bids: str = "bottom",
    history: HistorySource | None = None,
    predictor: Predictor | None = None,
    field: str | None = None,
) -> RoxyBot:
    """`roxybot-fast`: the same predictions and the same program, solved in Numba."""
    return RoxyBot(scenarios, extremes, "hedging", bids, history, predictor, field)
