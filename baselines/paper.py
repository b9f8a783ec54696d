"""The bidders of the paper's experiments as policies: each is RoxyBot with another way to bid."""

from baselines.marginal import AMU, BE, EVM, SMU, TMU
from roxybot_agent.cycle import BiddingAgent
from roxybot_agent.prediction.predictor import Predictor
from roxybot_agent.saa.bidder import SAA
from roxybot_agent.saa.extremes import TOP_PRICE
from tac_env.rules.config import as_count
from tac_env.rules.goods import N_HOTELS


def saa(
    scenarios: int = 40,
    bids: str = "bottom",
    solver: str = "rounding",
    top: int = TOP_PRICE,
    predictor: Predictor | None = None,
) -> BiddingAgent:
    """Algorithm 6. With bottom bids it is the paper's SAAB, and with top bids SAAT."""
    return BiddingAgent(SAA(scenarios, None, bids, solver, top), predictor)


def saa_star(
    scenarios: int = 40,
    bids: str = "bottom",
    solver: str = "rounding",
    top: int = TOP_PRICE,
    predictor: Predictor | None = None,
) -> BiddingAgent:
    """Algorithm 7: eight of the scenarios are not sampled, but put a hotel at its top price."""
    sampled = as_count("scenarios", scenarios, N_HOTELS + 1) - N_HOTELS
    return BiddingAgent(SAA(sampled, "top", bids, solver, top), predictor)


def evm(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return BiddingAgent(EVM(scenarios), predictor)


def smu(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return BiddingAgent(SMU(scenarios), predictor)


def amu(scenarios: int = 15, predictor: Predictor | None = None) -> BiddingAgent:
    return BiddingAgent(AMU(scenarios), predictor)


def tmu(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return BiddingAgent(TMU(scenarios), predictor)


def tmu_star(scenarios: int = 40, predictor: Predictor | None = None) -> BiddingAgent:
    return BiddingAgent(TMU(scenarios, star=True), predictor)


def be(candidates: int = 25, judges: int = 15, predictor: Predictor | None = None) -> BiddingAgent:
    return BiddingAgent(BE(candidates, judges), predictor)


def be_star(
    candidates: int = 25, judges: int = 15, predictor: Predictor | None = None
) -> BiddingAgent:
    return BiddingAgent(BE(candidates, judges, star=True), predictor)
