import shutil

import numpy as np
import onnx
import pytest
from scipy import stats

import tac_env
from baselines.ppo.network import SHIPPED as PPO_WEIGHTS
from baselines.ppo_zero import SHIPPED as PPO_ZERO
from tac_env.evaluation.methods import named_methods
from tac_env.reports.candidates import candidates_of
from tac_env.reports.contrasts import contrast, over_fields
from tac_env.reports.settings import Settings
from tac_env.reports.statistics import estimate

HERE = {"bid_interval": 60, "n_agents": 2, "progress": False, "workers": 0}
PLANTED = "tests.evaluation.planted:Planted"


def covered(intervals, truth):
    return np.mean([low < truth < high for _, low, high in intervals])


@pytest.mark.parametrize(
    ("n_seeds", "n_reference_seeds", "n_fields", "seed_spread"),
    [(3, 1, 1, 200), (3, 1, 4, 50), (5, 1, 1, 0), (2, 1, 4, 200), (4, 3, 1, 100)],
)
def test_the_interval_covers_a_methods_true_gain(n_seeds, n_reference_seeds, n_fields, seed_spread):
    rng, fields = np.random.default_rng(0), np.arange(40) % n_fields
    gain = 100 + 300 * (fields - fields.mean())[:, None]

    def method(n):
        luck = rng.normal(0, seed_spread, n) * (n > 1)
        return luck + rng.normal(0, 150, (40, 1)) + rng.normal(0, 200, (40, n))

    runs = [(gain + method(n_seeds), method(n_reference_seeds)) for _ in range(300)]
    assert 0.93 <= covered((contrast(*run, fields) for run in runs), 100) < 1
    if seed_spread >= 100:
        games_alone = (over_fields(a.mean(axis=1) - b.mean(axis=1), fields) for a, b in runs)
        assert covered(games_alone, 100) < 0.85


def test_the_interval_is_students_over_whichever_of_games_and_seeds_varies():
    values, one_field = np.array([3.0, 9.0, 4.0, 7.0]), np.zeros(4, int)
    expected = pytest.approx((5.75, *stats.ttest_1samp(values, 0).confidence_interval()))
    alike_seeds = np.tile(values[:, None], 3)
    assert contrast(alike_seeds, np.zeros((4, 1)), one_field) == expected
    assert contrast(alike_seeds.T, np.zeros((3, 1)), one_field[:3]) == expected


def test_fields_count_equally_and_the_gap_between_them_is_not_noise():
    a, b = np.array([1.0, 5.0, 6.0]), np.array([1000.0, 1020.0, 1003.0, 1001.0, 990.0])
    found = over_fields(np.concatenate([a, b]), np.repeat([0, 1], [3, 5]))
    welch = stats.ttest_ind(a / 2, -b / 2, equal_var=False).confidence_interval()
    assert found == pytest.approx(((a.mean() + b.mean()) / 2, *welch))
    assert np.isnan(over_fields(a, np.array([0, 0, 1])).low)


def test_several_seeds_are_one_candidate(tmp_path):
    seeds = [f"{PLANTED}[fault={fault}]" for fault in ("none", "spare_flights", "hoards_rooms")]
    alone = [tac_env.evaluate(seed, "pass", "greedy", games=4, **HERE) for seed in seeds]
    report = tac_env.evaluate(seeds, "pass", "greedy", games=4, out=tmp_path, **HERE)
    assert [agent.name for agent in report.agents] == [f"{PLANTED} (3 seeds)", "pass"]
    assert [seed.score for seed in report.agents[0].seeds] == [r.agents[0].score for r in alone]
    means = np.array([each.difference.mean for each in alone])
    assert report.difference.mean == pytest.approx(means.mean())
    assert report.difference.ci95[0] <= min(estimate(means).low, estimate(report.paired[:, 0]).low)
    assert sum(e.mean for e in report.explanation.values()) == pytest.approx(means.mean())
    worst = min((r.difference.worst_games[0] for r in alone), key=lambda game: game.difference)
    assert report.difference.worst_games[0] == worst
    assert tac_env.load_results(tmp_path).to_json() == report.to_json()
    with pytest.raises(ValueError, match="other settings: seeds is"):
        tac_env.evaluate(seeds[:2], [seeds[2], "pass"], "greedy", games=4, out=tmp_path, **HERE)


def test_one_broken_seed_is_not_hidden():
    broken = "tests.evaluation.faulty:Faulty[fault=raise]"
    report = tac_env.evaluate(f"greedy+{broken}", "pass", "pass", games=2, **HERE)
    assert report.difference.fault.startswith(f"{broken} failed in 2 of 2 games")


def test_one_policy_is_not_two_training_seeds(tmp_path):
    def model(weights):
        return tac_env.ModelPolicy(
            lambda seen: weights, observation_form="compact", action_form="compact"
        )

    for copy in "ab":
        shutil.copy(PPO_WEIGHTS, tmp_path / f"{copy}.npz")
    network = onnx.load(PPO_ZERO)
    network.doc_string = "saved on another day"
    onnx.save(network, tmp_path / "again.onnx")
    live = model(np.zeros(37))
    for seeds in (
        "greedy+random+greedy",
        [live, live],
        [live, model(np.zeros(37))],
        [f"ppo[weights='{(tmp_path / copy).as_posix()}.npz']" for copy in "ab"],
        [PPO_ZERO, tmp_path / "again.onnx"],
    ):
        for roles in ((seeds, "pass"), ("pass", seeds)):
            with pytest.raises(ValueError, match="are one policy"):
                tac_env.evaluate(*roles, "pass", games=1, progress=False)
    report = tac_env.evaluate([live, model(np.ones(37))], "pass", "pass", games=1, **HERE)
    assert len(report.agents[0].seeds) == 2


def test_a_plus_joins_seeds_except_inside_options():
    def methods_of(agents):
        return [method.seeds for method in named_methods(agents)]

    assert methods_of("a[x=1e+3,y='+,'] + b,c") == [["a[x=1e+3,y='+,']", "b"], ["c"]]
    assert methods_of([["a", "b"], "c+d", len]) == [["a", "b"], ["c", "d"], [len]]
    rows = ["a[1]", "a[2]", "a[3]", "a[4]", "b", "b #2"]
    settings = Settings("evaluation", rows=rows, seeds=[2, 2, 2])
    assert [c.name for c in candidates_of(settings)] == ["a[1]+a[2]", "a[3]+a[4]", "b (2 seeds)"]
