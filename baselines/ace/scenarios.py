"""A plan for each of several futures, and what each unit of each good is worth over them."""

import math

import numpy as np

from baselines.ace.forecast import forecast_rises
from tac_env.jit import Record, routine
from tac_env.jit.lanes import load, maximum, store
from tac_env.planning.fares import lowest_fare
from tac_env.planning.outlook import holdings_changed, hotels_open, rooms_due
from tac_env.planning.plan import PLAN, appraise, replan, set_price, value_rooms
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET, GAME_SECONDS, MINUTE, N_FLIGHTS, N_GOODS
from tac_env.rules.observation import Observation
from tac_env.rules.streams import draw
from tac_env.solver.simplex import MAX_USE, restart, set_clients

MAX_SCENARIOS = 33
FIELDS = {
    "n_scenarios": np.int64,
    "luck": (np.float64, (MAX_SCENARIOS, FIRST_TICKET)),  # standard normal; 0 in the first
    "plans": (PLAN, MAX_SCENARIOS),
    "planned_until": np.int64,
    "holdings": (np.int64, N_GOODS),
    "worth": (np.float64, (N_GOODS, MAX_USE)),
    "regret": (np.float64, (N_FLIGHTS, MAX_USE)),  # the expected loss on buying each unit
}
_TOGETHER = 0.5
"""How much of a hotel's luck is the whole field's."""


@routine
def imagine(memory: Record, desk: Record, seen: Observation, buy: float, sell: float) -> None:
    """Bring `worth` and `regret` up to date, if tickets can later be traded at these prices."""
    time, due = seen.time[0], rooms_due(seen, memory.bid_interval)
    if memory.planned_until == 0:
        _draw_luck(memory)
    count = memory.n_scenarios if hotels_open(seen) else 1
    afresh = due or time >= memory.planned_until or not hotels_open(seen)
    if not (holdings_changed(memory, seen) | afresh):
        return
    if afresh:
        memory.planned_until = (time // MINUTE + 1) * MINUTE
        forecast_rises(memory, seen)
        set_clients(desk.solver.lp, seen.clients)
        restart(desk.solver.lp)
    for good in range(N_GOODS):
        for unit in range(MAX_USE):
            memory.worth[good, unit] = 0
            if good < N_FLIGHTS and afresh:
                memory.regret[good, unit] = 0
    for scenario in range(count):
        plan = memory.plans[scenario]
        for good in range(FIRST_TICKET, N_GOODS):
            set_price(plan, good, seen.holdings[good], buy if seen.open[good] else np.inf, sell)
        if afresh:
            _price_travel(memory, seen, scenario)
            replan(plan, desk)
        appraise(plan, desk, seen.clients)
        for hotel in range(FIRST_HOTEL, FIRST_TICKET):
            if due and seen.open[hotel]:
                rooms = min(max(plan.use[hotel], memory.plans[0].use[hotel]) + 1, MAX_USE)
                value_rooms(plan, desk, hotel, plan.worth[hotel, :rooms])
        for good in range(N_GOODS):
            worth = load(plan.worth[good], MAX_USE)
            store(memory.worth[good], load(memory.worth[good], MAX_USE) + worth / count)
            if good < N_FLIGHTS and afresh:
                loss = maximum(load(plan.price[good], MAX_USE) - worth, 0.0)
                store(memory.regret[good], load(memory.regret[good], MAX_USE) + loss / count)


@routine
def _normal(memory: Record) -> float:
    total = 0
    for _ in range(12):
        total += draw(memory.stream, -500, 500)
    return total / 1000


@routine
def _draw_luck(memory: Record) -> None:
    """In opposite pairs, and once a game, so that plans do not change by chance."""
    for scenario in range(1, MAX_SCENARIOS, 2):
        field = _normal(memory)
        for good in range(FIRST_TICKET):
            luck = _normal(memory)
            if good >= FIRST_HOTEL:
                luck = _TOGETHER * field + math.sqrt(1 - _TOGETHER**2) * luck
            memory.luck[scenario, good], memory.luck[scenario + 1, good] = luck, -luck


@routine
def _price_travel(memory: Record, seen: Observation, scenario: int) -> None:
    plan, luck, knobs = memory.plans[scenario], memory.luck[scenario], memory.knobs
    for flight in range(N_FLIGHTS):
        fare = lowest_fare(memory.fares, flight)
        if hotels_open(seen):
            fare += knobs.fare_spread * luck[flight] * (1 - seen.time[0] / GAME_SECONDS)
            fare += knobs.waiting_cost * max(memory.fares.in_a_minute[flight], 0.0)
        set_price(plan, flight, seen.holdings[flight], fare if seen.open[flight] else np.inf, 0.0)
    for good in range(FIRST_HOTEL, FIRST_TICKET):
        set_price(plan, good, seen.holdings[good], np.inf, 0.0)
        rise = memory.forecast[good - FIRST_HOTEL] * max(knobs.rise_scale, 0.0)
        if scenario:
            rise *= math.exp(knobs.rise_spread * luck[good] - knobs.rise_spread**2 / 2)
        for unit in range(MAX_USE if seen.open[good] else 0):
            price = (seen.ask[good] + 1 + rise) * (1 + max(knobs.own_impact, 0.0) * unit)
            winning = unit < seen.hqw[good - FIRST_HOTEL]
            plan.price[good, unit] = price * (1 - min(max(knobs.sunk, 0.0), 1.0) * winning)
