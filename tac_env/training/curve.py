"""A learning curve: a model's scores in the same games, at several points of its training."""

import os
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from tac_env.envs.batch.env import SingleSeatVectorEnv
from tac_env.envs.chooser import Chooser
from tac_env.envs.deals import Dealer, digest_of
from tac_env.envs.keywords import RowOptions
from tac_env.envs.opponents import entrants_of
from tac_env.envs.seeds import seat_seeds
from tac_env.jit import Array
from tac_env.models.policy import ModelPolicy
from tac_env.models.wrappers.proof import is_a_librarys
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.config import as_count
from tac_env.rules.deal import Deal
from tac_env.rules.observation import Observation
from tac_env.rules.streams import as_seed, derive_seed


class LearningCurve:
    """One training run's curve. `tac_env.learning_curve` makes it, and `add` extends it.

    Attributes:
        steps: For each point, the training steps so far.
        scores: (points, games): the model's score in each game.
        game_seeds: Those of the games, which are the same at every point.
    """

    def __init__(self, games: int, seed: int, options: dict[str, Any]) -> None:
        if fixed := options.keys() & {"autoreset_mode", "max_episode_steps", "learners"}:
            raise ValueError(f"a curve is of one seat in whole games, and takes no {min(fixed)}")
        if options.keys() & {"observation_form", "action_form"}:
            raise ValueError("a curve takes no forms: give them to tac_env.ModelPolicy(model, ...)")
        count = as_count("games", games, 2)
        self.game_seeds = [derive_seed(as_seed(seed), "curve", game) for game in range(count)]
        self.steps: list[int] = []
        self.scores: Array = np.empty((0, count))
        if options.get("opponents") is None and options.get("opponent_pool") is None:
            options["opponents"] = "sparring"
        deals = options.pop("deals", None)
        self._env = SingleSeatVectorEnv(count, **options)  # kept, so that its opponents stay
        self._deals: list[Deal] | None = None
        self._deal_numbers: Array = np.arange(count)
        if deals is not None:
            dealer = Dealer(deals, self._env.config.n_agents)
            keys = range(count) if dealer.listed else self.game_seeds
            self._deals = [dealer.repeatable(key) for key in keys]
            digests = [digest_of(deal) for deal in self._deals]
            self._deal_numbers = np.unique(digests, return_inverse=True)[1]
        self._fingerprint = self.scores_of("greedy").tolist()
        """It tells whether two curves are of the same games, however their options were given."""

    def add(self, model: Any, steps: int | None = None) -> float:
        """Score a model as it is now, and return its mean score.

        It may be a Stable-Baselines3 model, a `ModelPolicy`, or a policy's name or file. `steps`
        is needed unless the model knows how long it has trained.
        """
        scores, known = self._play(model)
        if steps is None and known is None:
            raise ValueError(f"{model!r} does not say how long it was trained: give steps")
        self.steps.append(as_count("steps", known if steps is None else steps, 0))
        self.scores = np.vstack([self.scores, scores])
        return float(scores.mean())

    def scores_of(self, policy: Any) -> Array:
        """Any policy's score in each of these games. The curve does not change."""
        return self._play(policy)[0]

    def table(self) -> Array:
        """A row of steps, seed and score for each game at each point. pandas takes it as it is."""
        seeds = np.tile(np.array(self.game_seeds, np.uint64), len(self.steps))
        steps = np.repeat(np.array(self.steps, np.int64), len(self.game_seeds))
        return np.rec.fromarrays([steps, seeds, self.scores.ravel()], names="steps,seed,score")  # type: ignore[call-overload]

    def _play(self, model: Any) -> tuple[Array, int | None]:
        """The scores, and the model's training steps. Its training goes on as it would have."""
        env, seeds = self._env, self.game_seeds
        with seeded_globals(seeds[0]):
            given = ModelPolicy(model) if is_a_librarys(model) else model
            if len(entrants := entrants_of(given, env.config)) != 1:
                raise ValueError(f"each point of a curve is one model, not {len(entrants)}")
            chooser = Chooser(env.config, entrants, in_a_batch=True)
            seen = env.reset(seed=seeds, options={"deal": self._deals})[0]
            own = seat_seeds(seeds, "policy", env.seats)
            group = chooser.all_groups(np.zeros_like(own), own, env.spread)[0][1]
            for _ in range(env.config.n_steps):
                seen, *_, infos = env.step(group.act(Observation(**seen), env._who)._asdict())
        return infos["score"], _steps_of(chooser.policy(0))

    def __repr__(self) -> str:
        points = zip(self.steps, self.scores.mean(axis=1), strict=True)
        lines = (f"{steps:>12,} steps: {mean:z,.0f}" for steps, mean in points)
        return "\n".join([f"Mean score in {len(self.game_seeds)} games", *lines])


def learning_curve(
    models: Any = (),
    steps: Sequence[int] | None = None,
    *,
    games: int = 128,
    seed: int = 0,
    **options: Unpack[RowOptions],
) -> LearningCurve:
    """Score a live model, or one training run's checkpoints, in one batch of games each.

    >>> curve = tac_env.learning_curve(["pass", "greedy"], steps=[0, 1000], games=8)
    >>> curve.scores.shape
    (2, 8)

    With no models the curve starts empty: call its `add(model, steps)` as you train.
    `tac_env.plot_curves` draws it. Its games have seeds of their own, which follow from `seed` and
    are neither those of training nor the benchmark's.

    Args:
        models: One or a list of what `LearningCurve.add` takes.
        steps: Each one's training steps, if the models do not say.
        options: Those of `gymnasium.make_vec`. The opponents are "sparring" by default.
    """
    one = isinstance(models, str | os.PathLike) or not np.iterable(models)
    models = [models] if one else list(models)
    counts = [None] * len(models) if steps is None else np.atleast_1d(steps).tolist()
    if len(counts) != len(models):
        raise ValueError(f"{len(models)} models need as many steps, not {len(counts)}")
    curve = LearningCurve(games, seed, dict(options))
    for model, count in zip(models, counts, strict=True):
        curve.add(model, count)
    return curve


def _steps_of(policy: Any) -> int | None:
    if not isinstance(policy, ModelPolicy):
        return None
    model = policy.model
    noted = getattr(getattr(model, "header", None), "notes", {}).get("steps")
    found = policy._declaration.training_steps, getattr(model, "num_timesteps", None), noted
    return next((steps for steps in found if isinstance(steps, int)), None)
