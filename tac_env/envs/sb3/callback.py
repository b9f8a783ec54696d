"""A learning curve, taken as Stable-Baselines3 trains."""

from typing import Any

from tac_env.envs.keywords import check_options, options_of
from tac_env.extras import require
from tac_env.forms import config_of
from tac_env.models.policy import ModelPolicy
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.config import as_count
from tac_env.rules.streams import derive_seed
from tac_env.training.curve import LearningCurve, learning_curve
from tac_env.training.curve_format import as_json, from_json

_callbacks: Any = require("stable_baselines3.common.callbacks", "train", "a callback")


class CurveCallback(_callbacks.BaseCallback):
    """Scores the model before training, after every so many steps, and at the end.

    Give it to `model.learn(callback=...)`. It leaves training as it would have been, and logs each
    mean as "curve/score". The model's checkpoints hold the points so far, so a new callback with
    the same options goes on with them in `learn(..., reset_num_timesteps=False)`.

    Args:
        every: The steps between points. Each is taken at the first update after it falls due.
        resume: A curve to go on with, in the same games, if the checkpoint does not hold it. Its
            points from after the checkpoint are left out. It is not changed.
        trained_in: For training in a `SubprocVecEnv`: an environment in this process, with the
            same wrappers.
        options: Those of `tac_env.learning_curve`. The game's own settings, such as `bid_interval`,
            are by default those of training, but the opponents and the deals are not.

    Attributes:
        curve: The `LearningCurve`, once training has begun.
    """

    curve: LearningCurve

    def __init__(
        self,
        every: int = 50_000,
        *,
        resume: LearningCurve | None = None,
        trained_in: Any = None,
        **options: Any,
    ) -> None:
        super().__init__()
        passed_on = options_of(learning_curve) - {"models", "steps"}
        check_options("CurveCallback", options, passed_on | options_of(CurveCallback))
        if resume is not None and not isinstance(resume, LearningCurve):
            raise TypeError(
                f"resume takes a LearningCurve, not a {type(resume).__name__}: "
                "tac_env.LearningCurve.load(path) reads one"
            )
        if resume is not None and options:
            raise ValueError(f"a resumed curve keeps its games, so it takes no {min(options)}")
        self._every, self._resume, self._options = as_count("every", every, 1), resume, options
        self._trained_in = trained_in
        self._watched: Any = None
        self._step_to_retake: int | None = None
        if resume is not None:
            self.curve = resume

    def _on_training_start(self) -> None:
        steps = self.model.num_timesteps
        if self._watched is None:
            self.curve = self._curve_so_far(steps)
            self._watched = self.model
        elif self.model is not self._watched or steps < max(self.curve.steps, default=0):
            raise ValueError(
                "this CurveCallback already holds another run. Make a new one, and to go on from "
                "a checkpoint call learn(reset_num_timesteps=False)"
            )
        if steps == 0:
            self.model.learning_curves = {}  # any are from before its count began again
        # The policy plays the live model, so its wrappers are tried only here, not at every point.
        env = self.training_env if self._trained_in is None else self._trained_in
        with seeded_globals(self.curve.game_seeds[0]):
            self._policy = ModelPolicy(self.model, trained_in=env)

    def _curve_so_far(self, steps: int) -> LearningCurve:
        """Return a new curve with the points from before this count of steps."""
        earlier = self._curve_in_the_model() if self._resume is None else self._resume
        if steps == 0 and any(earlier.steps):
            raise ValueError(
                "a curve cannot resume with a model whose count of steps is 0. Load the "
                "checkpoint again, and call learn(reset_num_timesteps=False)"
            )
        # A point at this very step is taken again, as the checkpoint may be from before its update.
        self._step_to_retake = steps if steps in earlier.steps else None
        kept = [point for point, taken in enumerate(earlier.steps) if taken < steps]
        kept_steps = [earlier.steps[point] for point in kept]
        return LearningCurve(earlier.games, kept_steps, earlier.scores[kept])

    def _curve_in_the_model(self) -> LearningCurve:
        """Return a curve of this callback's games, with the points that the model has in them."""
        config = config_of(self.training_env.observation_space)
        settings = {} if config is None else config.to_data()
        curve = learning_curve(**settings | self._options)
        stored = getattr(self.model, "learning_curves", {}).get(_name_of_games(curve))
        if stored is not None and self.model.num_timesteps > 0:
            _, curve.steps, curve.scores = from_json(stored)
        return curve

    def _on_rollout_start(self) -> None:
        if self._is_due(self._every) or self.model.num_timesteps == self._step_to_retake:
            self._take_a_point()

    def _on_training_end(self) -> None:
        if self._is_due(every=1):
            self._take_a_point()

    def _on_step(self) -> bool:
        return True

    def _is_due(self, every: int) -> bool:
        """Whether the count of steps has passed a multiple of `every` since the last point."""
        if not self.curve.steps:
            return True
        return bool(self.model.num_timesteps // every > self.curve.steps[-1] // every)

    def _take_a_point(self) -> None:
        curve, steps = self.curve, self.model.num_timesteps
        self._step_to_retake = None
        self.logger.record("curve/score", curve.add(self._policy, steps))
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)  # or it would wait for the next rollout, and get that one's step

        # A model's attributes are saved with it. Each of its callbacks has a text of its own.
        own = {_name_of_games(curve): as_json(curve.games, curve.steps, curve.scores)}
        self.model.learning_curves = getattr(self.model, "learning_curves", {}) | own


def _name_of_games(curve: LearningCurve) -> str:
    """Return a digest that curves share only if they are of the same games."""
    return str(derive_seed(curve.game_seeds[0], *curve.games.marks()))
