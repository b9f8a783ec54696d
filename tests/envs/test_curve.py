"""Learning curves, and their figure."""

import contextlib
import json
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tac_env
from tac_env.suites import find_suite
from tests.support import ROOT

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
        (lambda: curve_of("pass", "pass"), "different steps: 0 to 0, 0 to 100"),
        (curve_of, "each with a point"),
    ],
)
def test_curves_that_cannot_be_compared_are_not_drawn(other, said):
    with pytest.raises(ValueError, match=said):
        tac_env.plot_curves([curve_of("pass"), other()])


def test_one_curve_is_not_several_training_seeds(tmp_path):
    curve = curve_of("pass", "greedy")
    curve.save(tmp_path / "curve.json")
    for twin in (curve, tac_env.LearningCurve.load(tmp_path / "curve.json")):
        with pytest.raises(ValueError, match="the same curve is there twice"):
            tac_env.plot_curves([curve, twin])


def test_a_seed_with_far_fewer_points_is_not_filled_in_with_a_straight_line():
    sparse = tac_env.learning_curve(["pass", "greedy"], [0, 300], **SMALL)
    with pytest.raises(ValueError, match=r"up to 300 steps apart.*at most 100"):
        tac_env.plot_curves([curve_of("pass", "greedy", "greedy", "greedy"), sparse])


def test_its_games_stay_the_same_whatever_becomes_of_the_options():
    pool, shift = ["greedy"], [0]
    options = {"opponents": None, "opponent_pool": pool}
    curve = curve_of(
        "greedy", deals=lambda seed: tac_env.Deal.from_seed(seed + shift[0]), **options
    )
    pool.append("pass")
    shift[0] = 1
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


def test_seeds_with_points_at_slightly_other_steps_are_averaged_along_their_lines():
    one = tac_env.learning_curve(["pass", "greedy", "sparring"], [0, 100, 200], **SMALL)
    other = tac_env.learning_curve(["pass", "sparring", "greedy"], [0, 125, 225], **SMALL)
    _, greedy, sparring = one.scores.mean(axis=1)
    line = tac_env.plot_curves([one, other], reference=None).axes[0].lines[0]
    assert line.get_xdata().tolist() == [0, 100, 125, 200]
    assert line.get_ydata()[1] == pytest.approx((greedy + 0.8 * sparring) / 2)
    assert line.get_ydata()[3] == pytest.approx((1.25 * sparring + 0.75 * greedy) / 2)


@pytest.mark.parametrize(
    "options",
    [
        {"seat": 2, "n_agents": 4},
        {"opponents": None, "opponent_pool": {("pass", "greedy"): 1, "sparring": np.int64(3)}},
        {"deals": lambda seed: tac_env.Deal.from_seed(seed % 2)},
    ],
    ids=["seat", "pool", "deals"],
)
def test_a_saved_curve_loads_and_goes_on_in_the_same_games(options, tmp_path):
    whole = curve_of("random", "sparring", **options)
    curve_of("random", **options).save(tmp_path / "curve.json")
    loaded = tac_env.LearningCurve.load(tmp_path / "curve.json")
    loaded.add("sparring", 100)
    assert np.array_equal(loaded.table(), whole.table()) and loaded.games == whole.games


def test_a_file_of_version_1_still_opens_and_its_games_still_play():
    curve = tac_env.LearningCurve.load(ROOT / "tests" / "golden" / "curve-version-1.json")
    assert curve.steps == [0, 100] and not curve.scores[0].any()
    assert curve.scores_of("sparring").tolist() == curve.scores[1].tolist()


def test_a_users_own_opponents_must_be_given_again_and_must_be_the_same(tmp_path):
    def mine():
        return tac_env.make_policy("sparring")

    first, path = curve_of("greedy", opponents=mine), tmp_path / "curve.json"
    first.save(path)
    loaded = tac_env.LearningCurve.load(path)
    tac_env.plot_curves(loaded, reference=None)
    with pytest.raises(ValueError, match="Give them again"):
        loaded.add("greedy", 1)
    with pytest.raises(ValueError, match="do not play as they did"):
        tac_env.LearningCurve.load(path, opponents="pass").add("greedy", 1)
    again = tac_env.LearningCurve.load(path, opponents=mine)
    assert again.add("greedy", 1) == first.scores.mean()


