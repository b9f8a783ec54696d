"""Asking a policy what it would have bid in a logged game, and why."""

import logging
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from tac_env.envs.opponents import PolicyOrModel, entrants_of
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.policies.policy import policy_seed
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.actions import IF_STILL_HELD, checked_action, numbers
from tac_env.rules.config import as_count
from tac_env.rules.goods import FIRST_TICKET, GOOD_NAMES, N_GOODS, is_ticket
from tac_env.rules.streams import derive_seed
from tac_env.views.reasoning import Bid, Reasoning, Step
from tac_env.views.text import printable

_CONTRACT = f"a dict from a name to an array whose last axis is the {N_GOODS} goods"


def would_bid(log: GameLog, policy: PolicyOrModel, agent: str | int, time: int) -> dict[str, Array]:
    """What `policy` would bid in an agent's seat at `time`, in seconds, as a dict action.

    >>> log = tac_env.play("greedy", seed=7).log
    >>> tac_env.would_bid(log, "sparring", "agent_3", 50)["buy"].shape
    (28, 8)

    It is shown all that the seat saw until then, so it inherits that agent's goods and standing
    bids. Its own earlier bids are not played. It gets the seed that the seat's policy had.
    """
    bids = _ask(log, policy, agent, time, explained=()).steps[-1].action
    bids["submit"] = np.minimum(bids["submit"], 1)  # the direct form's IF_STILL_HELD is a yes too
    return bids


def explain(log: GameLog, policy: PolicyOrModel, agent: str | int, time: int) -> dict[str, Array]:
    """What `policy` expected and valued in an agent's seat at `time`, in seconds.

    >>> log = tac_env.play("smu", seed=7, n_agents=2).log
    >>> why = tac_env.explain(log, "smu", "agent_1", 50)
    >>> why["forecast"].shape, why["scenarios"].shape, why["worth"].shape
    ((28,), (40, 28), (8, 28))

    The policy plays as in `would_bid`, and is then asked for its `explain()`, which returns a dict
    of arrays whose last axis is the 28 goods. `roxybot_agent.BiddingAgent.explain` lists RoxyBot's.
    One more is added: "differs" is true for each good on which the log shows another bid at `time`.
    A warning is logged if the policy would have bid otherwise then, or at any earlier step.

    RoxyBot and `saa` value a unit beside the rest of their bids, on average over the scenarios. The
    paper's other bidders give their marginal utilities. The replay page draws "scenarios",
    "sampled", "forecast" and "worth", and lists any other arrays.
    """
    reasoning = _ask(log, policy, agent, time, explained=[time])
    if reasoning.differences:
        logging.getLogger("tac_env").warning("%s", printable(reasoning.differences))
    step = reasoning.steps[-1]
    return step.explanation | {"differs": np.array(step.differs)}


def explain_game(log: GameLog, policy: PolicyOrModel, seat: int) -> Reasoning:
    """A policy's explanation of every step that the log reaches."""
    interval = log.config.bid_interval
    last = min(log.config.n_steps - 1, log.end_time // interval) * interval
    return _ask(log, policy, seat, last, explained=range(last + 1))


def _ask(
    log: GameLog, policy: PolicyOrModel, agent: str | int, time: int, explained: Container[int]
) -> Reasoning:
    """Show a new policy what a seat saw until `time`, and have it explain some of those times."""
    if not isinstance(log, GameLog):
        raise ValueError(f"give a log from tac_env.load_log, not a {type(log).__name__}")
    config, seat, seed = log.config, log._seat(agent), log.seed or 0
    interval = config.bid_interval
    last = (config.n_steps - 1) * interval
    if as_count("time", time, 0, last) % interval:
        raise ValueError(f"agents bid every {interval} seconds in this game, and not at {time}")
    log.observation(seat, time)  # a log that stops sooner says so now
    entrant, *others = entrants_of(policy, config)
    if others:
        raise ValueError(f"give one policy to ask, not {1 + len(others)}")
    steps = []
    with seeded_globals(derive_seed(seed, "globals", seat)):
        player: Any = entrant()
        if explained and not callable(getattr(player, "explain", None)):
            raise ValueError(
                f"{entrant.name} has no method explain(). RoxyBot and the paper's bidders have "
                f"one, and a policy of your own may: it returns {_CONTRACT}"
            )
        player.reset(seed=policy_seed(seed, seat), config=config)
        for moment in range(0, time + 1, interval):
            seen = log.observation(seat, moment)
            action = player.act({key: array.copy() for key, array in seen.items()})
            action = checked_action(action, config, entrant.name)._asdict()
            who = f"{entrant.name}'s explain() at {moment} s"
            why = _checked(player.explain(), who) if moment in explained else {}
            steps.append(
                Step(moment, seen, action, *_compared(log, seat, moment, seen, action), why)
            )
    return Reasoning(log, entrant.name, seat, steps)


def _checked(explanation: Any, who: str) -> dict[str, Array]:
    """A policy's explanation as new arrays, or a ValueError that says what is wrong with it."""
    if not isinstance(explanation, Mapping):
        raise ValueError(f"{who} must return {_CONTRACT}, not {type(explanation).__name__}")
    arrays = {}
    for name, value in explanation.items():
        if not isinstance(name, str) or name == "differs":
            raise ValueError(f"{who}: a name must be text, other than 'differs', not {name!r}")
        try:
            shape = (*np.shape(value)[:-1], N_GOODS)
        except (TypeError, ValueError, RuntimeError) as error:
            raise ValueError(f"{who}: {name!r} is not an array: {error}") from None
        arrays[name] = numbers(value, shape, who, repr(name), [GOOD_NAMES]).astype(np.float64)
    return arrays


def _compared(
    log: GameLog, seat: int, time: int, seen: dict[str, Array], action: dict[str, Array]
) -> tuple[dict[int, Bid], dict[int, Bid] | None]:
    """An action's bids, and the seat's real ones at that time if the log has them all."""
    asked, interval = _bids(action), log.config.bid_interval
    if not log.complete and log.end_time < time + interval:
        return asked, None
    logged = _bids(log.actions(time // interval)[log.config.agent_names[seat]])
    for good in asked.keys() & logged.keys():
        if is_ticket(good) and action["submit"][good] == IF_STILL_HELD:
            # The market drops the offers of any tickets that a rival has just bought.
            surely_held = seen["holdings"][good] - np.count_nonzero(
                seen["sell"][good - FIRST_TICKET]
            )
            del asked[good].sell[max(surely_held, len(logged[good].sell)) :]
    return asked, logged


def _bids(action: dict[str, Array]) -> dict[int, Bid]:
    """The bids that an action sends, by good, rounded to cents as the market does it."""

    def prices(row: Array) -> list[float]:
        cents = np.floor(row * 100 + 0.5)
        return sorted((cents[cents > 0] / 100).tolist())

    bids = {}
    for good in np.flatnonzero(action["submit"]).tolist():
        sell = prices(action["sell"][good - FIRST_TICKET]) if is_ticket(good) else []
        bids[good] = Bid(prices(action["buy"][good])[::-1], sell)
    return bids
