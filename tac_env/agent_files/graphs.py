"""A model's deterministic path as a PyTorch module with an agent file's inputs, and its export."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from tac_env.agent_files import format as layout
from tac_env.agent_files.format import ACTION, KEY, MASK, NEXT_STATE, OBSERVATION, STATE
from tac_env.agent_files.screening import parts_of
from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.forms.trained import parameters_of

torch: Any = require("torch", "train", "saving an agent")


class Graph(torch.nn.Module):
    """Normalisation, then a copy of the network, then clipping to the action space."""

    def __init__(self, network: Any, forms: Forms, normaliser: Any) -> None:
        super().__init__()
        self.network = cloudpickle.loads(cloudpickle.dumps(network)).cpu()
        self.forms, self.inputs, self.outputs = forms, layout.inputs(forms), layout.outputs(forms)
        self.keys, self.statistics, self.clip = [*self.inputs], {}, 0.0
        if normaliser:
            found, self.clip = normaliser.obs_rms, float(normaliser.clip_obs)
            for key, each in (found if isinstance(found, dict) else {OBSERVATION: found}).items():
                deviation = np.sqrt(each.var + normaliser.epsilon)
                self.statistics[key] = torch.tensor(each.mean), torch.tensor(deviation)
        self.is_policy = hasattr(network, "_predict")
        if self.is_policy and "action_masks" in parameters_of(network):
            self.inputs[MASK] = layout.mask_shape(forms)
        if self.is_policy and (lstm := getattr(network, "lstm_actor", None)):
            size = 2 * lstm.num_layers * lstm.hidden_size
            self.inputs[STATE] = self.outputs[NEXT_STATE] = (size,)
        self.eval()

    def forward(self, arrays: list[Any]) -> list[Any]:
        given = dict(zip(self.inputs, arrays, strict=True))
        for key, (mean, deviation) in self.statistics.items():  # in float64, as in training
            given[key] = ((given[key].double() - mean) / deviation).float()
            given[key] = given[key].clamp(-self.clip, self.clip)
        seen = given.get(OBSERVATION, {key: given[key] for key in self.keys})
        if not self.is_policy:
            return self._clipped(self.network(seen))
        policy, counts = self.network, self.forms.acts.n_choices
        if STATE not in given and (counts is None or not hasattr(policy, "action_net")):
            return self._clipped(policy._predict(seen, deterministic=True))
        values, states = policy.extract_features(seen), list[Any]()
        values = values if policy.share_features_extractor else values[0]
        if STATE in given:
            values, *states = self._remember(values, given[STATE])
        latent = policy.mlp_extractor.forward_actor(values)
        if counts is not None:
            return [
                _likeliest(policy.action_net(latent), given.get(MASK), counts[:, None]),
                *states,
            ]
        return [*self._clipped(policy._get_action_dist_from_latent(latent).mode()), *states]

    def _remember(self, values: Any, state: Any) -> tuple[Any, Any]:
        """One step of sb3-contrib's LSTM, whose own code branches on data and will not export."""
        lstm = self.network.lstm_actor
        parts, after = state.chunk(2 * lstm.num_layers, 1), []
        for weights, hidden, cell in zip(lstm.all_weights, parts[::2], parts[1::2], strict=True):
            gates = torch.nn.functional.linear(values, *weights[::2])
            gates = gates + torch.nn.functional.linear(hidden, *weights[1::2])
            let_in, keep, new, let_out = gates.chunk(4, 1)
            cell = keep.sigmoid() * cell + let_in.sigmoid() * new.tanh()
            values = let_out.sigmoid() * cell.tanh()
            after += [values, cell]
        return values, torch.cat(after, 1)

    def _clipped(self, action: Any) -> list[Any]:
        wanted = layout.outputs(self.forms)
        found = {ACTION: action}
        if isinstance(action, dict):
            found = {f"{ACTION}_{key}": tensor for key, tensor in action.items()}
        shapes = {key: tuple(getattr(x, "shape", ())[1:]) for key, x in found.items()}
        if shapes != wanted:
            raise ValueError(
                f"after the batch axis, a {self.forms.action} action needs tensors of the shapes "
                f"{wanted}, but the network gives a {type(action).__name__} with {shapes}"
            )
        if not self.forms.acts.is_vector:
            return [found[key] for key in wanted]
        if self.forms.acts.n_choices is None:
            return [action.clamp(-1, 1)]
        whole = action.round().long() if action.is_floating_point() else action.long()
        return [torch.minimum(whole.clamp(min=0), torch.tensor(self.forms.acts.n_choices - 1))]

    def on_arrays(self, observation: Any) -> Any:
        """As a batched function for `ModelPolicy`, for a module that has no memory or mask."""
        given = observation if isinstance(observation, dict) else {OBSERVATION: observation}
        with torch.no_grad():
            found = self([torch.tensor(given[key], dtype=torch.float32) for key in self.inputs])
        arrays = dict(zip(self.outputs, (tensor.numpy() for tensor in found), strict=True))
        return layout.as_action(arrays)

    def exported(self, notes: dict[str, Any]) -> bytes:
        require("onnxscript", "train", "saving an agent")
        example = [torch.ones(2, *shape) for shape in self.inputs.values()]
        try:
            with torch.no_grad(), _exporting():
                self(example)  # so that a network's own error is not buried in the exporter's
                model = torch.onnx.export(
                    self,
                    (example,),
                    input_names=[*self.inputs],
                    output_names=[*self.outputs],
                    dynamic_shapes=([{0: torch.export.Dim.DYNAMIC} for _ in example],),
                    dynamo=True,
                    verbose=False,
                ).model_proto
        except RuntimeError as error:
            cause = str(error.__cause__ or error).strip().splitlines()[0]
            raise ValueError(f"the network cannot be exported to ONNX: {cause}") from error
        for part in parts_of(model):  # the exporter notes the paths of the author's files
            for field in {"metadata_props", "doc_string"} & set(part.DESCRIPTOR.fields_by_name):
                part.ClearField(field)
        model.metadata_props.add(key=KEY, value=layout.header_text(self.forms, notes, model.graph))
        return bytes(model.SerializeToString())


def _likeliest(logits: Any, mask: Any, counts: Any) -> Any:
    """Each entry's best choice, all at once: 80 separate distributions take minutes to export."""
    places = counts.cumsum(0) - counts + np.minimum(np.arange(counts.max()), counts - 1)
    logits = logits if mask is None else torch.where(mask > 0, logits, -1e8)
    return logits[:, torch.tensor(places)].argmax(2)  # the padding repeats, and the first wins


@contextlib.contextmanager
def _exporting() -> Iterator[None]:
    """Quietly, and with no checks of a distribution's arguments, which branch on data."""
    distribution, silenced = torch.distributions.Distribution, logging.root.manager.disable
    validating = distribution._validate_args
    distribution.set_default_validate_args(False)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(silenced)
        distribution.set_default_validate_args(validating)
