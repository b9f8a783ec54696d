"""Scores, and the rewards that sum to them."""

import numpy as np

from tac_env.jit import Array, Record, inlined, record_type, routine
from tac_env.market.apply import commit
from tac_env.market.events import NOBODY, Kind
from tac_env.market.state import Market, decide
from tac_env.rules.config import REWARDS
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, N_CLIENTS, N_GOODS, OVERSELL_PENALTY
from tac_env.rules.trips import NO_PACKAGE
from tac_env.solver.allocation import find_allocation

_CASHFLOW, _POTENTIAL = REWARDS.index("cashflow"), REWARDS.index("potential")

LEDGER = record_type(
    rewarded=np.int64,
    valued=(np.int64, N_GOODS),
    utility=np.int64,
)
"""What an agent has been paid in rewards, and the holdings whose utility was last worked out."""


@routine
def oversell_penalty(holdings: Array) -> int:
    short = 0
    for ticket in range(FIRST_TICKET, N_GOODS):
        short += max(0, -holdings[ticket])
    return OVERSELL_PENALTY * short


@inlined
def decide_score(market: Market, seat: int, solver: Record) -> None:
    agent = market.agents[seat]
    utility = find_allocation(solver, agent.clients, agent.holdings)
    for client in range(N_CLIENTS):
        if solver.packages[client] != NO_PACKAGE:
            decide(market, Kind.ALLOCATED, seat, NOBODY, client, 0, solver.packages[client])
    penalty = oversell_penalty(agent.holdings)
    score = (utility - penalty) * DOLLAR - agent.spent
    decide(market, Kind.SCORED, seat, NOBODY, utility, score, penalty)


@inlined
def score_game(market: Market, solver: Record) -> None:
    for seat in range(len(market.agents)):
        decide_score(market, seat, solver)
        commit(market)


@routine
def pay_reward(market: Market, seat: int, ledger: Record, solver: Record) -> float:
    """The change, since the last call, in what the reward mode counts as earned so far."""
    agent = market.agents[seat]
    if agent.scored:
        earned = agent.score
    elif market.game.reward == _CASHFLOW:
        earned = -agent.spent
    elif market.game.reward == _POTENTIAL:
        changed = False
        for good in range(N_GOODS):
            changed |= ledger.valued[good] != agent.holdings[good]
            ledger.valued[good] = agent.holdings[good]
        if changed:
            ledger.utility = find_allocation(solver, agent.clients, agent.holdings)
        earned = (ledger.utility - oversell_penalty(agent.holdings)) * DOLLAR - agent.spent
    else:
        return 0.0
    reward = earned - ledger.rewarded
    ledger.rewarded = earned
    return reward / DOLLAR
