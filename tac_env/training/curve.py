"""A learning curve: a model's scores in the same games, at several points of its training."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from tac_env.envs.deals import Deals
from tac_env.envs.keywords import PoolOptions, TableOptions, check_options, options_of
from tac_env.envs.opponents import PoliciesOrModels, entrants_of
from tac_env.files import PathLike, from_home
from tac_env.jit import Array
from tac_env.lookup.entrant import label
from tac_env.models.library import is_a_librarys
from tac_env.models.policy import ModelPolicy
from tac_env.outputs import CURVE, write_output
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.config import as_count
from tac_env.training.curve_format import as_json, from_json
from tac_env.training.curve_games import CurveGames, new_games


class CurveOptions(TableOptions, total=False):
    seat: int
    deals: Deals | None
    threads: int | None


@dataclasses.dataclass(eq=False, repr=False)
class LearningCurve:
    """One training run's curve. `tac_env.learning_curve` makes it, and `add` extends it.

    It is plain data: `save` writes it as JSON, and `LearningCurve.load` reads it back.

    Attributes:
        games: What is played at every point.
        steps: For each point, the training steps so far.
        scores: (points, games): the model's score in each game.
    """

    games: CurveGames
    steps: list[int]
    scores: Array

    @property
    def game_seeds(self) -> list[int]:
        """The seeds of the games, which are the same at every point."""
        return list(self.games.seeds)

    def add(self, model: Any, steps: int | None = None) -> float:
        """Score a model as it is now, and return its mean score.

        It may be a Stable-Baselines3 model, a `ModelPolicy`, or a policy's name or agent file.
        `steps` is needed unless the model knows how long it has trained.
        """
        policy = self._as_policy(model)
        steps = self._steps_of(policy) if steps is None else as_count("steps", steps, 0)
        scores = self.games.scores_of(policy)
        self.steps.append(steps)
        self.scores = np.vstack([self.scores, scores])
        return float(scores.mean())

    def scores_of(self, policy: Any) -> Array:
        """Return any policy's score in each of these games. The curve does not change."""
        return self.games.scores_of(self._as_policy(policy))

    def table(self) -> Array:
        """Return a row of steps, seed and score for each game at each point, for pandas."""
        seeds = np.tile(np.array(self.game_seeds, np.uint64), len(self.steps))
        steps = np.repeat(np.array(self.steps, np.int64), len(self.game_seeds))
        return np.rec.fromarrays([steps, seeds, self.scores.ravel()], names="steps,seed,score")  # type: ignore[call-overload]

    def save(self, path: PathLike) -> None:
        """Write the curve as a JSON file, which later versions will also read."""
        text = as_json(self.games, self.steps, self.scores)
        write_output(from_home(path), CURVE, text.encode() + b"\n")

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        opponents: PoliciesOrModels | None = None,
        **options: Unpack[PoolOptions],
    ) -> "LearningCurve":
        """Read a curve that `save` wrote.

        A file names its opponents only if they are all built in. To play more games against
        others, give them here as you first did. They are checked to play as they did then.
        """
        check_options("LearningCurve.load", options, options_of(cls.load))
        try:
            games, steps, scores = from_json(from_home(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if opponents is not None or options:
            games = games.against({"opponents": opponents, **options})
        return cls(games, steps, scores)

    def _as_policy(self, model: Any) -> Any:
        if not is_a_librarys(model):
            return model
        with seeded_globals(self.games.seeds[0]):  # its wrappers may be tried in a game
            return ModelPolicy(model)

    def _steps_of(self, policy: Any) -> int:
        with seeded_globals(self.games.seeds[0]):  # a factory may draw a network's first weights
            made = entrants_of(policy, self.games.config)[0]()
        if not isinstance(made, ModelPolicy) or made.training_steps is None:
            raise ValueError(f"{label(policy)} does not say how long it was trained: give steps")
        return made.training_steps

    def __repr__(self) -> str:
        lines = [f"Mean score in {len(self.game_seeds)} games"]
        for steps, scores in zip(self.steps, self.scores, strict=True):
            lines.append(f"{steps:>12,} steps: {scores.mean():z,.0f}")
        return "\n".join(lines)


def learning_curve(
    models: Any = (),
    steps: Sequence[int] | None = None,
    *,
    games: int = 128,
    seed: int = 0,
    **options: Unpack[CurveOptions],
) -> LearningCurve:
    """Score a live model, or one training run's agent files, in one batch of games each.

    >>> curve = tac_env.learning_curve(["pass", "greedy"], steps=[0, 1000], games=8)
    >>> curve.scores.shape
    (2, 8)

    With no models the curve starts empty: call its `add(model, steps)` as you train.
    `tac_env.plot_curves` draws it. Its games have seeds of their own, which follow from `seed` and
    are neither those of training nor the benchmark's.

    Args:
        models: One or a list of what `LearningCurve.add` takes.
        steps: Each one's training steps, if the models do not say.
        options: An environment's options for the game, its opponents, `seat`, `deals` and
            `threads`. The opponents are "sparring" by default.
    """
    if options.keys() & {"observation_form", "action_form"}:
        raise ValueError("a curve takes no forms: give them to tac_env.ModelPolicy(model, ...)")
    check_options("tac_env.learning_curve", options, options_of(learning_curve))
    is_one = isinstance(models, str | os.PathLike) or not np.iterable(models)
    models = [models] if is_one else list(models)
    counts = [None] * len(models) if steps is None else np.atleast_1d(steps).tolist()
    if len(counts) != len(models):
        raise ValueError(f"{len(models)} models need as many steps, not {len(counts)}")
    curve = LearningCurve(new_games(games, seed, options), [], np.empty((0, games)))
    for model, count in zip(models, counts, strict=True):
        curve.add(model, count)
    return curve