def test_an_opponent_that_changes_between_points_is_noticed():
    name = ["sparring"]
    curve = curve_of("greedy", opponents=lambda: tac_env.make_policy(name[0]))
    name[0] = "pass"
    with pytest.raises(ValueError, match="do not play as they did"):
        curve.add("greedy", 100)
    assert curve.steps == [0]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format": "other"}, "not a learning curve"),
        ({"version": 2}, "version 2.*upgrade"),
        ({"steps": [0]}, "1 steps, but 2 rows"),
        ({"scores": [[1, 2], [3, 4]]}, "a number for each of its 3 games"),
        ({"config": {"colour": 1}}, "damaged.*colour"),
        ({"deals": [1]}, "damaged"),
        ({"opponents": {"opponents": "baselines:Ace"}}, "Give them again"),
    ],
    ids=str,
)
def test_a_file_that_was_altered_is_refused_and_can_name_no_code(change, said, tmp_path):
    stored = json.loads((ROOT / "tests" / "golden" / "curve-version-1.json").read_bytes())
    (tmp_path / "curve.json").write_text(json.dumps(stored | change))
    with pytest.raises(ValueError, match=said):
        tac_env.LearningCurve.load(tmp_path / "curve.json").scores_of("pass")


def test_a_pickle_is_not_taken_for_a_curves_file(tmp_path):
    (tmp_path / "curve.pickle").write_bytes(pickle.dumps([1]))
    with pytest.raises(ValueError, match=r"curve\.pickle: it is not the JSON"):
        tac_env.LearningCurve.load(tmp_path / "curve.pickle")


def test_an_unknown_option_and_a_curve_too_large_for_memory_are_refused():
    with pytest.raises(TypeError, match=r"tac_env\.learning_curve .* did you mean 'opponents'"):
        tac_env.learning_curve(oponents="pass")
    with pytest.raises(ValueError, match="1,000,000,000,000 games would need"):
        tac_env.learning_curve(games=10**12)


@pytest.mark.torch
def test_an_unknown_option_for_training_is_refused_in_the_name_that_was_called():
    from tac_env.envs.sb3 import CurveCallback, make_ppo

    env = new_model().get_env()
    with pytest.raises(TypeError, match=r"CurveCallback .* did you mean 'games'"):
        CurveCallback(game=3)
    with pytest.raises(TypeError, match=r"make_ppo .* did you mean 'learning_rate'"):
        make_ppo(env, learningrate=1)
    with pytest.raises(TypeError, match=r"TravelPolicy .* did you mean 'width'"):
        make_ppo(env, policy_kwargs={"widht": 8})


def new_model(seed=1):
    """Each of its rollouts is 36 steps."""
    from tac_env.envs.sb3 import TravelVecEnv, make_ppo

    env = TravelVecEnv(4, bid_interval=60, **DIRECT)
    return make_ppo(env, seed=seed, n_steps=9, batch_size=9, learning_rate=0.02)


def new_callback(every=36, opponents="greedy"):
    from tac_env.envs.sb3 import CurveCallback

    return CurveCallback(every, games=3, opponents=opponents)


@pytest.mark.torch
def test_the_callback_scores_the_live_model_and_leaves_training_alone():
    callback = new_callback(every=70)
    watched = new_model().learn(108, callback=callback)
    alone = new_model().learn(108)
    assert np.array_equal(*(model.policy.parameters_to_vector() for model in (watched, alone)))
    assert callback.curve.steps == [0, 72, 108]
    again = tac_env.learning_curve([new_model(), alone], **SMALL)
    assert again.steps == [0, 108] and np.array_equal(again.scores, callback.curve.scores[::2])
    with pytest.raises(ValueError, match="already holds another run"):
        new_model().learn(108, callback=callback)


@pytest.mark.torch
def test_each_point_sees_through_the_normaliser_as_it_is_then():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from tac_env.envs.sb3 import TravelVecEnv

    def trained(callback):
        env = VecNormalize(TravelVecEnv(4, bid_interval=60))
        model = PPO("MlpPolicy", env, n_steps=9, batch_size=36, learning_rate=0.01, seed=0)
        return model.learn(72, callback=callback)

    callback = new_callback()
    trained(callback)
    assert np.array_equal(callback.curve.scores[-1], callback.curve.scores_of(trained(None)))


