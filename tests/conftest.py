from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import tac_env
from tac_env.market.live import LiveGame

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

OFFICIAL_LOGS = Path(__file__).resolve().parents[2] / "shared" / "official-logs"


@pytest.fixture(scope="session")
def official_logs():
    if not OFFICIAL_LOGS.is_dir():
        pytest.skip("the official server's logs are not beside this checkout")
    return OFFICIAL_LOGS


@pytest.fixture(scope="session")
def official_games(official_logs):
    return [tac_env.load_log(path) for path in sorted(official_logs.glob("game-*"))]


@pytest.fixture(scope="session")
def student_games(official_logs):
    paths = sorted((official_logs.parent / "student-games").glob("game-*"))
    if not paths:
        pytest.skip("the student agents' logs are not beside this checkout")
    return paths


@pytest.fixture(scope="session")
def live_log():
    """A game under the server's rules: random bids at any second, some long and some stale."""
    rng, config, deal = np.random.default_rng(5), tac_env.Config(), tac_env.Deal.from_seed(5)
    live = LiveGame(config, deal.clients)
    live.open(deal)
    for time in np.sort(rng.integers(0, 540, 700)).tolist():
        live.advance(time)
        good = int(rng.integers(28))
        signs = rng.choice([1, -1] if good >= 16 else [1], rng.integers(4))
        prices = rng.integers(1, 400 if good < 16 else 150, len(signs)) + 0.1234
        units = signs * rng.choice([1, 1, 2, 3, 20], len(signs))
        live.bid(int(rng.integers(8)), good, zip(units, prices, strict=True), stale=time % 23 == 0)
    live.advance(540)
    names, events = tuple("abcdefgh"), live.events.copy()
    return tac_env.GameLog(config, deal.clients, events, names, deal, 5, True, server_rules=True)


@pytest.fixture(scope="session")
def game():
    """A finished game with trades of every kind, and rejected bids."""
    return tac_env.play("greedy,greedy,random", seed=11).log
