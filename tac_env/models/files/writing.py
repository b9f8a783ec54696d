"""An ONNX graph, from any library, as the bytes of an agent file."""

import copy
import sys
from typing import Any

import numpy as np

from tac_env.models.files.format import KEY, Header, check_size, header_text
from tac_env.models.files.screening import parts_of


def is_a_graph(model: Any) -> bool:
    """Whether it is an `onnx.ModelProto`. There can be none until ONNX has been imported."""
    return "onnx" in sys.modules and isinstance(model, sys.modules["onnx"].ModelProto)


def file_content(model: Any, header: Header) -> bytes:
    """A copy of the graph with our metadata in place of its own."""
    model = copy.deepcopy(model)
    for part in parts_of(model):  # exporters note the paths of the author's files
        for field in {"metadata_props", "doc_string"} & set(part.DESCRIPTOR.fields_by_name):
            part.ClearField(field)
    model.metadata_props.add(key=KEY, value=header_text(header, model.graph))
    content = bytes(model.SerializeToString())
    check_size(len(content))
    return content


def check_graph_weights(model: Any) -> None:
    """Refuse weights with a NaN. An exporter may use a lone NaN to fill an array."""
    import onnx  # late, to start quickly

    for part in parts_of(model):
        if isinstance(part, onnx.TensorProto):
            weights = onnx.numpy_helper.to_array(part)
            if weights.dtype.kind == "f" and weights.size > 1 and np.isnan(weights).any():
                raise ValueError(f"its weights {part.name!r} have a NaN: has training diverged?")
