import numpy as np
import pytest

import tac_env
from tac_env import complete, marginal_utilities
from tests.oracles import packages
from tests.support import GOOD


def case(seed):
    rng = np.random.default_rng(seed)
    clients = tac_env.Deal.from_seed(seed).clients[0].copy()
    if seed % 5 == 0:
        clients[:] = clients[rng.integers(0, 2, 8)]
    holdings = rng.integers(0, 4, 28) * (rng.random(28) < 0.5)
    holdings[16:] -= 2 * (rng.random(12) < 0.1)
    top = np.repeat([450, 250, 260], [8, 8, 12])[:, None]
    buy = (rng.random((28, rng.integers(1, 9))) * top).round(2 if seed % 3 else -2)
    buy[rng.random(buy.shape) < 0.3] = np.inf
    sell = (rng.random((28, 3)) * 150).round(2) * (rng.random((28, 3)) < 0.4)
    return clients, holdings, np.sort(buy), np.sort(sell)[:, ::-1]


def sizes(quick, full):
    return [range(quick), pytest.param(range(quick, full), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", sizes(10, 2000), ids=str)
def test_completion_equals_an_integer_program(seeds):
    for seed in seeds:
        clients, holdings, buy, sell = problem = case(seed)
        found = complete(*problem)
        assert found.surplus == pytest.approx(packages.best_surplus(*problem), abs=1e-3)

        after = holdings + found.buy - found.sell
        cash = sum(sell[g, : found.sell[g]].sum() - buy[g, : found.buy[g]].sum() for g in range(28))
        score = tac_env.allocate(clients, after).utility + cash + 200 * after.clip(max=0).sum()
        assert score == pytest.approx(found.surplus, abs=1e-3)
        assert (found.sell <= holdings.clip(0)).all()


@pytest.mark.parametrize("seeds", sizes(1, 260), ids=str)
def test_marginal_utilities_equal_an_integer_programs_differences(seeds):
    """Each seed checks eight marginal utilities."""
    for seed in seeds:
        clients, holdings, buy, sell = case(seed)
        good = seed * 11 % 28
        found = marginal_utilities(clients, holdings, buy, sell)[good]
        buy[good], values = np.inf, []
        for holdings[good] in range(9):
            values.append(packages.best_surplus(clients, holdings, buy, sell))
        assert found == pytest.approx(np.diff(values), abs=1e-3)


def test_unit_prices_are_flat_pricelines():
    clients, holdings, buy, sell = case(1)
    flat = complete(clients, holdings, buy[:, :1].repeat(12, 1), sell[:, :1].repeat(12, 1))
    assert complete(clients, holdings, buy[:, 0], sell[:, 0]).surplus == flat.surplus


def test_a_room_is_worth_its_substitutes_price_or_else_the_whole_trip():
    clients = [[1, 2, 70, 0, 0, 0]] * 8
    holdings, prices = np.zeros(28), np.full(28, np.inf)
    holdings[[GOOD["in_1"], GOOD["out_2"]]] = 1
    assert marginal_utilities(clients, holdings, prices)[GOOD["good_1"], :2].tolist() == [1070, 0]
    prices[GOOD["cheap_1"]] = 40
    assert marginal_utilities(clients, holdings, prices)[GOOD["good_1"], :2].tolist() == [110, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"buy": np.tile([5, 4], (28, 1))}, "must not fall, unlike that of in_1"),
        ({"sell": np.tile([4, 5], (28, 1))}, "must not rise"),
        ({"buy": np.full(28, np.nan)}, "negative or NaN"),
        ({"buy": np.zeros(27)}, r"shape \(28,\) or \(28, K\)"),
        ({"holdings": -np.ones(28)}, "only tickets can be negative"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"clients": case(1)[0], "holdings": np.zeros(28), "buy": np.ones(28)}
    with pytest.raises(ValueError, match=message):
        complete(**good | change)
