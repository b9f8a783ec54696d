"""Allocation, SimAA and the SAA program, against the plain ways to compute them."""

import functools
import time

import numpy as np

import tac_env
from benchmarks.measuring import Row, Setup, seconds
from roxybot_agent import SAA, Equilibrium, HotelMarket, plan_value
from tac_env.jit import Array
from tac_env.logs.load import log_files, read_log
from tests.agents.real_play import problems_from_play
from tests.oracles import appendix_a, packages, simaa

Case = tuple[Array, Array]
cpu_seconds = functools.partial(seconds, clock=time.process_time)


def _allocation_time(case: Case) -> float:
    return min(seconds(lambda: tac_env.allocate(*case)) for _ in range(3))


def _adverse(setup: Setup) -> float:
    """The slowest input that a hill climb finds, starting from the slowest of many near ties."""
    rng, cases = np.random.default_rng(0), []
    for seed in range(setup.size(6000, 10)):
        clients = tac_env.Deal.from_seed(seed).clients[0][rng.integers(0, rng.integers(1, 4), 8)]
        clients[:, 2:] += rng.integers(0, 3, (8, 4)) * (seed % 2)
        cases.append((clients, rng.integers(0, rng.integers(2, 7), 28) + rng.integers(0, 2)))
    slowest = 0.0
    for case in sorted(cases, key=_allocation_time)[-setup.size(6) :]:
        most = _allocation_time(case)
        for _ in range(setup.size(400)):
            clients, holdings = case[0].copy(), case[1].copy()
            if rng.random() < 0.5:
                holdings[rng.integers(28)] += rng.choice([-1, 1])
            else:
                who = slice(None) if rng.random() < 0.5 else rng.integers(8)
                clients[who, rng.integers(2, 6)] += rng.integers(-9, 10)
            tried = clients.clip(0, 200), holdings
            if (took := _allocation_time(tried)) > most:
                case, most = tried, took
        slowest = max(slowest, most)
    return slowest


def allocation(setup: Setup) -> list[Row]:
    if setup.logs:
        games = [log for log in map(read_log, log_files(setup.logs)) if log.scored]
    else:
        games = [tac_env.play("roxybot-fast,greedy", seed=n).log for n in range(setup.size(11))]
    cases = [
        (seen["clients"], seen["holdings"]) for log in games for seen in log.replay().observe()
    ]
    ours = seconds(lambda: [tac_env.allocate(*case) for case in cases], 5) / len(cases)
    models = (packages.allocation_model(*case) for case in cases)
    scip = float(np.mean([seconds(functools.partial(packages.maximise, m)) for m in models]))
    source = "official" if setup.logs else "played"
    return [
        Row(f"`allocate`, {len(cases)} {source} holdings", ours, scip, beside="SCIP"),
        Row("… the slowest input found", _adverse(setup)),
    ]


def scenario(setup: Setup) -> list[Row]:
    deals = [tac_env.Deal.from_seed(seed) for seed in range(setup.size(300))]
    markets = [HotelMarket(deal.clients.reshape(-1, 6), 0, deal.flight_prices[0]) for deal in deals]
    values = [
        simaa.values(m.clients, m.flight_prices, [71.5, 101.9, 108.4, 108.4]) for m in markets
    ]
    predictor, start = Equilibrium(clients="exact"), np.zeros(8, np.int64)

    def ours() -> list[Array]:
        return [predictor(market)[0] for market in markets]

    def plain() -> list[Array]:
        return [simaa.ascend(table, start) for table in values]

    found: list[list[Array]] = []
    fast, slow = seconds(lambda: found.append(ours())), seconds(lambda: found.append(plain()))
    if not np.array_equal(found[0], found[1]):
        raise AssertionError("SimAA and the plain loop give different prices")
    return [
        Row(
            "One scenario of hotel prices, by SimAA",
            fast / len(deals),
            slow / len(deals),
            beside="a plain Numba loop",
        )
    ]


def decision(setup: Setup) -> list[Row]:
    """Opening-minute problems, which are the largest. SCIP's time leaves out building its model."""
    problems = problems_from_play(seed=0)[0][: setup.size(3)]
    problems = [p.at(p.prices.scenarios(slice(setup.size(30, 2)))) for p in problems]
    bidder, ours, scip, gaps = SAA(), [], [], []
    for problem in problems:
        ours.append(cpu_seconds(functools.partial(bidder, problem), 3))
        model = appendix_a.build(problem)
        scip.append(cpu_seconds(functools.partial(packages.maximise, model)))
        best = model.Objective().Value() / problem.prices.n_scenarios
        gaps.append(max(0.0, 1 - plan_value(problem, bidder(problem)) / best))
    return [
        Row(
            "SAA decision, 30 scenarios", float(np.mean(ours)), float(np.mean(scip)), beside="SCIP"
        ),
        Row("… below the optimum", 100 * float(np.mean(gaps)), unit="%"),
    ]
