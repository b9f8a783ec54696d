"""Refusing an ONNX file that could do more than turn observations into actions."""

from collections.abc import Iterator
from typing import Any

from tac_env.agent_files import format as layout
from tac_env.agent_files.format import KEY, MASK, NEXT_STATE, STATE, Header, read_header
from tac_env.extras import require

_LOOPS = {"Loop", "Scan", "SequenceMap"}
_RANDOM = ("Random", "Multinomial", "Bernoulli")
_MOST_STATE = 65_536


def screened(content: bytes) -> tuple[Header, layout.Shapes]:
    """A file's metadata and its inputs' shapes, or a ValueError that says what is wrong with it."""
    onnx = require("onnx", "onnx", "playing an agent file")
    try:
        model = onnx.ModelProto.FromString(content)
    except Exception:
        raise ValueError("it is not an ONNX file, or it is damaged") from None
    if not model.graph.node:
        raise ValueError("it is not an ONNX file, or it is damaged")
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if KEY not in metadata:
        raise ValueError(f"it has no {KEY} metadata: write it with tac_env.save_agent")
    header = read_header(metadata[KEY])
    if header.weights_sha256 not in (None, layout.weights_digest(model.graph)):
        raise ValueError("it is damaged: its weights are not those that were saved")
    if model.functions:
        raise ValueError(f"it defines the custom operator {model.functions[0].name!r}")
    for part in parts_of(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise ValueError("it keeps weights in another file (external data)")
        if isinstance(part, onnx.NodeProto):
            _check_operator(part, onnx)
    return header, _checked_shapes(model.graph, header, onnx)


def parts_of(message: Any) -> Iterator[Any]:
    """A protobuf message and all those inside it, such as the branches of an `If`."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from parts_of(inner)


def _check_operator(node: Any, onnx: Any) -> None:
    name = str(node.op_type)
    if node.domain not in ("", "ai.onnx") or not onnx.defs.has(name):
        raise ValueError(f"it uses the custom operator {name!r}, and only standard ONNX is played")
    if name in _LOOPS:
        raise ValueError(f"it has a loop ({name}), which might never end")
    if name.startswith(_RANDOM) or (name == "Dropout" and any(node.input[2:])):
        raise ValueError(f"it draws random numbers ({name}), so its games would not repeat")


def _checked_shapes(graph: Any, header: Header, onnx: Any) -> layout.Shapes:
    weights = {tensor.name for tensor in graph.initializer}
    taken = {each.name: each.type.tensor_type for each in graph.input if each.name not in weights}
    shapes = {name: tuple(d.dim_value for d in x.shape.dim[1:]) for name, x in taken.items()}
    wanted, given = layout.inputs(header.forms), [*layout.outputs(header.forms)]
    if MASK in taken and header.forms.acts.n_choices is not None:
        wanted[MASK] = layout.mask_shape(header.forms)
    if STATE in taken:
        if len(shapes[STATE]) != 1 or not 0 < shapes[STATE][0] <= _MOST_STATE:
            raise ValueError(f"its {STATE} must have the shape (batch, 1 to {_MOST_STATE})")
        wanted[STATE], given = shapes[STATE], [*given, NEXT_STATE]
    if shapes != wanted:
        raise ValueError(
            f"after the batch axis its inputs have the shapes {shapes}, but its forms need {wanted}"
        )
    for name, tensor in taken.items():
        if tensor.elem_type != onnx.TensorProto.FLOAT or tensor.shape.dim[0].dim_value:
            raise ValueError(f"its input {name!r} must be float32, with a batch axis of any size")
    if missing := [name for name in given if name not in {each.name for each in graph.output}]:
        raise ValueError(f"it has no output named {missing[0]!r}")
    return shapes
