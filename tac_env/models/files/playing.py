"""An agent file as a policy, on ONNX Runtime."""

import functools
from typing import Any

import numpy as np

from tac_env.extras import require
from tac_env.jit import Array
from tac_env.models.files.screening import screened
from tac_env.models.policy import ModelPolicy
from tac_env.models.signature import ACTION, NOISE
from tac_env.rules.goods import MAX_PRICE

_RANGES = {ACTION: (-1, 1), f"{ACTION}_buy": (0, MAX_PRICE), f"{ACTION}_sell": (0, MAX_PRICE)}
_ROUNDING = 1e-6
"""An output may be out by this share of its range: ONNX Runtime's Tanh can exceed 1."""


def onnx_policy(content: bytes) -> ModelPolicy:
    network = _network(content)
    forms: Any = network.header.forms
    return ModelPolicy(
        network,
        observation_form=forms.observation,
        action_form=forms.action,
        batched=True,
        **network.header.declaration.keywords(),
    )


@functools.lru_cache(maxsize=32)
def _network(content: bytes) -> "OnnxNetwork":
    """One object for equal files, so that a batch serves all its seats with one call."""
    return OnnxNetwork(content)


class OnnxNetwork:
    """It is loaded from bytes, so it can reach no other file, and it runs on one thread."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.header, self.signature = screened(content)
        self.needed_settings, self.trained_at = self.header.settings, self.header.trained_at
        runtime = require("onnxruntime", "onnx", "playing an agent file")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4  # what goes wrong is raised, and need not be printed too
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            self._session = runtime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:
            raise ValueError(f"ONNX Runtime cannot load it: {error}") from None
        for count in (1, 3):
            zeros = {k: np.zeros((count, *x), np.float32) for k, x in self.signature.inputs.items()}
            found = self._run(zeros | ({NOISE: zeros[NOISE] + 0.5} if NOISE in zeros else {}))
            first = self.signature.result({name: rows[0] for name, rows in found.items()})[0]
            self.header.forms.checked(first, "on an input of zeros")

    def __reduce__(self) -> Any:
        return _network, (self._content,)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        action_masks: Any = None,
        noise: Any = None,
        **_: Any,
    ) -> tuple[Any, Array | None]:
        """As a Stable-Baselines3 model's, for observations with a leading axis."""
        inputs = self.signature.feed(observation, state, action_masks, noise)
        return self.signature.result(self._run(inputs))

    def _run(self, inputs: dict[str, Array]) -> dict[str, Array]:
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
        if self.header.forms.acts.n_choices is None:
            for name in outputs.keys() & _RANGES:
                (low, high), array = _RANGES[name], outputs[name]
                if array.min() < low or array.max() > high:
                    near = abs((clipped := array.clip(low, high)) - array) <= _ROUNDING * (
                        high - low
                    )
                    outputs[name] = np.where(near, clipped, array)
        return outputs
