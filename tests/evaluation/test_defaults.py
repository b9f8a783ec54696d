"""What a run does when it is told nothing, and what a stored folder keeps of older defaults."""

import json
import os

import numpy as np
import pytest

import tac_env
from baselines import Pass
from tac_env.evaluation.folder import Folder
from tac_env.suites import default_reference, fields, reference_results
from tests.evaluation.faulty import TINY

HERE = {"workers": 0, "progress": False}


def test_the_benchmarks_verdict_is_against_the_adapted_roxybot_unless_its_folder_had_another(
    tmp_path,
):
    def lead_over(rung):
        return -np.mean([row["score"] for row in reference_results("travel-bench-v2", rung)[:4]])

    difference = tac_env.benchmark("pass", games=1, out=tmp_path, **HERE).difference
    assert difference.reference == "roxybot-adapted"
    assert difference.mean == pytest.approx(lead_over("roxybot-adapted"))

    header = json.loads((tmp_path / "settings.json").read_text())
    del header["settings"]["reference"]  # as version 0.4 wrote it
    (tmp_path / "settings.json").write_text(json.dumps(header))
    stored = tac_env.load_results(tmp_path)
    resumed = tac_env.benchmark("pass", games=1, out=tmp_path, **HERE)
    for report in (stored, resumed, tac_env.load_results(tmp_path)):
        assert report.difference.mean == pytest.approx(lead_over("roxybot"))
        assert report.repeat.endswith("--reference roxybot")


@pytest.mark.parametrize("field", fields().values(), ids=lambda field: field.name)
def test_roxybot_has_a_history_for_every_field(field):
    assert default_reference(field.opponents) == f"roxybot[field={field.name}]"
    tac_env.make_policy(default_reference(field.opponents))


@pytest.mark.parametrize(
    ("options", "reference"),
    [
        ({}, "roxybot[field=roxybots]"),
        ({"field": "roxybots"}, "roxybot[field=roxybots]"),
        ({"against": "roxybots"}, "roxybot[field=roxybots]"),
        ({"against": "pass"}, "roxybot"),
        ({"field": "roxybots", "reference": "roxybot"}, "roxybot"),
    ],
)
def test_evaluates_reference_follows_the_opponents_and_then_stays(options, reference, tmp_path):
    one_step = {"games": 1, "n_agents": 2, "mode": "one_shot", "out": tmp_path, **HERE}
    assert tac_env.evaluate("pass", **options, **one_step).difference.reference == reference
    resumed = tac_env.evaluate("pass", **options | {"reference": None}, **one_step)
    assert resumed.difference.reference == reference


def test_a_tournament_draws_a_seed_that_its_folder_keeps_and_its_report_gives(tmp_path, capsys):
    seeds_met = []

    class Noting(Pass):
        def reset(self, *, seed, config):
            seeds_met.append(seed)

    options = {"n_agents": 2, "bid_interval": 60, "workers": 0}
    for _ in range(2):
        tac_env.tournament([Noting, "pass"], games=1, **options)
    assert len(set(seeds_met)) == 2

    first, longer = (tac_env.tournament("random", games=n, out=tmp_path, **options) for n in (1, 2))
    seed = first.settings["seed"]
    assert f"--seed {seed}" in longer.repeat and str(seed) not in capsys.readouterr().err
    again = tac_env.tournament("random", games=2, seed=seed, **options)
    assert np.array_equal(again.scores, longer.scores)


def test_a_drawn_seed_is_secret_until_the_last_game(tmp_path, monkeypatch):
    def add_and_stop(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    add, settings = Folder.add, tmp_path / "settings.json"
    options = {"games": 3, "out": tmp_path, "workers": 0, **TINY, "seed": None}
    for _ in range(2):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Folder, "add", add_and_stop)
            tac_env.tournament("random", **options)
        seed = str(Folder(tmp_path).settings().seed)
        so_far = tac_env.load_results(tmp_path)
        assert seed not in so_far.as_text() + so_far._repr_html_() + json.dumps(so_far.to_json())
        assert "--seed" not in so_far.repeat
        assert os.name == "nt" or settings.stat().st_mode & 0o077 == 0
    assert seed in tac_env.tournament("random", **options).as_text()
    assert seed in tac_env.load_results(tmp_path).as_text()
    assert settings.stat().st_mode == (tmp_path / "games.jsonl").stat().st_mode


def test_a_tournament_that_was_begun_on_seed_0_resumes_with_no_seed(tmp_path):
    tac_env.tournament("random", games=1, out=tmp_path, workers=0, **TINY)
    resumed = tac_env.tournament(
        "random", games=2, out=tmp_path, workers=0, **TINY | {"seed": None}
    )
    assert (resumed.settings["seed"], resumed.agents[0].games) == (0, 2)
