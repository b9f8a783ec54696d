"""`tac_env.train`, which checks a user's options before it loads PyTorch and starts a run."""

import contextlib
import os
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from tac_env.envs.deals import Dealer, Deals
from tac_env.envs.keywords import FormOptions, TableOptions, check_options, options_of
from tac_env.envs.opponents import maps_to_weights
from tac_env.evaluation.mixture import mixture_of
from tac_env.files import PathLike, from_home
from tac_env.lookup.spelling import file_named, split_names
from tac_env.outputs import AGENT_FILE, check_output
from tac_env.rules.config import Config, GameOptions, as_count, check_choice
from tac_env.rules.streams import as_seed
from tac_env.trainer.checkpoint import Checkpoint
from tac_env.training.curve import LearningCurve

STEPS = {"direct": 7_500_000, "informed": 1_500_000}
USUAL_OPPONENTS = {
    "opponent_pool": [
        *(f"sparring-varied[style={style}]" for style in ("careful", "hot", "uneven")),
        "roxybot-fast[scenarios=3,extremes=false]",
    ],
    "opponent_weights": [3, 3, 2, 1],
    "opponent_draw": "game",
}
_USUAL_LEARNERS, _MOST_STEPS = 3, 10**10


class TrainOptions(TableOptions, FormOptions, total=False):
    deals: Deals | None
    threads: int | None


def train(
    out: PathLike,
    *,
    seed: int = 0,
    steps: int | None = None,
    forms: Literal["direct", "informed"] | None = None,
    against: Any = None,
    learners: int | None = None,
    start: PathLike | None = None,
    width: int | None = None,
    device: Any = "cpu",
    overwrite: bool = False,
    progress: bool = True,
    **options: Unpack[TrainOptions],
) -> LearningCurve:
    """Train a network by PPO, write it as an agent file, and return its learning curve.

    A run that is stopped is kept in OUT.partial, and the same call resumes it. On one kind of
    processor the result follows from the options alone, whatever the number of cores.

    Args:
        steps: How long to train. A step is one action of one seat, and they are rounded up to
            whole batches of games. The default takes about 10 CPU minutes.
        forms: "direct", which is the default, or "informed", which have a planner.
        against: The opponents: a policy, a list, a field's name, or a mixture such as
            {"sparring": 0.7, "ace": 0.3}. By default, many styles of `sparring` and small RoxyBots.
        learners: How many seats of each game learn together. If you choose the opponents it is 1,
            which gives a best response to them, and otherwise 3. All the seats gives self-play.
        start: A file that this function wrote, or "ppo-zero-2", to go on from. Its training is
            declared too.
        width: The units in each good's hidden layers, for a new network.
        device: Where PyTorch learns, such as "cuda". The games always run on the CPU.
        overwrite: Whether an agent file that is already at `out` may be replaced.
        options: An environment's, such as `rules`, `deals`, `opponent_pool` or `threads`.
    """
    check_options("tac_env.train", options, options_of(train))
    target, seed, table = from_home(out), as_seed(seed), dict[str, Any](options)
    form, config = _chosen_form(forms, table), _config_of(table)
    learners = _seat(against, learners, table, config)
    inputs = _files_among([start, table.get("opponents"), table.get("opponent_pool")])
    _check_target(target, overwrite, inputs)
    if "deals" in table:  # a folder is read only now, so that every round has the same deals
        table["deals"] = Dealer(table["deals"], config.n_agents).listed or table["deals"]
    if isinstance(steps, float) and steps.is_integer():  # such as 2e6
        steps = int(steps)
    steps = None if steps is None else as_count("steps", steps, 1, _MOST_STEPS)
    checkpoint = Checkpoint(target)  # which says how to get PyTorch, if it is missing
    from tac_env.trainer.origin import earlier_network, new_network
    from tac_env.trainer.run import Run, one_thread

    with checkpoint.held(), one_thread():
        if start is None:
            origin = new_network(form or "direct", width, config.max_units, seed)
        else:
            origin = earlier_network(start, form, width, config.max_units)
        run = Run(origin, seed, steps or STEPS[origin.shape["form"]], learners, device, table)
        with contextlib.closing(run.trainer):
            run.train(checkpoint, progress)
        _check_target(target, overwrite, inputs)  # again, as a file may have come meanwhile
        run.save(target)
        checkpoint.path.unlink()
    return run.curve


def _files_among(policies: Any) -> list[Path]:
    """The agent files that are named, however the policies are listed."""
    if isinstance(policies, str | os.PathLike):
        paths = map(file_named, split_names(str(policies)))
        return [from_home(path) for path in paths if path]
    if maps_to_weights(policies):
        return _files_among(list(policies.keys()))
    if np.iterable(policies):
        return [path for each in policies for path in _files_among(each)]
    return []


def _check_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    if target.suffix.lower() != ".onnx":
        raise ValueError(f"{target}: an agent file's name must end in .onnx")
    check_output(target, AGENT_FILE, inputs=inputs)
    if target.is_file() and target.stat().st_size and not overwrite:
        raise ValueError(
            f"{target} already exists: choose another name, or give --overwrite to replace it "
            "(overwrite=True in Python)"
        )


def _chosen_form(forms: str | None, table: dict[str, Any]) -> str | None:
    """The forms that were asked for, by either kind of option. It takes them out of `table`."""
    asked = [forms, table.pop("observation_form", None), table.pop("action_form", None)]
    asked = list(dict.fromkeys(each for each in asked if each is not None))
    for each in asked:
        check_choice("forms", each, tuple(STEPS))
    if len(asked) > 1:
        raise ValueError("the observation and the action must both be direct, or both informed")
    return asked[0] if asked else None


def _config_of(table: dict[str, Any]) -> Config:
    config = Config(**{name: x for name, x in table.items() if name in GameOptions.__annotations__})
    if config.reward != "score":
        raise ValueError("the trainer splits the score into rewards of its own: leave reward out")
    if config.one_shot:
        raise ValueError("the trainer plays whole games, and not those of mode='one_shot'")
    return config


def _seat(against: Any, learners: int | None, table: dict[str, Any], config: Config) -> int:
    """Put the opponents into an environment's options, and return how many seats learn."""
    for name in [name for name, given in table.items() if given is None]:
        del table[name]
    if against is not None:
        if any(name.startswith("opponent") for name in table):
            raise ValueError(
                "give the opponents by against or by an environment's options, not both"
            )
        if mixture := mixture_of(against):
            table["opponent_pool"], table["opponent_weights"] = mixture
        else:
            table["opponents"] = against
    are_chosen = "opponents" in table or "opponent_pool" in table
    if learners is None:
        learners = 1 if are_chosen else min(_USUAL_LEARNERS, config.n_agents - 1)
    is_self_play = as_count("learners", learners, 1, config.n_agents) == config.n_agents
    if is_self_play and any(name.startswith("opponent") for name in table):
        raise ValueError(f"with {learners} learners, no seat is left for the opponents")
    if not are_chosen:
        table.update(USUAL_OPPONENTS | table)
    return int(learners)
