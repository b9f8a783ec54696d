"""Dealing and stepping a range of games in one call, with compiled opponents playing inside it.

A seat that Python plays has a *row* in the arrays of observations and actions; any other has -1.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from tac_env.jit import Array, kernel, routine
from tac_env.market.clock import open_market
from tac_env.market.observation import observe
from tac_env.market.scoring import pay_reward
from tac_env.market.state import Markets, select
from tac_env.market.step import WORKSPACE, step
from tac_env.policies.actions import Action, action_row, empty_action, passes, well_formed, zero
from tac_env.policies.observation import Observation, empty_observations, observation_layout, row
from tac_env.rules.config import Config
from tac_env.rules.deal import draw_deal
from tac_env.rules.goods import FIRST_TICKET, N_GOODS, is_ticket


class Scratch(NamedTuple):
    """One thread's working space."""

    workspace: Array
    actions: Action
    """Of all seats in the game being stepped."""
    opponent_sees: Observation
    opponent_does: Action


def new_scratch(config: Config) -> Scratch:
    seen = Observation._make(
        array[0] for array in empty_observations(observation_layout(config), 1)
    )
    actions = passes(config.max_units, config.n_agents)
    return Scratch(np.zeros(1, WORKSPACE), actions, seen, Action(**empty_action(config)))


@kernel
def _no_bids(seen: Observation, action: Action, bid_interval: int) -> None:
    pass


@functools.cache
def as_argument(opponent: Any) -> Any:
    """A compiled opponent as a function pointer, so that one cached kernel can call any of them."""
    dispatcher: Any = opponent or _no_bids
    scratch = new_scratch(Config())
    if numba.config.DISABLE_JIT:
        return dispatcher
    signature = tuple(map(numba.typeof, (scratch.opponent_sees, scratch.opponent_does, 0)))
    dispatcher.compile(signature)
    return numba.types.CompileResultWAP(dispatcher.overloads[signature])


@kernel
def all_well_formed(actions: Action) -> bool:
    return well_formed(actions)


@kernel
def deal_games(
    markets: Markets, first: int, stop: int, seeds: Array, rows: Array, out: Observation
) -> None:
    for game in range(first, stop):
        market = select(markets, game)
        clients, endowments, fares, closing, turns = draw_deal(seeds[game], len(market.agents))
        open_market(market, clients, endowments, fares, closing, turns)
        _observe_rows(markets, game, rows, out)


@kernel
def step_games(
    markets: Markets,
    first: int,
    stop: int,
    rows: Array,
    actions: Action,
    opponent: Any,
    scratch: Scratch,
    ledgers: Array,
    rewards: Array,
    out: Observation,
) -> None:
    for game in range(first, stop):
        _gather_actions(markets, game, rows, actions, opponent, scratch)
        _step_game(markets, game, rows, scratch, ledgers, rewards)
        _observe_rows(markets, game, rows, out)


@routine
def _gather_actions(
    markets: Markets, game: int, rows: Array, actions: Action, opponent: Any, scratch: Scratch
) -> None:
    market = select(markets, game)
    for seat in range(len(market.agents)):
        if rows[game, seat] >= 0:
            _copy_bids(action_row(actions, rows[game, seat]), action_row(scratch.actions, seat))
        else:
            observe(market, seat, scratch.opponent_sees)
            zero(scratch.opponent_does.buy)
            zero(scratch.opponent_does.sell)
            zero(scratch.opponent_does.submit)
            opponent(scratch.opponent_sees, scratch.opponent_does, market.game.bid_interval)
            _copy_bids(scratch.opponent_does, action_row(scratch.actions, seat))


@routine
def _copy_bids(source: Action, target: Action) -> None:
    for good in range(N_GOODS):
        target.submit[good] = source.submit[good]
        if source.submit[good]:
            for unit in range(source.buy.shape[1]):
                target.buy[good, unit] = source.buy[good, unit]
                if is_ticket(good):
                    target.sell[good - FIRST_TICKET, unit] = source.sell[good - FIRST_TICKET, unit]


@routine
def _step_game(
    markets: Markets, game: int, rows: Array, scratch: Scratch, ledgers: Array, rewards: Array
) -> None:
    market, workspace = select(markets, game), scratch.workspace[0]
    step(market, scratch.actions, workspace)
    for seat in range(len(market.agents)):
        if 0 <= rows[game, seat] < len(rewards):
            index = rows[game, seat]
            rewards[index] = pay_reward(market, seat, ledgers[index], workspace.solver)


@routine
def _observe_rows(markets: Markets, game: int, rows: Array, out: Observation) -> None:
    market = select(markets, game)
    for seat in range(len(market.agents)):
        if rows[game, seat] >= 0:
            observe(market, seat, row(out, rows[game, seat]))
