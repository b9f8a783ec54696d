from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import tac_env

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
def game():
    """A finished game with trades of every kind, and rejected bids."""
    return tac_env.play("greedy,greedy,random", seed=11).log
