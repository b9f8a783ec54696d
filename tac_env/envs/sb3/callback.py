"""A learning curve, taken as Stable-Baselines3 trains."""

import dataclasses
from typing import Any

from tac_env.envs.curve import LearningCurve, learning_curve
from tac_env.extras import require
from tac_env.forms import config_of
from tac_env.rules.config import as_count

_callbacks: Any = require("stable_baselines3.common.callbacks", "train", "a callback")


class CurveCallback(_callbacks.BaseCallback):
    """Scores the model before training, after every so many steps, and at the end.

    Give it to `model.learn(callback=...)`. It leaves training as it would have been, and logs each
    mean as "curve/score".

    Args:
        every: The steps between points. Each is taken at the first update after it falls due.
        options: Those of `tac_env.learning_curve`. The game's own settings, such as `bid_interval`,
            are by default those of training, but the opponents and the deals are not.

    Attributes:
        curve: The `LearningCurve`, once training has begun.
    """

    curve: LearningCurve
    _watched: Any = None

    def __init__(self, every: int = 50_000, **options: Any) -> None:
        super().__init__()
        self._every, self._options = as_count("every", every, 1), options

    def _on_training_start(self) -> None:
        if not hasattr(self, "curve"):
            config = config_of(self.model.observation_space)
            settings = dataclasses.asdict(config) if config else {}
            self.curve = learning_curve(**settings | self._options)
        self._watched = self._watched or self.model
        is_earlier = self.model.num_timesteps < max([0, *self.curve.steps])
        if self.model is not self._watched or is_earlier:
            raise ValueError(
                "this CurveCallback already holds another run. To resume one, set a new callback's "
                "curve to the old one's, and call learn(reset_num_timesteps=False)"
            )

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