@pytest.mark.torch
def test_training_in_other_processes_needs_an_environment_to_try_its_wrappers_in():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import SubprocVecEnv

    from tac_env.envs.sb3 import CurveCallback

    def make_env():
        forms = {"observation_form": "compact", "action_form": "compact"}
        return gymnasium.make("tac_env:tac/Travel-v0", bid_interval=60, **forms)

    with contextlib.closing(SubprocVecEnv([make_env], "spawn")) as env:
        model = PPO("MlpPolicy", env, n_steps=9, batch_size=9, seed=0)
        with pytest.raises(ValueError, match="trained_in"):
            model.learn(9, callback=new_callback())
        assert model.num_timesteps == 0
        callback = CurveCallback(games=3, opponents="greedy", trained_in=make_env())
        model.learn(9, callback=callback)
    assert callback.curve.steps == [0, 9]


@pytest.mark.torch
def test_every_point_is_logged_at_its_own_step(tmp_path):
    from stable_baselines3.common.logger import configure

    model, callback = new_model(), new_callback(every=70)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(108, callback=callback).logger.close()
    logged = pd.read_csv(tmp_path / "progress.csv").dropna(subset="curve/score")
    assert logged["time/total_timesteps"].tolist() == [0, 72, 108]
    assert logged["curve/score"].tolist() == pytest.approx(callback.curve.scores.mean(axis=1))


@pytest.mark.torch
def test_a_checkpoint_from_the_middle_of_a_rollout_resumes_each_of_its_curves(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.callbacks import CheckpointCallback

    model, first = new_model(), [new_callback(), new_callback(opponents="pass")]
    model.learn(108, callback=[*first, CheckpointCallback(13, tmp_path)])
    later = [new_callback(), new_callback(opponents="pass")]
    model = PPO.load(tmp_path / "rl_model_52_steps.zip", model.get_env())
    model.learn(108 - 52, callback=later, reset_num_timesteps=False)
    for old, new in zip(first, later, strict=True):
        assert new.curve.steps == [0, 36, 88, 124]
        assert np.array_equal(new.curve.scores[:2], old.curve.scores[:2])
    (axes,) = tac_env.plot_curves([first[0].curve, later[0].curve], reference=None).axes
    assert axes.lines[0].get_xdata().tolist() == [0, 36, 72, 88, 108]

    afresh = new_callback()
    model.learn(36, callback=afresh)  # its count of steps begins again
    assert afresh.curve.steps == [0, 36] and len(model.learning_curves) == 1


@pytest.mark.torch
def test_resuming_keeps_the_point_that_was_taken_as_training_ended(tmp_path):
    model, first, later = new_model(), new_callback(every=70), new_callback(every=70)
    model.learn(108, callback=first).save(tmp_path / "checkpoint")
    model = model.load(tmp_path / "checkpoint", model.get_env())
    model.learn(36, callback=later, reset_num_timesteps=False)
    assert later.curve.steps == [0, 72, 108, 144]
    assert np.array_equal(later.curve.scores[:3], first.curve.scores)


@pytest.mark.torch
def test_a_given_curve_resumes_from_a_checkpoint_that_is_older_than_its_last_point(tmp_path):
    from stable_baselines3.common.callbacks import CheckpointCallback

    from tac_env.envs.sb3 import CurveCallback

    model, first = new_model(), new_callback()
    model.learn(108, callback=[first, CheckpointCallback(9, tmp_path)])
    checkpoint = tmp_path / "rl_model_36_steps.zip"  # saved just before the first update
    stored, env = first.curve, model.get_env()

    with pytest.raises(ValueError, match="takes no games"):
        CurveCallback(resume=stored, games=9)
    with pytest.raises(TypeError, match="not a str"):
        CurveCallback(resume="curve.json")
    resumed = CurveCallback(36, resume=stored)
    with pytest.raises(ValueError, match="Load the checkpoint again"):
        model.load(checkpoint, env).learn(36, callback=resumed)
    model = model.load(checkpoint, env)
    model.learn(36, callback=resumed, reset_num_timesteps=False)
    assert (resumed.curve.steps, stored.steps) == ([0, 36, 72], [0, 36, 72, 108])
    untrained, updated = stored.scores[:2]
    assert not np.array_equal(untrained, updated)
    assert np.array_equal(resumed.curve.scores, [untrained, untrained, stored.scores_of(model)])
