"""The bidding cycle of Table 1: predict and optimise once a stage, and bid on three timings.

Its rules are kernels. `BiddingAgent` calls them for one seat, and `many.py` for a batch's seats.
"""

import numpy as np

from roxybot_agent.prediction.predictor import Predictor, stage_end
from roxybot_agent.problem import Bidder, Plan, Posed, Problem, in_cents
from roxybot_agent.valuation import worth_beside
from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.planning.bidding import lift_to_quote
from tac_env.rules.actions import Action, empty_action
from tac_env.rules.config import MAX_UNITS, Config
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    HOTELS,
    MAX_PRICE,
    MINUTE,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKETS,
)
from tac_env.rules.observation import Observation, as_arrays
from tac_env.rules.trips import EVENT_VALUE, N_TRIPS, NIGHTS, TRIP_USES, trip_value

NEAR_TICKET = 5.0
"""A standing ticket order this close to the price now wanted is left alone."""
NEAR_FARE = 1.0
"""A fare this close to its predicted minimum is worth taking."""
_NO_FARES = np.zeros(N_FLIGHTS)

INTENT = record_type(
    bid_interval=np.int64,
    max_units=np.int64,
    one_shot=np.bool_,
    planned_until=np.int64,
    target=(np.int64, N_GOODS),  # the flights and tickets to hold by then
    limits=(np.float64, (2, N_GOODS)),  # for buying and for selling
    hotel_bids=(np.float64, (N_HOTELS, MAX_UNITS)),
    sends=(np.int8, N_HOTELS),
)
"""What an agent means to do in the present stage."""


def new_intents(count: int, config: Config) -> Array:
    intents = np.zeros(count, INTENT)
    for setting in ("bid_interval", "max_units", "one_shot"):
        intents[setting] = getattr(config, setting)
    return intents


class BiddingAgent:
    """A policy made of a bidder and a predictor. All the paper's agents differ only in those."""

    def __init__(self, bidder: Bidder, predictor: Predictor | None = None) -> None:
        self.bidder = bidder
        self.predictor = predictor or Predictor()
        self.problem: Problem | None = None
        """The last problem given to the bidder."""

    def reset(self, *, seed: int, config: Config) -> None:
        self.config = config
        self.predictor.reset(seed=seed, config=config)
        self.problem = None
        self._intents = new_intents(1, config)

    def act(self, observation: dict[str, Array]) -> dict[str, Array]:
        seen, intents = as_arrays(observation), self._intents
        time, action = int(seen.time[0]), empty_action(self.config)
        self.predictor.observe(observation)
        if n_scenarios := scenarios_due(intents, 0, time, seen.open, self.bidder.n_scenarios):
            self.problem = self._pose(observation, n_scenarios)
            posed = self.problem.posed()
            self._plan = plan_arrays(self.bidder(self.problem))
            adopt(intents, 0, time, posed, self._plan)
        fares = _NO_FARES
        if lacks_flights(intents, 0, seen.holdings):
            fares = np.array(self.predictor.lowest_fares(time, stage_end(time)), np.float64)
        bid(intents, 0, seen, fares.reshape(N_FLIGHTS), Action(**action))
        return action

    def explain(self) -> dict[str, Array]:
        """The prices and values behind the last `act`, from the plan that it was following.

        As in `Prices`, what cannot be bought costs inf, and what cannot be sold brings 0.

        Returns:
            scenarios: (n, 28), all the later prices that the bidder planned for.
            sampled: The first of those. The rest are extreme scenarios, which the bidder added.
            forecast: (28,), the mean of the sampled scenarios.
            worth: (8, 28), what each good's first to eighth unit was worth to the bidder.
            sell_scenarios: (n, 28), what a ticket would later sell for in each scenario.
            buy_now: (28,), the prices that it expected to pay before the minute's end.
            sell_now: (28,), those that it expected to get.
        """
        if self.problem is None:
            raise RuntimeError("there is nothing to explain yet: call act() first")
        problem, sampled = self.problem, self.problem.prices
        if hasattr(self.bidder, "extended"):
            problem = self.bidder.extended(problem)
        if hasattr(self.bidder, "unit_worths"):
            worth = self.bidder.unit_worths(self.problem)
        else:
            worth = worth_beside(problem, Plan(*self._plan))
        return {
            "forecast": sampled.averaged().buy_later[0],
            "scenarios": problem.prices.buy_later.copy(),
            "sampled": sampled.buy_later.copy(),
            "worth": worth,
            "sell_scenarios": problem.prices.sell_later.copy(),
            "buy_now": sampled.buy_now.copy(),
            "sell_now": sampled.sell_now.copy(),
        }

    def _pose(self, observation: dict[str, Array], n_scenarios: int) -> Problem:
        return Problem(
            clients=observation["clients"].astype(np.int64),
            holdings=observation["holdings"].astype(np.int64),
            ask=observation["ask"][HOTELS].astype(np.float64).round(2),
            hqw=observation["hqw"].astype(np.int64),
            prices=self.predictor.predict(observation, n_scenarios),
            max_units=min(self.config.max_units, N_CLIENTS),
            one_shot=self.config.one_shot,
        )


def plan_arrays(plan: Plan) -> tuple[Array, Array, Array]:
    """A plan as kernels take it, with each hotel's highest bid first."""
    bids = np.sort(np.asarray(plan.hotel_bids, np.float64))[..., ::-1].copy()
    if bids.ndim != 2 or len(bids) != N_HOTELS:
        raise ValueError(f"a plan needs a row of bids for each of the {N_HOTELS} hotels")
    buy, sell = np.empty((2, N_GOODS), np.int64)
    buy[:], sell[:] = plan.buy_now, plan.sell_now
    return bids, buy, sell


