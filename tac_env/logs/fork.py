"""Bringing a recorded game back to life."""

import numpy as np

from tac_env.logs.game_log import GameLog
from tac_env.market.events import Kind
from tac_env.market.game import Game
from tac_env.rules.config import as_count
from tac_env.rules.goods import FIRST_HOTEL, MINUTE, N_GOODS, N_HOTELS


def live_game(log: GameLog, step: int) -> Game:
    """The game after `step` steps, ready for the next."""
    config, deal = log.config, log.deal
    step = as_count("step", step, 0, config.n_steps)
    at_end = step == config.n_steps
    time = MINUTE if at_end and config.one_shot else step * config.bid_interval
    on_file = log.complete or (time < log.end_time if log.cut_short else time <= log.end_time)
    if not on_file or (at_end and not log.scored):
        raise ValueError(f"the game is incomplete: its log does not have all of {step} steps")
    game = log.replay(time)
    is_open = set(np.flatnonzero(game.markets.games["open"][0]).tolist())
    if at_end:
        should_be_open = set()
    elif config.one_shot:
        should_be_open = set(range(FIRST_HOTEL, FIRST_HOTEL + N_HOTELS))
    else:
        closed = (
            FIRST_HOTEL
            + deal.closing_order[np.array(config.rules.closing_minutes) * MINUTE <= time]
        )
        should_be_open = set(range(N_GOODS)) - set(closed.tolist())
    if game.time != time or is_open != should_be_open:
        raise ValueError(f"cannot fork at {time} s: the log's auctions did not close on schedule")
    game.resume(deal)
    log.warn_if_altered("A fork")
    if game.server_rules and not at_end:
        game.mark(Kind.FORKED, time)
    return game
