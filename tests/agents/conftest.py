import pytest

from tests.agents.real_play import problems_from_play


@pytest.fixture(scope="session")
def problems():
    return problems_from_play(seed=5)
