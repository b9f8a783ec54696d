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
from gymnasium.spaces import Box

from tac_env.extras import require
from tac_env.forms import Forms, forms_of
from tac_env.models.wrappers.inside import Games, LeftOutOfTrials
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.goods import GAME_SECONDS

_vec_env: Any = require("stable_baselines3.common.vec_env", "train", "checking a model")
_TOLERANCE = 1e-5


class Finding(NamedTuple):
    games: Sequence[Games] = ()
    """This project's environments that are inside the one that was tried."""
    forms: Any = None
    wrappers: Wrappers = Wrappers()
    """Those that the environment's spaces and its `VecNormalize` stand for."""
    difference: str = ""
    """What the environment does that those do not."""
    obstacle: str = ""
    """Why no game could be played."""


_found: weakref.WeakKeyDictionary[Any, dict[bool, Finding]] = weakref.WeakKeyDictionary()


def try_wrappers(env: Any, masked: bool, afresh: bool) -> Finding:
    """What an environment's wrappers do, also to the masks if the model is `masked`.

    A factory asks for each seat and game, so a finding is kept unless it is wanted `afresh`.
    """
    vector = env if isinstance(env, _vec_env.VecEnv) else _vec_env.DummyVecEnv([lambda: env])
    normaliser = _normaliser_in(vector)
    bare = vector.venv if vector is normaliser else vector
    known = _found.setdefault(env, {})
    if not afresh and vars(type(bare)).get("shows_games_as_they_are"):
        known[masked] = Finding([bare.env], forms_of(bare.observation_space))
    elif afresh or masked not in known:
        try:
            with seeded_globals(0), contextlib.redirect_stdout(io.StringIO()):
                known[masked] = _try(vector, masked)
        except Exception as error:
            known[masked] = Finding(obstacle=f"{type(error).__name__}: {error}")
    found = known[masked]
    return found._replace(wrappers=found.wrappers._replace(normaliser=normaliser))


def check_stands_for(env: Any, own_env: Any) -> None:
    """Refuse an `env` that lacks a wrapper which lies round the model's own `SubprocVecEnv`."""
    *around, inside = _layers(own_env)
    if not isinstance(inside, _vec_env.SubprocVecEnv):
        return
    allowed_for = {_vec_env.VecNormalize, _vec_env.VecMonitor, _vec_env.VecCheckNan}
    allowed_for |= {type(each) for each in _layers(env)}
    if lacking := [type(each).__name__ for each in around if type(each) not in allowed_for]:
        raise ValueError(
            f"the model's environment has a {lacking[0]} round its SubprocVecEnv, and trained_in "
            "does not: give the same wrappers round a DummyVecEnv"
        )


def _layers(env: Any) -> list[Any]:
    """A vector environment's wrappers, from the outside in, and then what they wrap."""
    return [env, *_layers(env.venv)] if isinstance(env, _vec_env.VecEnvWrapper) else [env]


def _normaliser_in(env: Any) -> Any:
    normaliser = _vec_env.unwrap_vec_normalize(env)
    return normaliser if normaliser and normaliser.norm_obs else None


def _try(env: Any, masked: bool) -> Finding:
    twin, games, originals = _copy(env)
    if normaliser := _normaliser_in(twin):
        normaliser.training = False
    for each in games:
        each.render_mode = None
    try:
        with contextlib.suppress(AttributeError):  # SuperSuit's takes no seed
            twin.seed(0)
        first_shown = twin.reset()
        if not games or sum(each._codec.count for each in games) != twin.num_envs:
            raise ValueError("its rows are not the seats of this game")
        forms = games[0]._codec.forms
        sees = _if_rescaled(twin.observation_space, forms.observation_space())
        acts = _if_rescaled(twin.action_space, forms.action_space())
        theirs = _kinds(twin.observation_space, twin.action_space)
        if theirs != _kinds(forms.observation_space(), forms.action_space()):
            said = f"a wrapper changes the {forms.observation} and {forms.action} forms into others"
            return Finding(originals, difference=said)
        difference = _play(twin, first_shown, games, Wrappers(normaliser, sees, acts), masked)
        return Finding(originals, forms, Wrappers(None, sees, acts), difference)
    finally:
        for each in games:
            each.close()


def _if_rescaled(theirs: Any, ours: Any) -> Box | None:
    return theirs if isinstance(theirs, Box) and theirs != ours else None


def _kinds(*spaces: Any) -> list[Any]:
    return [(type(space), space.shape) for space in spaces]


def _play(env: Any, shown: Any, games: list[Any], expected: Wrappers, masked: bool) -> str:
    """What differs first from the `expected` wrappers, in a game of random actions."""
    space, own, config = copy.deepcopy(env.action_space), games[0]._codec.forms, games[0].config
    space.seed(0)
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
    if not isinstance(expected, dict):
        expected, found = {"": expected}, {"": found}
    for key, ours in expected.items():
        theirs = found[key]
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
