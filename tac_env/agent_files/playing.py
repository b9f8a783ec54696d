"""An agent file as a policy, on ONNX Runtime."""

import functools
from typing import Any

import numpy as np

from tac_env.agent_files import format as layout
from tac_env.agent_files.format import MASK, NEXT_STATE, OBSERVATION, STATE
from tac_env.agent_files.screening import screened
from tac_env.extras import require
from tac_env.forms.model_policy import ModelPolicy
from tac_env.jit import Array


def onnx_policy(content: bytes) -> ModelPolicy:
    network = _network(content)
    forms = network.header.forms
    return ModelPolicy(
        network, observation_form=forms.observation, action_form=forms.action, batched=True
    )


@functools.lru_cache(maxsize=32)
def _network(content: bytes) -> "OnnxNetwork":
    """One object for equal files, so that a batch serves all its seats with one call."""
    return OnnxNetwork(content)


class OnnxNetwork:
    """It is loaded from bytes, so it can reach no other file, and it runs on one thread."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.header, self._inputs = screened(content)
        self.needed_settings = self.header.settings
        self._outputs = layout.outputs(self.header.forms)
        if STATE in self._inputs:
            self._outputs[NEXT_STATE] = self._inputs[STATE]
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
            found = self._run(
                {k: np.zeros((count, *x), np.float32) for k, x in self._inputs.items()}
            )
            first = {name: rows[0] for name, rows in found.items() if name != NEXT_STATE}
            self.header.forms.checked(layout.as_action(first), "on an input of zeros")

    def __reduce__(self) -> Any:
        return _network, (self._content,)

    def predict(
        self, observation: Any, state: Array | None = None, action_masks: Any = None, **_: Any
    ) -> tuple[Any, Array | None]:
        """As a Stable-Baselines3 model's, for observations with a leading axis."""
        given = dict(observation) if isinstance(observation, dict) else {OBSERVATION: observation}
        if state is None and STATE in self._inputs:
            state = np.zeros((len(next(iter(given.values()))), *self._inputs[STATE]))
        given |= {STATE: state, MASK: action_masks}
        found = self._run({name: np.asarray(given[name], np.float32) for name in self._inputs})
        state = found.pop(NEXT_STATE, None)
        return layout.as_action(found), state

    def _run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        try:
            arrays = self._session.run([*self._outputs], inputs)
        except Exception as error:
            raise ValueError(f"its network fails when it is run: {error}") from None
        count = len(next(iter(inputs.values())))
        for (name, shape), array in zip(self._outputs.items(), arrays, strict=True):
            found, wanted = getattr(array, "shape", None), (count, *shape)
            if found != wanted or array.dtype.kind not in "fiub":
                raise ValueError(
                    f"its output {name!r} must be numbers of shape {wanted}, not {found}"
                )
        return dict(zip(self._outputs, arrays, strict=True))
