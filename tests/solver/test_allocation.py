import numpy as np
import pytest

import tac_env
from tac_env import Trip, allocate
from tac_env.market.events import Kind
from tests.oracles import packages
from tests.support import GOOD


def case(seed):
    """Ordinary, empty, huge, negative, tied and nearly tied cases, in turn."""
    rng = np.random.default_rng(seed)
    clients = tac_env.Deal.from_seed(seed).clients[0].copy()
    holdings = rng.integers(0, rng.integers(2, 6), 28) + rng.integers(0, 2)
    match seed % 8:
        case 1:
            holdings *= rng.random(28) < rng.choice([0, 0.6, 0.8])
        case 2:
            holdings[rng.random(28) < rng.choice([0.3, 1])] = 10**12
        case 3:
            holdings[rng.random(28) < 0.2] = -3
        case 4:
            clients[:, 2:] = rng.choice([50, 100, 150], (8, 4))
        case 5:
            clients[:] = clients[rng.integers(0, 2, 8)]
        case 6:
            clients[:] = clients[0]
            clients[:, 2:] += rng.integers(0, 2, (8, 4))
    return clients, holdings


def check(clients, holdings):
    utility, trips = allocate(clients, holdings)
    assert utility == packages.best_utility(clients, holdings)
    taken = [(client, trip) for client, trip in zip(clients, trips, strict=True) if trip]
    assert utility == sum(packages.utility(client, trip) for client, trip in taken)
    used = np.bincount([g for _, trip in taken for g in packages.goods_of(trip)] + [28])[:28]
    assert (used <= np.maximum(holdings, 0)).all()


@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 3000), marks=pytest.mark.slow)], ids=str
)
def test_equals_an_integer_program(seeds):
    for seed in seeds:
        check(*case(seed))


def test_near_twins_with_a_loose_relaxation():
    clients = np.array([[2, 4, 142, 153, 147, 37]] * 7 + [[2, 4, 142, 153, 149, 40]])
    goods = "7344 4524 2245 2431 2221 1432 3517"
    check(clients, np.array([int(units) for units in goods.replace(" ", "")]))


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 8), marks=pytest.mark.slow)], ids=str
)
def test_equals_the_model_with_392_packages(seeds):
    assert len(packages.PACKAGES) == 392
    for clients, holdings in map(case, seeds):
        expected = packages.best_utility(clients, holdings, packages.add_clients)
        assert allocate(clients, holdings).utility == expected


def test_a_worked_example():
    clients = [[1, 3, 120, 10, 150, 90]] + [[4, 5, 50, 0, 0, 0]] * 7
    holdings = np.zeros(28, np.float32)
    for name in ("in_1", "out_3", "good_1", "good_2", "amusement_1", "museum_1", "wrestling_2"):
        holdings[GOOD[name]] = 1
    utility, trips = allocate(clients, holdings)
    assert utility == 1000 + 120 + 150 + 10
    assert trips == (Trip(1, 3, True, (2, 1, 0)), *[None] * 7)


def test_gives_all_official_utilities(official_games):
    pairs = [
        (allocate(log.clients[seat], log.observation(seat)["holdings"]).utility, utility)
        for log in official_games
        for seat, utility in log.events[log.events["kind"] == Kind.SCORED][
            ["agent", "quantity"]
        ].tolist()
    ]
    assert len(pairs) >= 88
    assert all(ours == official for ours, official in pairs)


@pytest.mark.parametrize(
    ("clients", "holdings", "message"),
    [
        ([[1, 2, 50, 0, 0, 0]] * 7, [0] * 28, r"clients must have shape \(8, 6\)"),
        ([[3, 3, 50, 0, 0, 0]] * 8, [0] * 28, "client 0 needs 1 <= arrival < departure"),
        ([[1, 2, 50, -1, 0, 0]] * 8, [0] * 28, "event values"),
        ([[1, 2, 50, 0, 0, 0]] * 8, [0.5] * 28, "holdings must hold whole numbers"),
        ([[1, 2, 50, 0, 0, 0]] * 8, [np.nan] * 28, "holdings must hold whole numbers"),
        ([[1, 2, 50, 0, 0, 0]] * 8, "rooms", "holdings must be an array of numbers"),
    ],
)
def test_bad_input_is_named(clients, holdings, message):
    with pytest.raises(ValueError, match=message):
        allocate(clients, holdings)
