"""Learning curves, and their figure."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tac_env
from tac_env.suites import find_suite

SMALL = {"games": 3, "bid_interval": 60, "opponents": "greedy"}
DIRECT = {"observation_form": "direct", "action_form": "direct"}


def curve_of(*policies, **options):
    return tac_env.learning_curve(policies, 100 * np.arange(len(policies)), **SMALL | options)


def test_each_point_is_the_score_of_a_whole_game_on_the_same_deals():
    names = ["sparring[noise=0.5]", "random"]
    curve = pickle.loads(pickle.dumps(curve_of(*names, seat=2)))
    table = pd.DataFrame(curve.table())
    assert table.steps.tolist() == [0] * 3 + [100] * 3
    for steps, seed, score in table.itertuples(index=False):
        game = tac_env.play(
            names[steps // 100], against="greedy", seat=2, seed=seed, bid_interval=60
        )
        assert score == game.results[2].score


def test_its_games_are_not_those_of_a_benchmark_or_of_small_training_seeds():
    seeds = {*curve_of(games=50).game_seeds, *curve_of(games=50, seed=1).game_seeds}
    suite = find_suite("travel-bench-v2")
    assert len(seeds) == 100 and min(seeds) > 10**9
    assert not seeds & {suite.fixture(game).seed for game in range(400)}


def test_a_model_gives_its_own_steps_or_is_asked_for_them():
    def idle(seen):
        return np.zeros((len(seen), 80), int)

    model = tac_env.ModelPolicy(idle, batched=True, training_steps=70, **DIRECT)
    curve = tac_env.learning_curve(model, **SMALL)
    with pytest.raises(ValueError, match="give steps"):
        curve.add("greedy")
    with pytest.raises(ValueError, match="2 models need as many steps, not 1"):
        tac_env.learning_curve(["pass", "pass"], [1])
    assert curve.steps == [70] and curve.scores.tolist() == [[0, 0, 0]]


def test_the_figure_has_the_mean_over_seeds_its_band_and_the_references_line(tmp_path):
    runs = [curve_of("random", f"sparring[noise={noise}]") for noise in (0.1, 0.5, 0.9)]
    named = {"_cost in $ and $": runs, "one": curve_of("pass", "greedy")}
    (axes,) = tac_env.plot_curves(named, tmp_path / "a.png", reference="sparring").axes
    last = [run.scores[1].mean() for run in runs]
    band = axes.collections[0].get_paths()[0].vertices
    assert axes.lines[0].get_ydata()[1] == pytest.approx(np.mean(last))
    assert np.unique(band[band[:, 0] == 100, 1]) == pytest.approx(
        stats.ttest_1samp(last, 0).confidence_interval()
    )
    assert axes.lines[2].get_ydata()[0] == curve_of("sparring").scores.mean()
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels[0] == "_cost in $ and $ (3 seeds)" and "over games" in labels[1]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (lambda: curve_of("pass", opponents="sparring"), "different games"),
        (lambda: curve_of("pass", seed=1), "different games"),
        (lambda: curve_of("pass", "pass"), "different steps"),
        (curve_of, "each with a point"),
    ],
)
def test_curves_that_cannot_be_compared_are_not_drawn(other, said):
    with pytest.raises(ValueError, match=said):
        tac_env.plot_curves([curve_of("pass"), other()])


def test_its_games_stay_the_same_whatever_becomes_of_the_options():
    pool, shift = ["greedy"], [0]
    options = {"opponents": None, "opponent_pool": pool}
    curve = curve_of(
        "greedy", deals=lambda seed: tac_env.Deal.from_seed(seed + shift[0]), **options
    )
    pool.append("pass")
    shift[0] = 1
    curve = pickle.loads(pickle.dumps(curve))
    curve.add("greedy", 100)
    assert curve.scores.tolist() == [curve_of("greedy").scores[0].tolist()] * 2
    with pytest.raises(ValueError, match="two different deals"):
        curve_of(deals=lambda _, seeds=iter(range(9)): tac_env.Deal.from_seed(next(seeds)))  # noqa: B008


def test_a_deal_that_repeats_counts_once_in_the_band():
    curve = curve_of("greedy", games=8, deals=[tac_env.Deal.from_seed(seed) for seed in (1, 2)])
    assert curve.scores[0].tolist() == curve.scores[0, :2].tolist() * 4
    band = tac_env.plot_curves(curve, reference=None).axes[0].collections[0].get_paths()[0]
    expected = stats.ttest_1samp(curve.scores[0, :2], 0).confidence_interval()
    assert [band.vertices[:, 1].min(), band.vertices[:, 1].max()] == pytest.approx(expected)


@pytest.mark.torch
@pytest.mark.filterwarnings("ignore:The model's spaces are right")
def test_the_callback_scores_the_live_model_and_leaves_training_alone(tmp_path):
    from tac_env.envs.sb3 import CurveCallback, TravelVecEnv, make_ppo

    def trained(callback):
        env = TravelVecEnv(4, bid_interval=60, **DIRECT)
        return make_ppo(env, seed=1, n_steps=9, batch_size=36).learn(108, callback=callback)

    callback = CurveCallback(every=70, games=3, opponents="greedy")
    watched, alone = trained(callback), trained(None)
    assert np.array_equal(*(model.policy.parameters_to_vector() for model in (watched, alone)))
    assert callback.curve.steps == [0, 72, 108]
    alone.save(tmp_path / "last.zip")
    again = tac_env.learning_curve([tmp_path / "last.zip"], **SMALL)
    assert again.steps == [108] and np.array_equal(again.scores[0], callback.curve.scores[-1])
    with pytest.raises(ValueError, match="already holds another run"):
        trained(callback)


@pytest.mark.torch
@pytest.mark.filterwarnings("ignore:The model's spaces are right")
def test_a_curve_resumes_from_a_checkpoint_that_is_older_than_its_last_point(tmp_path):
    from stable_baselines3.common.callbacks import CheckpointCallback

    from tac_env.envs.sb3 import CurveCallback, TravelVecEnv, make_ppo

    env = TravelVecEnv(4, bid_interval=60, **DIRECT)
    first = CurveCallback(every=36, games=3, opponents="greedy")
    model = make_ppo(env, seed=1, n_steps=9, batch_size=36)
    model.learn(108, callback=[first, CheckpointCallback(9, tmp_path)])
    checkpoint = tmp_path / "rl_model_36_steps.zip"  # saved just before the first update
    stored = pickle.loads(pickle.dumps(first.curve))

    with pytest.raises(ValueError, match="takes no games"):
        CurveCallback(resume=stored, games=9)
    with pytest.raises(TypeError, match="not a str"):
        CurveCallback(resume="curve.pickle")
    resumed = CurveCallback(resume=stored)
    with pytest.raises(ValueError, match="Load the checkpoint again"):
        model.load(checkpoint, env).learn(36, callback=resumed)
    model = model.load(checkpoint, env)
    model.learn(36, callback=resumed, reset_num_timesteps=False)
    assert (resumed.curve.steps, stored.steps) == ([0, 36, 72], [0, 36, 72, 108])
    untrained, updated = stored.scores[:2]
    assert not np.array_equal(untrained, updated)
    assert np.array_equal(resumed.curve.scores, [untrained, untrained, stored.scores_of(model)])
