"""What the learned agents share: a layer in Numba, and a file of weights.

Numba adds in one order however many seats there are. So unlike a BLAS, it gives a seat the same
bids in a batch as alone.
"""

import functools
import io
import zlib
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from tac_env.files import PathLike, from_home
from tac_env.jit import Array, routine


@routine
def layer(values: Array, weights: Array, floor: float, out: Array) -> None:
    """The last row of `weights` is the bias. A floor of 0 makes it a rectified layer."""
    for unit in range(len(out)):
        out[unit] = weights[len(values), unit]
    for index in range(len(values)):
        value = values[index]
        for unit in range(len(out) if value else 0):
            out[unit] += value * weights[index, unit]
    for unit in range(len(out)):
        out[unit] = max(out[unit], floor)


def load_network(network: Any, weights: PathLike) -> Any:
    """`network(layers)`, for a class that has an `agent`'s name and its layers' `shapes`."""
    path = from_home(str(weights))
    try:
        return _network(network, path, path.read_bytes())
    except OSError as error:
        raise ValueError(
            f"{path}: cannot read {network.agent}'s weights: {error.strerror}"
        ) from None


@functools.lru_cache(maxsize=16)
def _network(network: Any, path: Path, content: bytes) -> Any:
    """One object for equal files, so that a batch serves all its seats with one call."""
    whose, shapes = f"{network.agent}'s weights", network.shapes
    try:
        with np.load(io.BytesIO(content)) as file:
            layers = [np.ascontiguousarray(file[name], np.float32) for name in shapes._fields]
    except (ValueError, KeyError, EOFError, TypeError, OSError, BadZipFile, zlib.error):
        raise ValueError(f"{path}: not a file of {whose}, or a damaged one") from None
    if tuple(x.shape for x in layers) != shapes or not all(np.isfinite(x).all() for x in layers):
        raise ValueError(f"{path}: {whose} must be finite numbers in the shapes {tuple(shapes)}")
    return network(shapes._make(layers))
