"""The global generators of Python, NumPy and PyTorch, for policies that draw from them."""

import contextlib
import pickle
import random
import sys
from collections.abc import Iterator

import numpy as np


def seed_globals(seed: int) -> None:
    """Seed them all. PyTorch's, a GPU's included, are seeded only if something has imported it."""
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
        if torch.cuda.is_available():
            torch.cuda.manual_seed_all(seed)


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed them for a while. Then they are as they were, so the caller's draws do not change."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            if torch.cuda.is_initialized():
                stack.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
            elif torch.cuda.is_available():  # reading its state would start the GPU
                stack.callback(torch.cuda.manual_seed_all, torch.initial_seed())
        seed_globals(seed)
        yield


def state_of_globals() -> bytes:
    """A value that changes whenever a number is drawn from any of them."""
    states = [random.getstate(), np.random.get_state(legacy=False)]  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        on_gpus = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
        states += [each.numpy() for each in (torch.get_rng_state(), *on_gpus)]
    return pickle.dumps(states)
