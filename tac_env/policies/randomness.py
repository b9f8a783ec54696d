"""The global generators of Python, NumPy and PyTorch, for policies that draw from them."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np


def seed_globals(seed: int) -> None:
    """PyTorch's is seeded only if something has imported it."""
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Afterwards they are as they were, so that the caller's own draws do not change."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        seed_globals(seed)
        yield