@kernel
def scenarios_due(intents: Array, seat: int, time: int, is_open: Array, usual: int) -> int:
    """How many scenarios to plan on now, or 0 if the last plan stands.

    With every hotel closed nothing is uncertain, and planning is cheap enough for each step.
    """
    for hotel in range(FIRST_HOTEL, FIRST_TICKET):
        if is_open[hotel]:
            return usual if time >= intents[seat].planned_until else 0
    return 1


@kernel
def adopt(intents: Array, seat: int, time: int, posed: Posed, plan: tuple[Array, ...]) -> None:
    """Keep only the net of a plan to buy and sell one ticket: either order may go unfilled.

    A room is never bid above its worth, unless the quote demands it.
    """
    intent, (bids, buy_now, sell_now) = intents[seat], plan
    intent.planned_until = stage_end(time)
    for good in range(N_GOODS):
        intent.target[good] = max(posed.holdings[good] + buy_now[good] - sell_now[good], 0)
        intent.limits[0, good], intent.limits[1, good] = posed.buy_now[good], posed.sell_now[good]
    for hotel in range(N_HOTELS):
        intent.sends[hotel] = posed.buy_later[0, FIRST_HOTEL + hotel] < np.inf
        if intent.sends[hotel]:
            prices = intent.hotel_bids[hotel, : intent.max_units]
            worth = _room_worth(posed, FIRST_HOTEL + hotel, intent.one_shot)
            for unit in range(len(prices)):
                offered = bids[hotel, unit] if unit < min(posed.max_units, bids.shape[1]) else 0.0
                prices[unit] = in_cents(min(max(offered, 0.0), worth))
            intent.sends[hotel] = lift_to_quote(prices, posed.ask[hotel], posed.hqw[hotel])


@routine
def _room_worth(posed: Posed, room: int, one_shot: bool) -> float:
    """The most that one more room could add, if every other room and ticket were free.

    A trip must still pay for the flights of which the agent has none.
    """
    worth = 0.0
    for trip in range(N_TRIPS):
        if TRIP_USES[trip, room]:
            travel = 0.0
            for flight in range(N_FLIGHTS):
                if TRIP_USES[trip, flight] and posed.holdings[flight] <= 0:
                    fare = posed.buy_now[flight]
                    for scenario in range(len(posed.buy_later)):
                        fare = min(fare, posed.buy_later[scenario, flight])
                    travel += fare
            for client in range(N_CLIENTS):
                fun = 0 if one_shot else _most_fun(posed.clients[client], NIGHTS[trip])
                worth = max(worth, trip_value(posed.clients[client], trip) + fun - travel)
    return worth


@routine
def _most_fun(client: Array, nights: int) -> int:
    a, b, c = client[EVENT_VALUE], client[EVENT_VALUE + 1], client[EVENT_VALUE + 2]
    return max(a, max(b, c)) if nights == 1 else a + b + c - min(a, min(b, c)) * (nights == 2)


@kernel
def lacks_flights(intents: Array, seat: int, holdings: Array) -> bool:
    lacks = False
    for flight in range(N_FLIGHTS):
        lacks |= intents[seat].target[flight] > holdings[flight]
    return lacks and not intents[seat].one_shot


@kernel
def bid(intents: Array, seat: int, seen: Observation, lowest: Array, action: Action) -> None:
    """Write this step's bids. `lowest` is each fare's predicted minimum in the stage.

    Hotels get theirs moments before the minute. A flight is bought when its fare is near that
    minimum, or when time is running out.
    """
    intent = intents[seat]
    steps_left = 1 if intent.one_shot else (MINUTE - seen.time[0] % MINUTE) // intent.bid_interval
    for hotel in range(N_HOTELS):
        if steps_left == 1 and intent.sends[hotel]:
            action.submit[FIRST_HOTEL + hotel] = 1
            for unit in range(intent.max_units):
                action.buy[FIRST_HOTEL + hotel, unit] = intent.hotel_bids[hotel, unit]
    if intent.one_shot:
        return
    for flight in range(N_FLIGHTS):
        units = intent.target[flight] - seen.holdings[flight]
        urgent = units > intent.max_units * (steps_left - 1)
        if units > 0 and (urgent or seen.ask[flight] <= lowest[flight] + NEAR_FARE):
            action.submit[flight] = 1
            for unit in range(min(units, intent.max_units)):
                action.buy[flight, unit] = seen.ask[flight]
    _trade_tickets(intent, seen, action)


@routine
def _trade_tickets(intent: Record, seen: Observation, action: Action) -> None:
    """At once, a unit at a time, by limit orders that stand until filled or no longer wanted.

    A standing order can be filled in the very step that replaces it, and then both would trade.
    So the last unit wanted is never repriced in place: it stays if its price is near enough,
    and is otherwise withdrawn for a step.
    """
    last_step = seen.time[0] + intent.bid_interval >= GAME_SECONDS
    for side in range(2):
        sign, orders = (-1, action.sell) if side else (1, action.buy[FIRST_TICKET:])
        for ticket in range(N_TICKETS):
            good = FIRST_TICKET + ticket
            standing = seen.sell[ticket, 0] if side else seen.buy[good, 0]
            units = sign * (intent.target[good] - seen.holdings[good])
            limit = min(max(intent.limits[side, good], 0.01), MAX_PRICE)
            price = np.float32(limit if units > 0 else 0.0)
            if units == 1 and standing > 0:
                near = last_step or 0 <= sign * (standing - price) <= NEAR_TICKET
                price = standing if near else np.float32(0.0)
            orders[ticket, 0] = price
            if price != standing:
                action.submit[good] = 1
