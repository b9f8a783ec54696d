"""An agent file as a policy, on ONNX Runtime."""

import functools
import weakref
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.models.files.screening import screened
from tac_env.models.policy import ModelPolicy
from tac_env.models.signature import MASK, NOISE, RANGES, Network

_ROUNDING = 1e-6
"""An output may be out by this share of its range: ONNX Runtime's Tanh can exceed 1."""


_in_use: weakref.WeakValueDictionary[bytes, "OnnxNetwork"] = weakref.WeakValueDictionary()


def onnx_policy(content: bytes) -> ModelPolicy:
    """The policy of an agent file's bytes."""
    return FilePolicy(_network(content))


class FilePolicy(ModelPolicy):
    """An agent file in play."""

    name = "agent file"
    """What a table calls it. `make_policy` replaces this with the path."""

    def __init__(self, network: "OnnxNetwork") -> None:
        header: Any = network.header
        forms = {"observation_form": header.forms.observation, "action_form": header.forms.action}
        super().__init__(network, batched=True, **forms, **header.declaration.keywords())
        if "max_units" in header.trained_at:
            self._settings["max_units"] = header.trained_at["max_units"]
        self._settings |= header.settings
        self._noted_steps = header.notes.get("steps")


@functools.lru_cache(maxsize=32)
def _network(content: bytes) -> "OnnxNetwork":
    """One object for equal files, so that a batch serves all its seats with one call.

    It is loaded once while anything holds it, and the last few are kept for a worker's next game.
    """
    network = _in_use.get(content) or OnnxNetwork(content)
    _in_use[content] = network
    return network


class OnnxNetwork(Network):
    """It is loaded from bytes, so it can reach no other file, and it runs on one thread."""

    def __init__(self, content: bytes) -> None:
        import onnxruntime as runtime  # late, so that its telemetry is off, and to start quickly

        self.content = content
        self.header, self.signature = screened(content)
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4  # what goes wrong is raised, and need not be printed too
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            self._session = runtime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:
            raise ValueError(f"ONNX Runtime cannot load it: {error}") from None
        types = {each.name: each.type for each in self._session.get_inputs()}
        self._takes_booleans = types.get(MASK) == "tensor(bool)"
        for count in (1, 3):
            zeros = {k: np.zeros((count, *x), np.float32) for k, x in self.signature.inputs.items()}
            found = self.run(zeros | ({NOISE: zeros[NOISE] + 0.5} if NOISE in zeros else {}))
            first = self.signature.result({name: rows[0] for name, rows in found.items()})[0]
            self.header.forms.checked(first, "on an input of zeros")

    def __reduce__(self) -> Any:
        return _network, (self.content,)

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        if self._takes_booleans:
            inputs = inputs | {MASK: inputs[MASK] > 0}
        try:
            arrays = self._session.run([*self.signature.outputs], inputs)
        except Exception as error:
            raise ValueError(f"its network fails when it is run: {error}") from None
        count = len(next(iter(inputs.values())))
        for (name, shape), array in zip(self.signature.outputs.items(), arrays, strict=True):
            found, wanted = getattr(array, "shape", None), (count, *shape)
            if found != wanted or array.dtype.kind not in "fiub":
                raise ValueError(
                    f"its output {name!r} must be numbers of shape {wanted}, not {found}"
                )
        outputs = dict(zip(self.signature.outputs, arrays, strict=True))
        if self.header.clip:
            return self.signature.clipped(outputs)
        if self.header.forms.acts.n_choices is None:
            for name in outputs.keys() & RANGES:
                outputs[name] = _without_rounding(outputs[name], *RANGES[name])
        return outputs


def _without_rounding(array: Array, low: int, high: int) -> Array:
    """Clip the numbers that are only just beyond the range. Any others are an error later."""
    if low <= array.min() and array.max() <= high:
        return array
    clipped = array.clip(low, high)
    return np.where(abs(clipped - array) <= _ROUNDING * (high - low), clipped, array)
