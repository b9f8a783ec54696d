"""The bidders of the paper's experiments as policies: each is RoxyBot with another way to bid."""

from baselines.marginal import AMU, BE, EVM, SMU, TMU
from roxybot_agent.cycle import BiddingAgent
from roxybot_agent.many import ManyBidders
from roxybot_agent.prediction.predictor import Predictor
from roxybot_agent.saa.bidder import SAA
from roxybot_agent.saa.extremes import TOP_PRICE
from tac_env.policies.groups import Spread, plays_as
from tac_env.rules.config import Config, as_count
from tac_env.rules.goods import N_HOTELS


class _Agent(BiddingAgent):
    def many_seats(self, config: Config, seeds: list[int], spread: Spread) -> ManyBidders | None:
        """Return a group that plays as this agent would, unless it was given a predictor."""
        usual = type(self.predictor) is Predictor and vars(self.predictor) == vars(Predictor())
        if config.one_shot or not (usual and plays_as(self, BiddingAgent)):
            return None
        return ManyBidders(config, seeds, [self.bidder] * len(seeds))


def saa(
    scenarios: int = 40,
    bids: str = "bottom",
    solver: str = "rounding",
    top: int = TOP_PRICE,
    predictor: Predictor | None = None,
) -> BiddingAgent:
    """Algorithm 6. With bottom bids it is the paper's SAAB, and with top bids SAAT.

    A room's range of prices ends at `top` in the cheap hotel, and 150 higher in the good one.
    """
    return _Agent(SAA(scenarios, None, bids, solver, top), predictor)


def saa_star(
    scenarios: int = 40,
    bids: str = "bottom",
    solver: str = "rounding",
    top: int = TOP_PRICE,
    predictor: Predictor | None = None,
) -> BiddingAgent:
    """Algorithm 7: eight of the scenarios are not sampled, but put a hotel at its top price.

    It needs one for each hotel and not for each unit, since all units cost the same.
    """
    sampled = as_count("scenarios", scenarios, N_HOTELS + 1) - N_HOTELS
    return _Agent(SAA(sampled, "top", bids, solver, top), predictor)


def evm(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return _Agent(EVM(scenarios), predictor)


def smu(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return _Agent(SMU(scenarios), predictor)


def amu(scenarios: int = 15, predictor: Predictor | None = None) -> BiddingAgent:
    return _Agent(AMU(scenarios), predictor)


def tmu(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return _Agent(TMU(scenarios), predictor)


def tmu_star(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return _Agent(TMU(scenarios, star=True), predictor)


def be(candidates: int = 25, judges: int = 15, predictor: Predictor | None = None) -> BiddingAgent:
    return _Agent(BE(candidates, judges), predictor)


def be_star(
    candidates: int = 25, judges: int = 15, predictor: Predictor | None = None
) -> BiddingAgent:
    return _Agent(BE(candidates, judges, star=True), predictor)
