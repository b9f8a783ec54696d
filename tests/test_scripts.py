"""Every example, experiment and benchmark runs in its quick setting."""

import pandas as pd
import pytest

from tests.official_format import official_lines, write
from tests.support import ROOT, python

pytestmark = pytest.mark.slow
NEEDS_TORCH = ("train_ppo", "self_play_ppo", "own_loop", "learning", "ingredients")


def scripts(folder, skip=()):
    names = sorted(path.stem for path in (ROOT / folder).glob("[a-z]*.py") if path.stem not in skip)
    return [pytest.param(n, marks=[pytest.mark.torch] * (n in NEEDS_TORCH)) for n in names]


@pytest.mark.parametrize("name", scripts("examples"))
def test_example(name, tmp_path):
    done = python(ROOT / "examples" / f"{name}.py", "--quick", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "failures" not in done.stdout
    assert "difference" in done.stdout or "steps per second" in done.stdout


@pytest.mark.parametrize("name", scripts("experiments", skip=("harness", "games")))
def test_experiment(name, tmp_path):
    done = python("-m", f"experiments.{name}", "--quick", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    tables = [pd.read_csv(path) for path in (tmp_path / "quick").glob("*.csv")]
    assert (
        tables and all(len(table) for table in tables) and list((tmp_path / "quick").glob("*.png"))
    )


def test_predictors_can_be_tried_on_a_folder_of_official_logs(game, tmp_path):
    (tmp_path / "logs").mkdir()
    write(tmp_path / "logs" / "1.log", official_lines(game))
    done = python("-m", "experiments.prediction", "--logs", tmp_path / "logs", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert pd.read_csv(tmp_path / "figure1.csv").distance.between(1, 1000).all()


def test_benchmarks():
    done = python("-m", "benchmarks", "--quick")
    assert done.returncode == 0, done.stderr
    assert "allocate" in done.stdout
