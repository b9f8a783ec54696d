"""Keeping all of a network's weights in its agent file, so that training can go on from it.

An exporter keeps most weights under their own names. It folds others into constants, and drops
those that play does not need. These are added again, where no operator reads them.
"""

from typing import Any

import numpy as np

_EXPORTED, _ADDED = "network.", "kept."


def keep_weights(network: Any, model: Any) -> None:
    """Add to an `onnx.ModelProto` each of its network's weights that it does not hold as it is."""
    from onnx import numpy_helper  # late, to start quickly

    held = _arrays(model)
    for name, tensor in network.state_dict().items():
        if not np.array_equal(held.get(_EXPORTED + name, ()), tensor.numpy()):
            model.graph.initializer.append(numpy_helper.from_array(tensor.numpy(), _ADDED + name))


def kept_weights(content: bytes) -> dict[str, Any]:
    """The arrays in an agent file, by the names that they have in its network's `state_dict`."""
    import onnx  # late, as above

    held = _arrays(onnx.ModelProto.FromString(content))
    return {
        name.removeprefix(prefix): array
        for prefix in (_EXPORTED, _ADDED)
        for name, array in held.items()
        if name.startswith(prefix)
    }


def _arrays(model: Any) -> dict[str, Any]:
    from onnx import numpy_helper  # late, as above

    return {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}
