"""Finding what a model's wrappers do, by playing a game in a copy of its environment.

The copy's games note what they showed and what they were sent. That is compared with what came out
of the wrappers and what went in, so it does not matter how a wrapper is written.
"""

import contextlib
import copy
import csv
import io
import pickle
import weakref
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.models.wrappers.inside import Games, LeftOutOfTrials
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.goods import GAME_SECONDS

_vec_env: Any = require("stable_baselines3.common.vec_env", "train", "checking a model")
_TOLERANCE = 1e-5


class Finding(NamedTuple):
    difference: str = ""
    """What the wrappers do that the expected ones do not."""
    obstacle: str = ""
    """Why no game could be played."""
    games: Sequence[Any] = ()
    """This project's environments that are inside it."""


_found: weakref.WeakKeyDictionary[Any, dict[Any, Finding]] = weakref.WeakKeyDictionary()


def compare(env: Any, forms: Forms, expected: Wrappers, masked: bool, afresh: bool) -> Finding:
    """A factory asks for each seat and game, so unless `afresh`, a finding is kept."""
    known, key = _found.setdefault(env, {}), (forms, masked, *(x is None for x in expected))
    bare = vars(env).get("venv") if env is expected.normaliser else env
    if not afresh and vars(type(bare)).get("shows_games_as_they_are"):
        return Finding(games=[bare.env])  # there is no other wrapper to try
    if afresh or key not in known:
        try:
            with seeded_globals(0), contextlib.redirect_stdout(io.StringIO()):
                known[key] = _try(env, forms, expected, masked)
        except Exception as error:
            known[key] = Finding(obstacle=f"{type(error).__name__}: {error}")
    return known[key]


def _try(env: Any, forms: Forms, expected: Wrappers, masked: bool) -> Finding:
    twin, games, originals = _copy(env)
    if expected.normaliser:
        expected = expected._replace(normaliser=_vec_env.unwrap_vec_normalize(twin))
        expected.normaliser.training = False
    for each in games:
        each.render_mode = None
    try:
        with contextlib.suppress(AttributeError):  # SuperSuit's takes no seed
            twin.seed(0)
        return Finding(_play(twin, games, forms, expected, masked), games=originals)
    finally:
        for each in games:
            each.close()


def _play(env: Any, games: list[Any], forms: Forms, expected: Wrappers, masked: bool) -> str:
    """What differs first, in a game of random actions."""
    shown, space = env.reset(), copy.deepcopy(env.action_space)
    space.seed(0)
    if not games or sum(each._codec.count for each in games) != env.num_envs:
        raise ValueError("its rows are not the seats of this game")
    own, config = games[0]._codec.forms, games[0].config
    if (own.observation, own.action) != (forms.observation, forms.action):
        return f"a wrapper changes the {own.observation} and {own.action} forms into others"
    for step in range(config.n_steps):
        codecs, when = [each._codec for each in games], f"at step {step}"
        if any((x._seen.time != step * GAME_SECONDS // config.n_steps).any() for x in codecs):
            return f"a wrapper skips or repeats the game's steps, {when}"
        raw = _joined([codec.shown_again() for codec in codecs])
        if what := _unlike(expected.observed(raw), shown, own, "observation"):
            return f"a wrapper has normalised or changed the observations: {when}, {what}"
        if masked:
            masks = _joined([codec.masks() for codec in codecs])
            if not np.array_equal(masks, np.reshape(env.env_method("action_masks"), masks.shape)):
                return f"a wrapper changes the action masks, {when}"
        discrete = own.acts.n_choices is not None
        most = _joined([codec.highest_choices() for codec in codecs]) if discrete else 1
        actions = np.stack([space.sample() for _ in range(env.num_envs)])
        shown, _, over, _ = env.step(actions.copy())
        sent = np.minimum(_joined([codec.last_chosen for codec in codecs]), most)
        if what := _unlike(np.minimum(expected.sent(actions), most), sent, own, "action"):
            return f"a wrapper changes the actions: {when}, {what}"
        if over.any():
            break
    return ""


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)


def _unlike(expected: Any, found: Any, forms: Forms, side: str) -> str:
    """The first number that differs, by name."""
    pairs = {k: (x, found[k]) for k, x in expected.items()} if isinstance(expected, dict) else {}
    for key, (ours, theirs) in (pairs or {"": (expected, found)}).items():
        if not (alike := np.isclose(ours, theirs, _TOLERANCE, _TOLERANCE)).all():
            at = tuple(np.argwhere(~alike)[0])
            form = forms.sees if side == "observation" else forms.acts
            name = key or getattr(form.layout(), f"{side}_names")[at[1]]
            return f"{name} is {theirs[at]:g} in place of {ours[at]:g}"
    return ""


class _Copier(cloudpickle.Pickler):
    """Leaves out open files and the opponents, and notes which of its objects are games."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.games: list[Any] = []
        self.shared: list[Any] = []
        self._of_classes: set[int] = set()

    def persistent_id(self, thing: Any) -> int | None:
        """Unpickling a script's class would rewrite the original."""
        if not (isinstance(thing, type) or id(thing) in self._of_classes):
            return None
        self.shared.append(thing)
        return len(self.shared) - 1

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Connection):
            raise ValueError("its games are in other processes")
        if isinstance(thing, io.IOBase):
            return io.StringIO if isinstance(thing, io.TextIOBase) else io.BytesIO, ()
        if type(thing).__module__ == "_csv":
            return csv.writer, (io.StringIO(),)
        if isinstance(thing, LeftOutOfTrials):
            return thing.stand_in()
        if isinstance(thing, _vec_env.VecEnv):  # a VecNormalize would leave out what it wraps
            if "class_attributes" in vars(thing):
                self._of_classes.add(id(thing.class_attributes))
            return object.__new__, (type(thing),), vars(thing), None, None, _fill
        if isinstance(thing, Games):
            self.games.append(thing)
        return super().reducer_override(thing)


def _fill(thing: Any, state: dict[str, Any]) -> None:
    vars(thing).update(state)


def _copy(env: Any) -> tuple[Any, list[Any], list[Any]]:
    """A copy of a vector environment, the games inside it, and those inside the original."""
    copier = _Copier(file := io.BytesIO())
    copier.dump((env, copier.games))  # the list is full by the time that it is reached

    class Reader(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return copier.shared[index]

    twin, games = Reader(io.BytesIO(file.getvalue())).load()
    return twin, games, copier.games
