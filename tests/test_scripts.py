"""Every example, experiment and benchmark runs in its quick setting."""

import json

import pandas as pd
import pytest

from baselines.ace.agent import FITTED
from baselines.ppo_zero import SHIPPED as ZERO
from tests.official_format import official_lines, write
from tests.support import ROOT, python

pytestmark = pytest.mark.slow
NEEDS_TORCH = ("train_ppo", "self_play_ppo", "own_loop", "learning")


def scripts(folder, skip=()):
    names = sorted(path.stem for path in (ROOT / folder).glob("[a-z]*.py") if path.stem not in skip)
    return [pytest.param(n, marks=pytest.mark.torch) if n in NEEDS_TORCH else n for n in names]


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


@pytest.mark.torch
@pytest.mark.parametrize(
    "command",
    [
        [ROOT / "examples" / "train_ppo.py", "--quick"],
        [ROOT / "examples" / "own_loop.py", "--quick"],
        ["-m", "baselines.ace.remake_fit"],
        ["-m", "roxybot_agent.remake_history"],
        ["-m", "roxybot_agent.remake_history", "--field", "war"],
    ],
    ids=lambda command: " ".join(getattr(word, "name", word) for word in command),
)
def test_a_file_that_exists_is_refused_before_any_training(command, tmp_path):
    (tmp_path / "mine.onnx").write_text("trained")
    done = python(*command, "--out", "mine.onnx", cwd=tmp_path)
    assert done.returncode == 2 and "--overwrite" in done.stderr and not done.stdout
    done = python(*command, "--out", "mine.onnx", "--overwrite", cwd=tmp_path)  # not of its kind
    assert done.returncode == 2 and "mine.onnx" in done.stderr and not done.stdout
    assert [file.read_text() for file in tmp_path.iterdir()] == ["trained"]


def test_overwrite_replaces_the_file(tmp_path):
    (tmp_path / "fit.json").write_bytes(FITTED.read_bytes())
    options = "--rounds", 1, "--games", 4, "--out", tmp_path / "fit.json", "--overwrite"
    done = python("-m", "baselines.ace.remake_fit", *options)
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "fit.json").read_text())["round"] == 1


@pytest.mark.torch
def test_an_experiment_resumes_with_its_own_agents_and_replaces_others_only_if_told(tmp_path):
    command = "-m", "experiments.learning", "--quick", "--only", "make_ppo", "--out", tmp_path
    agent = tmp_path / "quick" / "make_ppo-informed-0.onnx"
    agent.parent.mkdir()
    earlier = ZERO.read_bytes()
    agent.write_bytes(earlier)
    assert "--overwrite" in python(*command).stderr and agent.read_bytes() == earlier
    assert python(*command, "--overwrite").returncode == 0
    saved = agent.read_bytes()
    assert python(*command).returncode == 0 and agent.read_bytes() == saved != earlier
