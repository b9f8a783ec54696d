"""The bidding cycle of Table 1: predict and optimise once a stage, and bid on three timings."""

import numpy as np

from roxybot_agent.prediction.predictor import Predictor, stage_end
from roxybot_agent.problem import Bidder, Plan, Problem
from tac_env.jit import Array
from tac_env.policies.actions import empty_action
from tac_env.policies.bidding import lift_to_quote
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    FLIGHTS,
    GAME_SECONDS,
    HOTELS,
    MAX_PRICE,
    MINUTE,
    N_CLIENTS,
    N_EVENTS,
    TICKETS,
)
from tac_env.rules.trips import EVENT_VALUE, NIGHTS, TRIP_USES, trip_values

NEAR_TICKET = 5.0
"""A standing ticket order this close to the price now wanted is left alone."""
NEAR_FARE = 1.0
"""A fare this close to its predicted minimum is worth taking."""
_FLIES, _STAYS = TRIP_USES[:, FLIGHTS] == 1, TRIP_USES[:, HOTELS] == 1
_LAST_EVENT = np.minimum(NIGHTS, N_EVENTS) - 1


class BiddingAgent:
    """A policy made of a bidder and a predictor. All the paper's agents differ only in those."""

    def __init__(self, bidder: Bidder, predictor: Predictor | None = None) -> None:
        self.bidder = bidder
        self.predictor = predictor or Predictor()

    def reset(self, *, seed: int, config: Config) -> None:
        self.config = config
        self.predictor.reset(seed=seed, config=config)
        self.problem: Problem | None = None
        """The last problem given to the bidder."""
        self._planned_until = 0

    def act(self, observation: dict[str, Array]) -> dict[str, Array]:
        time = int(observation["time"][0])
        hotels_open = any(observation["open"][HOTELS].tolist())
        self.predictor.observe(observation)
        # With every hotel closed nothing is uncertain, and planning is cheap enough for each step.
        if self.problem is None or time >= self._planned_until or not hotels_open:
            self.problem = self._pose(observation, self.bidder.n_scenarios if hotels_open else 1)
            self._adopt(self.bidder(self.problem), self.problem)
            self._planned_until = stage_end(time)
        action = empty_action(self.config)
        steps_left = (
            1 if self.config.one_shot else (MINUTE - time % MINUTE) // self.config.bid_interval
        )
        if steps_left == 1:
            self._bid_on_hotels(self.problem, action)
        if not self.config.one_shot:
            self._buy_flights(observation, action, steps_left)
            self._trade_tickets(observation, self.problem, action)
        return action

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

    def _adopt(self, plan: Plan, problem: Problem) -> None:
        """Keep only the net of a plan to buy and sell one ticket: either order may go unfilled."""
        self._hotel_bids = plan.hotel_bids
        self._target = np.maximum(problem.holdings + plan.buy_now - plan.sell_now, 0)

    def _bid_on_hotels(self, problem: Problem, action: dict[str, Array]) -> None:
        """Moments before the minute, and never above a room's worth unless the quote demands it."""
        hotels = problem.open_hotels.tolist()
        if not hotels:
            return
        prices = np.sort(self._hotel_bids)[:, ::-1][:, : problem.max_units]
        prices = np.minimum(np.maximum(prices, 0), room_worth(problem)[:, None]).round(2)
        spare = [0.0] * (self.config.max_units - prices.shape[1])
        bids, asks, hqws = prices.tolist(), problem.ask.tolist(), problem.hqw.tolist()
        for hotel in hotels:
            bid = np.array(bids[hotel] + spare)
            if lift_to_quote(bid, asks[hotel], hqws[hotel]):
                action["buy"][FIRST_HOTEL + hotel] = bid
                action["submit"][FIRST_HOTEL + hotel] = 1

    def _buy_flights(
        self, observation: dict[str, Array], action: dict[str, Array], steps_left: int
    ) -> None:
        """When the fare is near its predicted minimum for the stage, or time is running out."""
        wanted = (self._target - observation["holdings"])[FLIGHTS].tolist()
        if max(wanted) <= 0:
            return
        time, fares = int(observation["time"][0]), observation["ask"][FLIGHTS].tolist()
        lowest = self.predictor.lowest_fares(time, stage_end(time))
        for flight, units in enumerate(wanted):
            urgent = units > self.config.max_units * (steps_left - 1)
            if units > 0 and (urgent or fares[flight] <= lowest[flight] + NEAR_FARE):
                action["buy"][flight, :units] = fares[flight]
                action["submit"][flight] = 1

    def _trade_tickets(
        self, observation: dict[str, Array], problem: Problem, action: dict[str, Array]
    ) -> None:
        """At once, a unit at a time, by limit orders that stand until filled or no longer wanted.

        A standing order can be filled in the very step that replaces it, and then both would trade.
        So the last unit wanted is never repriced in place: it stays if its price is near enough,
        and is otherwise withdrawn for a step.
        """
        wanted = (self._target - observation["holdings"])[TICKETS].tolist()
        last_step = int(observation["time"][0]) + self.config.bid_interval >= GAME_SECONDS
        for key, first, sign, limits in (
            ("buy", FIRST_TICKET, 1, problem.prices.buy_now),
            ("sell", 0, -1, problem.prices.sell_now),
        ):
            for ticket, standing in enumerate(observation[key][first:, 0].tolist()):
                units, good = sign * wanted[ticket], FIRST_TICKET + ticket
                if units <= 0 and not standing:
                    continue
                price = np.float32(min(max(limits[good], 0.01), MAX_PRICE) if units > 0 else 0)
                if units == 1 and standing > 0:
                    near = last_step or 0 <= sign * (np.float32(standing) - price) <= NEAR_TICKET
                    price = np.float32(standing if near else 0)
                action[key][first + ticket, 0] = price
                if price != standing:
                    action["submit"][good] = 1


def room_worth(problem: Problem) -> Array:
    """(8,): the most that one more room could add, if every other room and ticket were free.

    A trip must still pay for the flights of which the agent has none.
    """
    prices = problem.prices
    fares = np.minimum(prices.buy_now, prices.buy_later.min(axis=0))[FLIGHTS]
    fares = np.where(problem.holdings[FLIGHTS] > 0, 0, fares)
    travel = np.where(_FLIES, fares, 0).sum(axis=1)
    events = np.sort(problem.clients[:, EVENT_VALUE:])[:, ::-1].cumsum(axis=1)
    fun = events[:, _LAST_EVENT] * (not problem.one_shot)
    surplus = (trip_values(problem.clients) + fun).max(axis=0) - travel
    return np.where(_STAYS, surplus[:, None], 0).max(axis=0)
