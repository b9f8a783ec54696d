"""What `help()` says of every environment, after the environment's own words."""

import inspect
from typing import Any, TypeVar

_Described = TypeVar("_Described")
GAME = """
The game:
    Each agent has 8 clients, and 9 minutes in which to buy their trips in 28 auctions: 8 of
    flights, 8 of hotel rooms and 12 of event tickets. `tac_env.GOOD_NAMES` lists them in order.

Observation:
    By default it is a dict of arrays in real units, holding only what that agent may know.
        time (1,), spent (1,): the seconds elapsed, and its net spending
        clients (8, 6): arrival day, departure day, hotel premium and three event values
        holdings, ask, bid, last_price, open (28,): its goods, and each auction's prices and state
        hqw (8,): the rooms that it is winning in each hotel
        flight_ticks (bid_interval / 10, 8): every fare since the last step
        buy (28, max_units), sell (12, max_units): its standing offers
        rejected (28,): why its last bid there was rejected, as a `tac_env.Rejection`, or 0
    Money is float32, and the rest is int32. Row 0 of `sell` is good 16, `hqw` starts at good 8, and
    `flight_ticks` has the oldest first. Holdings of tickets can be negative. A closed hotel keeps
    its closing quote, and its `last_price` is the closing price.
    The other forms are float32 vectors in -1..1: "direct" has 726 numbers, "informed" 390,
    "compact" 102 and "flat" 554. `print(tac_env.layout(form))` explains each number.

Action:
    By default it is a dict, which `tac_env.empty_action(env.config)` gives ready to fill in.
        buy (28, max_units), sell (12, max_units): a price for each unit, or 0 for no offer
        submit (28,): 1 sends that row as a new bid, and 0 leaves the standing bid alone
    A "direct" action is 80 discrete choices, with a mask of 1,076 booleans. The others are vectors
    in -1..1: "informed" has 68 numbers, "compact" 37 and "flat" 348. The informed and compact
    forms choose the clients' trips for you. A bid that breaks a market rule is rejected, and the
    game goes on. A malformed action raises a ValueError, and changes nothing. Prices are rounded to
    cents. A pandas Series or DataFrame is read by its labels, which are `tac_env.GOOD_NAMES` or a
    layout's `action_names`.

Reward:
    An episode's rewards add up to the score: the clients' utility, less spending and penalties. A
    good agent scores about 4,000. reward="score" pays it all at the last step, "cashflow" counts
    payments as they are made, and "potential" pays each step's change in the score so far.

Ending:
    A game terminates for everyone after 54 steps, or `config.n_steps`. The last infos have `score`,
    `utility`, `cost` and `penalty`. Then `final_scores` has every seat's score, and `final_lineup`
    says who held each seat. `lineup` says the same of the games in play. Its `names` are the
    policies', and its `indices` their places in your list. A learner has "learner" and -1.

Options of every environment:
    observation_form, action_form: "dict", "direct", "informed", "compact" or "flat".
    n_agents: 2 to 64. It is 8 by default.
    bid_interval: The seconds in a step: 10, the default, or 30 or 60.
    mode: "classic", the default, or "one_shot" for a single round of hotel bids.
    max_units: The most units on one side of a bid, up to 16. It is 8 by default.
    reward: "score", the default, or "cashflow" or "potential".
    rules: A `tac_env.Rules`, to change the number of rooms, the hotels' auctions or the quotes.
    deals: A function from a game's seed to its `tac_env.Deal`, for every episode. Or a list of n
        deals, or a folder of logs, of which a game gets number `seed % n`. A folder is read once,
        in the order of its names, without its damaged logs or repeated deals. A function may be
        named, with options, as in "mine:skewed[share=0.3]". With a lambda, a Gymnasium
        environment cannot be pickled.
    opponents: A policy for the other seats, or a list that is repeated to fill them. It is
        "greedy" by default. Give a name from `tac_env.policy_names()`, an agent file's path, a
        `ModelPolicy`, a class, or the name of one of the benchmark's fields, such as "war".
    opponent_pool: In place of `opponents`, a list to draw from, or a dict from names to weights.
        An entry may be a field's name or a list of policies. Drawn for a game, it is a whole
        line-up. Drawn for a seat, its policies share its weight.
    opponent_weights: A weight for each entry of the pool: a list, or a dict or Series by name.
    opponent_draw: "seat", the default, draws for each seat. "game" draws once for all of them.
    `set_opponents` changes those four between games, and so does assigning one on `env.unwrapped`.
    Weights alone keep the pool, and a new pool drops the old weights. In a batch, one compiled
    policy or batched model serves all its seats, so get variety from a pool and not from a function
    that makes a policy at random. `roxybot-fast` is compiled only if it is given by name, without
    `bids=top` or a predictor of your own.
"""


def described(environment: _Described) -> _Described:
    """Add the above to a docstring."""
    thing: Any = environment
    thing.__doc__ = f"{inspect.cleandoc(thing.__doc__ or '')}\n{GAME}"
    return environment
