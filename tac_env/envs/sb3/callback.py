"""A learning curve, taken as Stable-Baselines3 trains."""

import copy
import dataclasses
from typing import Any

from tac_env.extras import require
from tac_env.forms import config_of
from tac_env.rules.config import as_count
from tac_env.training.curve import LearningCurve, learning_curve

_callbacks: Any = require("stable_baselines3.common.callbacks", "train", "a callback")


class CurveCallback(_callbacks.BaseCallback):
    """Scores the model before training, after every so many steps, and at the end.

    Give it to `model.learn(callback=...)`. It leaves training as it would have been, and logs each
    mean as "curve/score".

    Args:
        every: The steps between points. Each is taken at the first update after it falls due.
        resume: An earlier curve of this run, to go on with in the same games. Its points from
            after the model's checkpoint are left out. It is not changed.
        options: Those of `tac_env.learning_curve`. The game's own settings, such as `bid_interval`,
            are by default those of training, but the opponents and the deals are not.

    Attributes:
        curve: The `LearningCurve`, once training has begun.
    """

    curve: LearningCurve
    _watched: Any = None

    def __init__(
        self, every: int = 50_000, *, resume: LearningCurve | None = None, **options: Any
    ) -> None:
        super().__init__()
        if resume is not None and not isinstance(resume, LearningCurve):
            raise TypeError(f"resume takes a LearningCurve, not a {type(resume).__name__}")
        if resume is not None and options:
            raise ValueError(f"a resumed curve keeps its games, so it takes no {min(options)}")
        self._every, self._options = as_count("every", every, 1), options
        if resume is not None:
            self.curve = resume

    def _on_training_start(self) -> None:
        steps = self.model.num_timesteps
        if self._watched is None:
            self.curve = self._first_curve(steps)
            self._watched = self.model
        elif self.model is not self._watched or steps < max([0, *self.curve.steps]):
            raise ValueError(
                "this CurveCallback already holds another run. Make a new one. To go on from a "
                "checkpoint, give it resume=curve, and call learn(reset_num_timesteps=False)"
            )

    def _first_curve(self, steps: int) -> LearningCurve:
        if not hasattr(self, "curve"):
            config = config_of(self.model.observation_space)
            settings = dataclasses.asdict(config) if config else {}
            return learning_curve(**settings | self._options)
        if steps == 0 and any(self.curve.steps):
            raise ValueError(
                "a curve cannot resume with a model whose count of steps is 0. Load the "
                "checkpoint again, and call learn(reset_num_timesteps=False)"
            )
        curve = copy.copy(self.curve)
        kept = [point for point, taken in enumerate(curve.steps) if taken < steps]
        curve.steps, curve.scores = [curve.steps[point] for point in kept], curve.scores[kept]
        if steps in self.curve.steps:  # the checkpoint may be from before that point's update
            curve.add(self.model, steps)
        return curve

    def _on_rollout_start(self) -> None:
        self._score(self._every)

    def _on_training_end(self) -> None:
        self._score(1)

    def _on_step(self) -> bool:
        return True

    def _score(self, every: int) -> None:
        steps = self.model.num_timesteps
        if not self.curve.steps or steps // every > self.curve.steps[-1] // every:
            self.logger.record("curve/score", self.curve.add(self.model, steps))
